"""The schemes of an array study, and how each draw is scored."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from movant.arrays import Array, ArraySolution, Downlink, Uplink, baselines, solve
from movant.model.arrays.objectives import OBJECTIVES
from movant.model.arrays.paths import Paths
from movant.model.common.checks import Floats, require_choice
from movant.model.common.methods import Method, Native
from movant.studies import schemes
from movant.studies.schemes import Measured, Scheme, SchemeFunction, Scores

_BY_NAME: dict[str, Callable[..., ArraySolution]] = {
    "auto": solve,
    "native": solve,
    **{name: getattr(baselines, name) for name in baselines.__all__},
}


class Setup(NamedTuple):
    """The arguments of `arrays.solve`, but for the paths."""

    link: Downlink | Uplink
    station: Array
    users: Array | None
    objective: str


def function_of(scheme: Scheme) -> SchemeFunction:
    """The function that runs `scheme`. It uses one thread, since the chunks share the cores."""
    if isinstance(scheme, Native):
        return partial(solve, method=scheme, threads=1)
    if isinstance(scheme, Method):
        raise ValueError(f"{type(scheme).__name__} does not place arrays; Native does")
    if isinstance(scheme, str):
        require_choice("for arrays, a scheme's name", scheme, _BY_NAME)
        return partial(_BY_NAME[scheme], threads=1)
    schemes.require_function(scheme, "Native()", "paths, link, station, users")
    return scheme


def score(scheme: Scheme, paths: Paths, setup: Setup) -> Scores:
    """Run `scheme` on a batch of draws."""
    function = function_of(scheme)
    link, station, users, objective = setup
    switched = scheme == "selection" or getattr(scheme, "func", scheme) is baselines.selection

    def measured(solution: ArraySolution) -> Measured:
        value = OBJECTIVES[objective].value(solution.throughput, link.weight, solution.energy)
        travel = np.zeros_like(value) if switched else _travel(solution, setup)
        return schemes.rescored(solution, value), travel, solution.feasible

    advice = "movant.arrays.evaluate(paths, link, station, users, station_position=...)"
    result = function(
        paths, link, station, users, **schemes.objective_argument(function, objective)
    )
    return schemes.scores_from(result, len(paths), ArraySolution, measured, advice)


def _travel(solution: ArraySolution, setup: Setup) -> Floats:
    """Metres that an element's motors travel, as a mean over the elements that can move."""
    batch = np.shape(solution.airtime)
    ends = ((setup.station, solution.station_position), (setup.users, solution.user_position))
    travels = [
        np.abs(position - np.asarray(array.start)).sum(axis=-1).reshape(*batch, -1)
        for array, position in ends
        if array is not None and array.region is not None
    ]
    return np.concatenate(travels, axis=-1).mean(axis=-1) if travels else np.zeros(batch)
