"""The paper's benchmark schemes, for any number of users.

Each returns a `Solution` whose objective is the least efficiency / weight, as `solve` does.
"""

import dataclasses

import numpy as np

from movant.model.common.bounds import checked_bound
from movant.model.common.checks import Floats
from movant.model.common.methods import Method, resolve
from movant.model.users.channel import Channel
from movant.model.users.problem import pose
from movant.model.users.solution import Solution
from movant.model.users.system import System
from movant.solvers import engine
from movant.solvers.solve import TABLE_I, solve

__all__ = ["fixed", "max_sinr", "max_throughput", "quantized"]


def fixed(
    channel: Channel,
    system: System = TABLE_I,
    *,
    method: str | Method = "auto",
    threads: int | None = None,
) -> Solution:
    """FPA: no antenna moves, and the powers are the most efficient ones.

    The result is exact whatever the `method`. Its status and bound speak of the start alone.
    """
    resolve(method)
    problem = pose(channel, system)
    start = problem.field("start").reshape(*problem.batch_shape, *problem.position_shape)
    return engine.fit_power(problem, start, threads)


def max_throughput(
    channel: Channel,
    system: System = TABLE_I,
    *,
    method: str | Method = "auto",
    threads: int | None = None,
) -> Solution:
    """Max (min) throughput: positions for the best throughput, then powers for efficiency."""
    placed = solve(channel, system, method=method, objective="throughput", threads=threads)
    return _refitted(channel, system, placed, threads)


def max_sinr(
    channel: Channel,
    system: System = TABLE_I,
    *,
    method: str | Method = "auto",
    threads: int | None = None,
) -> Solution:
    """Max (min) SNR or SINR: positions for the best SINR, then powers for efficiency."""
    placed = solve(channel, system, method=method, objective="sinr", threads=threads)
    return _refitted(channel, system, placed, threads)


def quantized(
    channel: Channel,
    system: System = TABLE_I,
    levels: int = 10,
    *,
    refit: bool = True,
    method: str | Method = "auto",
    threads: int | None = None,
) -> Solution:
    """Design for directions that are known only to `levels` values, and score on the true channel.

    Args:
        refit: Choose the powers and combiner again on the true channel, once the antennas have
            moved. Without that, most designs miss the throughput floor: they are not `feasible`,
            and only their per-user metrics tell how they fare.
    """
    problem = pose(channel, system)
    placed = solve(channel.quantized(levels), system, method=method, threads=threads)
    if refit:
        return _refitted(channel, system, placed, threads)
    scored = engine.evaluate(problem, placed.position, placed.power, placed.combiner, threads)
    return _as_attempt(channel, system, scored, placed, threads)


def _refitted(channel: Channel, system: System, placed: Solution, threads: int | None) -> Solution:
    fitted = engine.fit_power(pose(channel, system), placed.position, threads)
    return _as_attempt(channel, system, fitted, placed, threads)


def _as_attempt(
    channel: Channel, system: System, scored: Solution, placed: Solution, threads: int | None
) -> Solution:
    """Restate the status and bound for the whole problem, about which one design proves nothing."""

    def loosened_bound(slack: float) -> Floats:
        loosened = system.replace(
            min_throughput=np.multiply(system.min_throughput, 1 - slack),
            max_power=np.multiply(system.max_power, 1 + slack),
        )
        return engine.upper_bound(pose(channel, loosened), threads)

    claimed = engine.upper_bound(pose(channel, system), threads)
    bound = checked_bound(scored.objective, claimed, loosened_bound)
    status = np.where(
        scored.feasible,
        np.where(placed.status == "limit", "limit", "converged"),
        np.where(bound == 0, "infeasible", "not_found"),
    )
    reasons = {
        "bound_beaten": np.isinf(bound) & np.isfinite(claimed),
        "proved": status == "infeasible",
        "precision": (scored.reason == "precision") & np.logical_not(scored.feasible),
        # What the placement proved was about another objective or channel.
        "exhausted": placed.reason == "proved",
    }
    reason = np.select(list(reasons.values()), list(reasons), placed.reason)
    return dataclasses.replace(
        scored,
        upper_bound=bound if bound.ndim else float(bound),
        status=status if status.ndim else str(status),
        reason=reason if reason.ndim else str(reason),
        iterations=placed.iterations,
    )
