"""The schemes of an array study, and how each draw is scored."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from movant.arrays import Array, ArraySolution, Downlink, Uplink, baselines, solve
from movant.model.arrays.paths import Paths
from movant.model.common.checks import Floats, require_choice
from movant.model.common.methods import Method, Native
from movant.reference.arrays import OBJECTIVES
from movant.studies.schemes import Scheme, Scores, require_function, scores_from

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


def design_of(scheme: Scheme) -> Callable[..., Any]:
    """The function that runs `scheme`. It uses one thread, since the chunks share the cores."""
    if isinstance(scheme, Native):
        return partial(solve, method=scheme, threads=1)
    if isinstance(scheme, Method):
        raise ValueError(f"{type(scheme).__name__} does not place arrays; Native does")
    if isinstance(scheme, str):
        require_choice("for arrays, a scheme's name", scheme, _BY_NAME)
        return partial(_BY_NAME[scheme], threads=1)
    require_function(scheme, "Native()", "paths, link, station, users")
    return scheme


def score(scheme: Scheme, paths: Paths, setup: Setup) -> Scores:
    """Run `scheme` on a batch of draws."""
    design = design_of(scheme)
    asked = {"objective": setup.objective} if _takes_objective(design) else {}
    switched = scheme == "selection" or getattr(scheme, "func", scheme) is baselines.selection

    def measured(solution: ArraySolution) -> tuple[Any, Any, Any]:
        travel = 0 * solution.airtime if switched else _travel(solution, setup)
        return _objective(solution, setup), travel, solution.feasible

    advice = "movant.arrays.evaluate(paths, link, station, users, station_position=...)"
    return scores_from(
        design(paths, *setup[:3], **asked), len(paths), ArraySolution, measured, advice
    )


def _takes_objective(design: Callable[..., Any]) -> bool:
    if isinstance(design, partial) and "objective" in design.keywords:
        return False
    try:
        parameters = inspect.signature(design).parameters.values()
    except ValueError:  # A compiled function may have no signature.
        return False
    return any(each.name == "objective" or each.kind is each.VAR_KEYWORD for each in parameters)


def _objective(solution: ArraySolution, setup: Setup) -> Floats:
    """The study's own objective, whichever one the design was made for."""
    weight, energy = np.asarray(setup.link.weight, np.float64), np.asarray(solution.energy)
    value = OBJECTIVES[setup.objective].value(solution.throughput, weight, energy)
    # The solution's own value is kept where it is the same, so that no bit differs from `solve`.
    is_same = np.isclose(value, solution.objective, rtol=1e-12, atol=0)
    return np.where(solution.feasible, np.where(is_same, solution.objective, value), np.nan)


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
