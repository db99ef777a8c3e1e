"""The schemes of an array study, and how each draw is scored."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from movant.arrays import Array, ArraySolution, Downlink, Uplink, Waveguides, baselines, solve
from movant.arrays.stations import Station
from movant.arrays.switches import Switches
from movant.model.arrays.objectives import OBJECTIVES
from movant.model.arrays.paths import Paths
from movant.model.arrays.point_sources import PointSources
from movant.model.arrays.ports import Ports
from movant.model.common.checks import Floats, require_choice
from movant.model.common.methods import Method, Native
from movant.studies import schemes
from movant.studies.schemes import Measured, Scheme, SchemeFunction, Scores

#: What an array study draws.
Drawn = Paths | Ports | PointSources
_BY_NAME: dict[str, Callable[..., ArraySolution]] = {
    "auto": solve,
    "native": solve,
    **{name: getattr(baselines, name) for name in baselines.__all__},
}
#: The baselines that have no meaning for a kind of station.
_UNSUITED: dict[type[Station], tuple[str, ...]] = {
    Array: ("conventional",),
    Waveguides: (),
    Switches: ("conventional", "selection", "swarm"),
}


class Setup(NamedTuple):
    """The arguments of `arrays.solve`, but for the paths."""

    link: Downlink | Uplink
    station: Station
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


def require_suited(scheme: Scheme, station: type[Station]) -> None:
    if scheme in _UNSUITED[station]:
        suited = (name for name in _BY_NAME if name not in ("auto", *_UNSUITED[station]))
        whose = "Ports" if station is Switches else "an Array"
        raise ValueError(f"{scheme!r} is not a scheme for {whose}; those are {', '.join(suited)}")


def score(scheme: Scheme, paths: Drawn, setup: Setup) -> Scores:
    """Run `scheme` on a batch of draws."""
    function = function_of(scheme)
    link, station, users, objective = setup
    has_motors = not isinstance(station, Switches) and (
        getattr(function, "func", function) not in (baselines.selection, baselines.conventional)
    )

    def measured(solution: ArraySolution) -> Measured:
        value = OBJECTIVES[objective].value(solution.throughput, link.weight, solution.energy)
        travel = _travel(solution, setup) if has_motors else np.zeros_like(value)
        return schemes.rescored(solution, value), travel, solution.feasible

    advice = "movant.arrays.evaluate(paths, link, station, users, station_position=...)"
    result = function(
        paths, link, station, users, **schemes.objective_argument(function, objective)
    )
    return schemes.scores_from(result, len(paths), ArraySolution, measured, advice)


def _travel(solution: ArraySolution, setup: Setup) -> Floats:
    """Metres that an element's motors travel, as a mean over the elements that can move."""
    batch = np.shape(solution.airtime)
    if isinstance(setup.station, Waveguides):
        move = np.zeros(batch) if solution.station_move is None else solution.station_move
        return np.asarray(np.abs(move).reshape(*batch, -1).mean(axis=-1))
    ends = ((setup.station, solution.station_position), (setup.users, solution.user_position))
    travels = [
        np.abs(position - np.asarray(array.start)).sum(axis=-1).reshape(*batch, -1)
        for array, position in ends
        if isinstance(array, Array) and array.region is not None
    ]
    return np.concatenate(travels, axis=-1).mean(axis=-1) if travels else np.zeros(batch)
