"""`place`: the search of `solve`, on a function of the user's own.

1. Let each element in turn jump to the best point of a grid.
2. Polish all positions together.
3. Throw a few elements, or all of them, to random points, and go back to step 1.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from movant.arrays.motors import Motors
from movant.arrays.polish import polish
from movant.arrays.problem import end_of
from movant.arrays.scorer import OutOfEvaluationsError, Placement, Scorer
from movant.arrays.spacing import distances
from movant.model.arrays.array import Array
from movant.model.common import limits
from movant.model.common.checks import Floats, whole_number
from movant.model.propagation.draws import Seed, random_generator
from movant.model.propagation.station import checked_wavelength

_EVALUATIONS_AN_ELEMENT = 2500
#: Grid points a wavelength on a rail, a plane and a cube.
_DENSITY = (6.0, 3.0, 2.0)
#: Rounds between two throws of all the elements.
_CHAIN = 30
#: A polish stops at the first of these gains, and goes on to the second for the best layout yet.
_ROUGH, _FINE = 1e-3, 1e-9


def place(
    score: Callable[[Floats], ArrayLike],
    array: Array,
    *,
    wavelength: float,
    evaluations: int | None = None,
    seed: Seed = 0,
) -> Placement:
    """Maximise `score` over the layouts that one array can take.

    The result is never worse than the start. The array's `region`, `spacing` and `step` hold in
    every layout that is scored; its `speed` and `move_energy` count only if `score` counts them.

    Args:
        score: Takes S layouts as (S, N, D) metres, and returns (S,) real values. NaN or -inf rules
            a layout out. It should vary on the scale of a wavelength, as a channel does.
        wavelength: Metres. It sets the grid, and the default spacing.
        evaluations: The most layouts to score. None is 2,500 for each element.
        seed: An integer or a NumPy `Generator`.
    """
    if not callable(score):
        raise TypeError(f"score must be a function of layouts; got {type(score).__name__}")
    if not isinstance(array, Array):
        raise TypeError(f"array must be a movant.arrays.Array; got {type(array).__name__}")
    wavelength = checked_wavelength(wavelength)
    end = end_of("array", array, (), np.shape(array.start)[-1], wavelength)
    for name, (value, core) in end.parameters.items():
        if np.ndim(value) > len(core) or np.shape(value)[:-1] not in ((), (1,), core[:1]):
            raise ValueError(
                f"place takes one array of shape {end.shape}, not a batch; "
                f"array.{name} has shape {np.shape(value)}"
            )
    limits.require_within("coordinates that move", math.prod(end.shape), limits.COORDINATES)
    if evaluations is None:
        evaluations = _EVALUATIONS_AN_ELEMENT * end.shape[0]
    motors = Motors.of(end)
    # The start may break the spacing within the tolerance, and staying must be allowed.
    spacing = min(float(end.parameters["spacing"].value), distances(motors.start).min())
    scorer = Scorer(score, spacing, whole_number("evaluations", evaluations))
    with suppress(OutOfEvaluationsError):
        _Search(scorer, motors, wavelength, random_generator(seed)).run()
    return scorer.best


class _Search(NamedTuple):
    scorer: Scorer
    motors: Motors
    wavelength: float
    random: np.random.Generator

    def run(self) -> None:
        """The scorer keeps the best layout, and ends the search when its evaluations run out."""
        start = current = self.scorer.best_of(self.motors.start[None])
        free = np.flatnonzero((self.motors.low < self.motors.high).any(axis=1))
        # In a full region no layout may be left to score, so the rounds have a limit too.
        for round_ in range(min(self.scorer.left, 10_000) if free.size else 0):
            order, restart = self.random.permutation(free), round_ % _CHAIN == 0
            trial = start if restart else current
            if round_:
                count = len(order) if restart else self.random.integers(1, 3)
                trial = self.scattered(trial.position, order[-count:])
            for index in order:
                trial = self.jumped(trial, index)
            trial = polish(self.scorer, self.motors, self.wavelength, trial, _ROUGH)
            if trial.score >= self.scorer.best.score:
                trial = polish(self.scorer, self.motors, self.wavelength, trial, _FINE)
            if restart or trial.score > current.score:
                current = trial

    def scattered(self, position: Floats, indices: ArrayLike) -> Placement:
        for index in np.asarray(indices):
            own = self.motors.element(index)
            points = own.snap(self.random.uniform(own.low, own.high, (20, len(own.low))))
            layouts = self.scorer.with_room(position, index, points)
            position = layouts[0] if len(layouts) else position
        return self.scorer.best_of(position[None])

    def jumped(self, now: Placement, index: int) -> Placement:
        layouts = self.scorer.with_room(now.position, index, self.grid(self.motors.element(index)))
        best = self.scorer.best_of(layouts) if len(layouts) else now
        return best if best.score > now.score else now

    def grid(self, own: Motors) -> Floats:
        """One random point in each cell, so that every visit sees new points. Where a sweep would
        take more than an eighth of all the evaluations, the cells are larger.
        """
        length = own.high - own.low + own.step
        free = own.low < own.high
        cells = np.where(free, length / self.wavelength * _DENSITY[free.sum() - 1], 1).clip(1)
        most = max(self.scorer.evaluations / (8 * len(self.motors.start)), 4)
        cells = np.ceil(cells * min(most / cells.prod(), 1) ** (1 / free.sum()) - 1e-9)
        corners = np.indices(cells.astype(int)).reshape(len(cells), -1).T
        inside = (corners + self.random.random(corners.shape)) / cells
        return np.unique(own.snap(own.low - own.step / 2 + inside * length), axis=0)
