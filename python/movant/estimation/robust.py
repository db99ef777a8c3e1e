"""`solve_robust`: a design whose throughput floors hold on all but a few of the likely channels.

1. Candidate positions come from `solve`: on the estimate, or on some of the given channels.
2. At each, the powers are raised until the low quantile of every user's throughput over the draws
   meets its floor. The best candidate is kept.
3. `solve` runs again with the floors raised by the margins that step 2 needed, for a last one.
"""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

import numpy as np

from movant.estimation.estimate import Estimate
from movant.estimation.outage import Design, Draws, airtime_at, design_at, least_sinr
from movant.estimation.sounding import Rows, ratio
from movant.estimation.spectrum import REACH
from movant.model.common import limits
from movant.model.common.checks import Complexes, Floats
from movant.model.common.methods import Native
from movant.model.propagation.draws import Seed, random_generator
from movant.model.propagation.selection import warn
from movant.model.users.channel import Channel
from movant.model.users.problem import Problem, pose
from movant.model.users.solution import Solution
from movant.model.users.system import System
from movant.solvers import engine
from movant.solvers.solve import TABLE_I

#: So many draws are taken that this many of them are expected to miss the floor.
_MISSES = 50
_LEAST_OUTAGE = 1e-4
#: Of given channels, this many are solved for their own positions, and this many make the mean.
_SOLVED, _AVERAGED = 16, 64


def solve_robust(
    estimate: Estimate | Channel,
    system: System = TABLE_I,
    *,
    outage: float = 0.05,
    seed: Seed = 0,
    objective: str = "efficiency",
    threads: int | None = None,
) -> Solution:
    """Like `solve`, but each user misses its throughput floor with probability `outage` at most.

    That is over the channels that the estimate allows. The manual gives the outage on true
    channels, which is higher where a few samples meet a field that the fit does not expect.

    The positions and powers are fixed in advance. The combiner is not: once the antennas have
    stopped, the station is taken to learn the channel there from pilots, and to use its MMSE
    combiner. `evaluate(true_channel, system, position, power)` scores exactly that.

    The solution's `sinr`, `throughput` and `efficiency` are means over the likely channels, and its
    `combiner` is that of the mean channel. The status is "converged", or "not_found" where no
    design kept the floors. Nothing is proved, so `upper_bound` is infinite.

    Args:
        estimate: An `Estimate`, perhaps of a batch of problems. Or a `Channel` whose batch holds
            equally likely channels of one problem; at least 1 / `outage` are needed to speak for
            channels that are not among them.
        outage: A probability for each user, from 0.0001 to 0.5. The time grows as 1 / `outage`.
            With given channels it may be 0, to keep the floors on them all.
        seed: For the draws from an `Estimate`.
        objective, threads: As for `solve`.
    """
    if isinstance(outage, bool) or not isinstance(outage, Real):
        raise TypeError(f"outage must be one number; got {outage!r}")
    least = _LEAST_OUTAGE if isinstance(estimate, Estimate) else 0
    if not least <= outage <= 0.5:
        hint = f" For {outage:g} %, pass {outage / 100:g}." if 1 <= outage <= 50 else ""
        raise ValueError(f"outage must be a probability from {least:g} to 0.5; got {outage}.{hint}")
    key = int(random_generator(seed).integers(2**63))
    if isinstance(estimate, Estimate):
        problem = pose(estimate.channel, system, objective)
        _warn_if_out_of_reach(estimate, problem)
        draws, members = _posterior_draws(estimate, problem, float(outage), key), []
    elif isinstance(estimate, Channel):
        given = _flattened(estimate)
        problem = pose(_mean_channel(given), system, objective)
        draws = _given_draws(given, float(outage))
        members = [problem._replace(channel=each) for each in _spread_over(given, _SOLVED)]
    else:
        raise TypeError(
            "estimate must be a movant.Estimate, or a movant.Channel with a batch of equally "
            f"likely channels; got {type(estimate).__name__}"
        )
    if not problem.size:
        return engine.native(problem, Native(), threads)
    return _solution(problem, _search(problem, draws, members, threads), threads)


def _search(problem: Problem, draws: Draws, members: list[Problem], threads: int | None) -> Design:
    start, everyone = problem.field("start"), np.arange(problem.size)

    def solved(changed: Problem) -> Floats:
        return engine.native(changed, Native(), threads).position.reshape(start.shape)

    def consider(position: Floats, wanted: Any) -> None:
        if len(rows := everyone[wanted]):
            other = design_at(problem, draws, rows, position[rows], threads)
            better = other.objective > best.objective[rows]
            for kept, found in zip(best, other, strict=True):
                kept[rows[better]] = found[better]

    first = solved(problem)
    best = design_at(problem, draws, everyone, first, threads)
    expected = _evaluated(problem, best, threads).sinr.reshape(best.power.shape)
    margin = ratio(expected, best.power * best.low_sinr_per_watt, 1).clip(1, 1e3)
    airtime = airtime_at(problem, first)
    raised = airtime * np.log2(1 + margin * least_sinr(problem, airtime))
    second = solved(problem.replaced(min_throughput=raised))
    moved = np.abs(second - first).max(axis=(1, 2)) > problem.channel.wavelength / 100
    consider(second, moved)
    for member in members:
        consider(solved(member), everyone)
    # Staying put wins where little is known, and the strongest places where the floors are tight.
    consider(start, np.isinf(best.objective) | (margin.max(axis=1) > 1.3) | bool(members))
    if (failed := np.isinf(best.objective)).any():
        safest = problem.replaced(min_throughput=0, weight=np.maximum(raised, 1e-6))
        consider(solved(safest._replace(objective="throughput")), failed)
    return best


def _posterior_draws(estimate: Estimate, problem: Problem, outage: float, seed: int) -> Draws:
    channel, size = estimate.channel, max(math.ceil(_MISSES / outage), 1000)
    entries = size * channel.users * max(channel.users, channel.antennas)
    limits.require_within("entries in the draws", entries, limits.ENTRIES // 8, "Raise outage.")
    index = np.arange(estimate.error.size).reshape(estimate.error.shape)
    own = np.broadcast_to(index, (*problem.batch_shape, channel.users)).reshape(-1, channel.users)
    variates = estimate._variates(size, seed)

    def at(rows: Rows, position: Floats) -> Complexes:
        points = position.reshape(-1, 1, channel.axes)
        field = estimate._field_draws(own[rows].ravel(), points, variates)
        return field.reshape(len(rows), channel.users, size, -1).swapaxes(1, 2)

    # One standard error fewer than expected, since the draws are only a sample.
    expected = outage * size
    return Draws(at, size, int(expected - math.sqrt(expected * (1 - outage))))


def _given_draws(given: Channel, outage: float) -> Draws:
    def at(rows: Rows, position: Floats) -> Complexes:
        return given.at(position.reshape(len(rows), 1, *given._position_shape)).swapaxes(2, 3)

    # One more channel like these M falls below the r-th lowest with probability r / (M + 1).
    rank = int(outage * (len(given) + 1) + 1e-9)
    return Draws(at, len(given), max(rank - 1, 0))


def _flattened(channel: Channel) -> Channel:
    size, batch = math.prod(channel.batch_shape), len(channel.batch_shape)
    if not size:
        raise ValueError("estimate is an empty batch of channels")
    return channel._with(
        channel.response.reshape(size, *channel.response.shape[batch:]),
        channel.direction.reshape(size, *channel.direction.shape[batch:]),
    )


def _spread_over(given: Channel, most: int) -> Channel:
    return given[:: math.ceil(len(given) / most)]


def _mean_channel(given: Channel) -> Channel:
    if (given.direction == given.direction[0]).all():
        return given._with(given.response.mean(axis=0), given.direction[0])
    some = _spread_over(given, min(_AVERAGED, limits.PATHS // given.paths))
    return given._with(np.hstack(list(some.response)) / len(some), np.hstack(list(some.direction)))


def _warn_if_out_of_reach(estimate: Estimate, problem: Problem) -> None:
    sounding, channel = estimate._sounding, estimate.channel
    shape = (*channel.batch_shape, channel.users, channel.axes)
    low, high = (
        np.broadcast_to(sounding.centre + end, (estimate.error.size, channel.axes)).reshape(shape)
        for end in (sounding.point.min(axis=1), sounding.point.max(axis=1))
    )
    region = problem.field("region").reshape(*problem.batch_shape, *shape[-2:])
    beyond = np.maximum(low, region * (2 * np.pi / channel.wavelength) - high).max(initial=0)
    if beyond > REACH * 1.001:
        warn(
            f"the region reaches {beyond / (2 * np.pi):.3g} wavelengths beyond the samples, where "
            "neither the estimate nor the outage holds. Positions run from 0 to system.region: "
            "measure the points from that corner, or make the region smaller"
        )


def _evaluated(problem: Problem, design: Design, threads: int | None) -> Solution:
    position = design.position.reshape(*problem.batch_shape, *problem.position_shape)
    power = design.power.reshape(*problem.batch_shape, -1)
    return engine.evaluate(problem, position, power, None, threads)


def _solution(problem: Problem, design: Design, threads: int | None) -> Solution:
    kept = np.isfinite(design.objective)
    fields = {
        "sinr": design.sinr,
        "throughput": design.throughput,
        "efficiency": ratio(design.throughput, design.energy),
        "objective": np.where(kept, design.objective, np.nan),
        "feasible": kept,
        "status": np.where(kept, "converged", "not_found"),
        "reason": np.full(len(kept), "exhausted"),
    }
    shaped = {
        name: array.reshape((*problem.batch_shape, *array.shape[1:]))
        for name, array in fields.items()
    }
    plain = {name: array if array.ndim else array.item() for name, array in shaped.items()}
    return Solution(**vars(_evaluated(problem, design, threads)) | plain)
