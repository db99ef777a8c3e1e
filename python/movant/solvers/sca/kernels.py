"""What Algorithm 2 needs of the model, from the Rust core or from its NumPy twins."""

from collections.abc import Callable
from typing import NamedTuple

from movant import _native
from movant.model.common.checks import Complexes, Floats, clean
from movant.model.users.channel import Channel
from movant.model.users.problem import Problem
from movant.model.users.solution import Solution
from movant.reference import engine as twins
from movant.solvers import engine

Terms = tuple[Floats, Floats, Floats]


class Kernels(NamedTuple):
    """`surrogates` takes one unbatched channel, with positions (K, D)."""

    evaluate: Callable[[Problem, Floats, Floats], Solution]
    fit_power: Callable[[Problem, Floats], Solution]
    solo_positions: Callable[[Problem], Floats]
    upper_bound: Callable[[Problem], Floats]
    surrogates: Callable[[Channel, Floats, Floats, Complexes], Terms]


def _rust_surrogates(
    channel: Channel, position: Floats, power: Floats, combiner: Complexes
) -> Terms:
    value, slope, curvature = _native.surrogates(
        channel._flat_response,
        channel._flat_direction,
        channel.wavelength,
        *(clean(array[None], array.dtype.type) for array in (position, power, combiner)),
    )
    return value[0], slope[0], curvature[0]


# The batches here are a few trials of one problem: too small to share among threads.
BY_NAME = {
    "rust": Kernels(
        lambda problem, position, power: engine.evaluate(problem, position, power, threads=1),
        lambda problem, position: engine.fit_power(problem, position, threads=1),
        engine.solo_positions,
        engine.upper_bound,
        _rust_surrogates,
    ),
    "numpy": Kernels(
        twins.evaluate, twins.fit_power, twins.solo_positions, twins.upper_bound, twins.surrogates
    ),
}
