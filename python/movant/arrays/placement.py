"""`place`: the search of `solve`, on a function of the user's own."""

import math
import warnings

import numpy as np

from movant import _native
from movant.arrays.kinds import station_end
from movant.arrays.scorer import Function, Placement, Scorer
from movant.model.arrays.array import Array
from movant.model.arrays.waveguides import Waveguides
from movant.model.common import limits
from movant.model.common.checks import whole_number
from movant.model.propagation.draws import Seed, random_generator
from movant.model.propagation.station import checked_wavelength

_EVALUATIONS_AN_ELEMENT = 2500


def place(
    score: Function,
    array: Array | Waveguides,
    *,
    wavelength: float,
    constraints: Function | None = None,
    gradient: Function | None = None,
    evaluations: int | None = None,
    seed: Seed = 0,
) -> Placement:
    """Maximise `score` over the layouts that one array can take.

    The result is never worse than the start. The array's `region`, `spacing`, `clearance` and
    `step` hold in every layout that is scored; its `speed` and `move_energy` count only if `score`
    counts them. If no layout keeps the `constraints`, the result is not `feasible`, with a warning.

    Args:
        score: Takes S layouts as (S, N, D) metres, and returns (S,) real values. NaN or -inf rules
            a layout out. It should vary on the scale of a wavelength, as a channel does.
        array: An `Array`; or `Waveguides`, whose layouts are (S, N, pinches).
        wavelength: Metres. It sets the grid, and the default spacing.
        constraints: Takes the layouts, and returns (S, C) values, each of which must be at least 0.
        gradient: Takes the layouts, and returns the score's slopes as (S, N, D), for each metre.
            None finds them by differences.
        evaluations: The most layouts to score. None is 2,500 for each element.
        seed: An integer or a NumPy `Generator`.
    """
    for name, function in (("score", score), ("constraints", constraints), ("gradient", gradient)):
        if not callable(function) and (name == "score" or function is not None):
            raise TypeError(f"{name} must be a function of layouts; got {type(function).__name__}")
    wavelength = checked_wavelength(wavelength)
    end = station_end("array", array, wavelength)
    shape = end.shape[:2]
    if end.batch_shape:
        raise ValueError(
            f"place takes one array of shape {shape}, not a batch of shape {end.batch_shape}"
        )
    limits.require_within("coordinates that move", math.prod(end.shape), limits.COORDINATES)
    if evaluations is None:
        evaluations = _EVALUATIONS_AN_ELEMENT * math.prod(end.shape[:-1])
    scorer = Scorer(shape, score, constraints, gradient)
    position, value, feasible = _native.place_array(
        scorer.values,
        None if gradient is None else scorer.slopes,
        end.native(),
        wavelength,
        min(whole_number("evaluations", evaluations), 2**62),
        int(random_generator(seed).integers(2**63)),
    )
    found = Placement(np.reshape(position, shape), value)
    if not feasible and constraints is not None:
        vars(found)["_breaks_constraints"] = True
        warnings.warn(
            f"none of the layouts that were tried, at most {evaluations:,}, keeps the constraints. "
            "The result is the one that came nearest.",
            stacklevel=2,
        )
    return found
