"""The schemes of a study of users' antennas, and how each draw is scored."""

from functools import partial

import numpy as np

from movant import baselines
from movant.model.common.checks import Floats, require_choice
from movant.model.common.methods import BY_NAME, SCA, Global, Method
from movant.model.users.channel import Channel
from movant.model.users.solution import Solution
from movant.model.users.system import System
from movant.solvers.solve import optimize_power, solve
from movant.studies import schemes
from movant.studies.schemes import Measured, Scheme, SchemeFunction, Scores

_NAMES = (*BY_NAME, *baselines.__all__)
_DEFAULT_LEVELS = 10


def function_of(scheme: Scheme) -> SchemeFunction:
    """The function that runs `scheme`. It uses one thread, since the chunks share the cores."""
    if isinstance(scheme, Method):
        return partial(solve, method=scheme, threads=1)
    if not isinstance(scheme, str):
        schemes.require_function(scheme, "SCA()", "channel, system")
        return scheme
    if scheme.startswith("quantized:"):
        levels = scheme.removeprefix("quantized:")
        if not levels.isdecimal() or int(levels) < 1:
            raise ValueError(f"scheme {scheme!r} must end in a number of levels: 'quantized:15'")
        return partial(_quantized, levels=int(levels))
    if scheme in ("selection", "swarm"):
        raise ValueError(f"the scheme {scheme!r} is for a study of movable arrays")
    require_choice("a scheme's name", scheme, _NAMES)
    if scheme in BY_NAME:
        return function_of(BY_NAME[scheme])
    return _quantized if scheme == "quantized" else partial(_baseline, scheme)


def _baseline(
    name: str, channel: Channel, system: System, objective: str = "efficiency"
) -> Solution:
    """The baseline's positions, with the best powers for `objective`."""
    placed: Solution = getattr(baselines, name)(channel, system, threads=1)
    if objective == "efficiency":
        return placed
    return optimize_power(channel, system, placed.position, objective=objective, threads=1)


def _quantized(
    channel: Channel, system: System, levels: int = _DEFAULT_LEVELS, objective: str = "efficiency"
) -> Solution:
    """As `baselines.quantized`, whose positions too are for efficiency alone."""
    placed = solve(channel.quantized(levels), system, objective=objective, threads=1)
    return optimize_power(channel, system, placed.position, objective=objective, threads=1)


def is_slow(scheme: Scheme) -> bool:
    return isinstance(BY_NAME.get(scheme) if isinstance(scheme, str) else scheme, SCA | Global)


def score(scheme: Scheme, channel: Channel, system: System, objective: str | None = None) -> Scores:
    """Run `scheme` on a batch of draws. With no `objective`, a solution's own value stands."""
    function = function_of(scheme)
    asked = {} if objective is None else schemes.objective_argument(function, objective)

    def measured(solution: Solution) -> Measured:
        travel = np.abs(solution.move).reshape(*np.shape(solution.objective), -1).sum(-1)
        value = solution.objective if objective is None else _value(solution, system, objective)
        return value, travel / channel.users, solution.feasible

    advice = "movant.evaluate(channel, system, position, power)"
    result = function(channel, system, **asked)
    return schemes.scores_from(result, len(channel), Solution, measured, advice)


def _value(solution: Solution, system: System, objective: str) -> Floats:
    # Each objective is a field of the solution: the least of it / weight counts.
    weighted = getattr(solution, objective) / np.asarray(system.weight)
    return schemes.rescored(solution, weighted.min(axis=-1))
