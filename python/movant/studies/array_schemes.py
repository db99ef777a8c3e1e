"""The schemes of an array study, and how each draw is scored."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from movant.arrays import Array, ArraySolution, Downlink, Uplink, Waveguides, baselines, solve
from movant.arrays.kinds import Propagation
from movant.arrays.stations import Station
from movant.arrays.switches import Switches
from movant.arrays.variation import Variation, layout_on
from movant.model.arrays.ensemble import Ensemble
from movant.model.arrays.objectives import OBJECTIVES
from movant.model.arrays.paths import Paths
from movant.model.common.checks import Floats, require_choice
from movant.model.common.methods import Global, Method, Native
from movant.studies import schemes
from movant.studies.schemes import Measured, Scheme, SchemeFunction, Scores

_BY_NAME: dict[str, Callable[..., ArraySolution]] = {
    "auto": solve,
    "native": solve,
    "global": partial(solve, method="global"),
    **{name: getattr(baselines, name) for name in baselines.__all__},
}
#: The baselines that have no meaning for a kind of station.
_UNSUITED: dict[type[Station], tuple[str, ...]] = {
    Array: ("conventional",),
    Waveguides: (),
    Switches: ("conventional", "selection", "swarm"),
}


class Setup(NamedTuple):
    """The arguments of `arrays.solve` but for the channel, and what makes a draw an ensemble."""

    link: Downlink | Uplink
    station: Station
    users: Array | None
    objective: str
    variation: Variation | None
    seed: int

    def channel(self, drawn: Propagation, draws: Sequence[int]) -> Propagation:
        """What a scheme is given."""
        if self.variation is None or not isinstance(drawn, Paths):
            return drawn
        return self.variation.fitted(drawn, self.seed, draws)

    def fresh(self, drawn: Propagation, draws: Sequence[int]) -> Ensemble[Paths] | None:
        if self.variation is None or not isinstance(drawn, Paths):
            return None
        return self.variation.judged(drawn, self.seed, draws)


def function_of(scheme: Scheme) -> SchemeFunction:
    """The function that runs `scheme`. It uses one thread, since the chunks share the cores."""
    if isinstance(scheme, Native | Global):
        return partial(solve, method=scheme, threads=1)
    if isinstance(scheme, Method):
        raise ValueError(f"{type(scheme).__name__} does not place arrays; Native and Global do")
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


def score(scheme: Scheme, drawn: Propagation, setup: Setup, draws: Sequence[int]) -> Scores:
    """Run `scheme` on a batch of draws."""
    function = function_of(scheme)
    link, station, users, objective, *_ = setup
    channel, fresh = setup.channel(drawn, draws), setup.fresh(drawn, draws)
    has_motors = not isinstance(station, Switches) and (
        getattr(function, "func", function) not in (baselines.selection, baselines.conventional)
    )
    # The objective of an ensemble does not follow from its mean throughputs. So a function's
    # layout, which may be made for another objective, is scored again.
    is_own = not isinstance(scheme, str | Method) and scheme is not baselines.conventional
    judge = fresh or (channel if is_own and isinstance(channel, Ensemble) else None)
    unbatched = iter(judge or ())

    def measured(solution: ArraySolution) -> Measured:
        if judge is not None:
            members = judge if np.ndim(solution.objective) else next(unbatched)
            solution = layout_on(members, link, station, users, solution, objective, 1)
        value = np.asarray(solution.objective)
        if not isinstance(channel, Ensemble):
            value = OBJECTIVES[objective].value(solution.throughput, link.weight, solution.energy)
        travel = _travel(solution, setup) if has_motors else np.zeros_like(value)
        return schemes.rescored(solution, value), travel, solution.feasible

    advice = "movant.arrays.evaluate(paths, link, station, users, station_position=...)"
    result = function(
        channel, link, station, users, **schemes.objective_argument(function, objective)
    )
    return schemes.scores_from(result, len(drawn), ArraySolution, measured, advice)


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
