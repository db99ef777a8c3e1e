"""`solve_robust`: a design whose throughput floors hold on all but a few of the likely channels.

1. Candidate positions come from `solve`: on the estimate, or on some of the given channels.
2. At each, the powers are raised until the low quantile of every user's throughput over the draws
   meets its floor. The best candidate is kept.
3. `solve` runs again with the floors raised by the margins that step 2 needed, for a last one.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import lru_cache
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from movant.estimation.doubts import whom
from movant.estimation.estimate import Estimate
from movant.estimation.outage import Candidate, Draws, airtime_at, candidate_at, least_sinr
from movant.estimation.posterior import Variates
from movant.estimation.sounding import Rows, parts, ratio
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
#: The random numbers of this many blocks of draws are kept. Those of more are drawn again.
_KEPT_BLOCKS = 8
#: The region is probed at its corners and at this many other points. One at which the samples leave
#: this share of the power open is unsampled.
_PROBES, _UNSAMPLED = 16, 0.4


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
        if problem.size:
            _warn_of_unsampled_region(estimate, problem)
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


def _search(
    problem: Problem, draws: Draws, members: list[Problem], threads: int | None
) -> Candidate:
    start, everyone = problem.field("start"), np.arange(problem.size)

    def solved(changed: Problem) -> Floats:
        return engine.native(changed, Native(), threads).position.reshape(start.shape)

    def consider(position: Floats, wanted: NDArray[np.bool_] | Rows) -> None:
        if len(rows := everyone[wanted]):
            other = candidate_at(problem, draws, rows, position[rows], threads)
            better = other.objective > best.objective[rows]
            for kept, found in zip(best, other, strict=True):
                kept[rows[better]] = found[better]

    first = solved(problem)
    best = candidate_at(problem, draws, everyone, first, threads)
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


def _own_rows(estimate: Estimate, problem: Problem) -> Rows:
    """(B, K): the estimate's row for each user of each problem."""
    index, users = np.arange(estimate.error.size), estimate.channel.users
    own = np.broadcast_to(index.reshape(estimate.error.shape), (*problem.batch_shape, users))
    return own.reshape(-1, users)


def _blocks(size: int, channel: Channel) -> list[Rows]:
    """The draws of one problem, in blocks that stay in the processor's cache."""
    return list(parts(np.arange(size), 8 * channel.users * max(channel.users, channel.antennas)))


def _posterior_draws(estimate: Estimate, problem: Problem, outage: float, seed: int) -> Draws:
    channel, size = estimate.channel, max(math.ceil(_MISSES / outage), 1000)
    entries = size * channel.users**2
    limits.require_within("entries in the draws", entries, limits.ENTRIES // 8, "Raise outage.")
    own, blocks = _own_rows(estimate, problem), _blocks(size, channel)

    # All problems of a batch share the random numbers, so that a problem's result does not depend
    # on the batch around it.
    @lru_cache(maxsize=_KEPT_BLOCKS)
    def variates(block: int) -> Variates:
        generator, count = np.random.default_rng([seed, block]), len(blocks[block])
        return Variates.random(generator, channel.users, count, channel.antennas, channel.axes)

    def at(rows: Rows, position: Floats) -> Iterator[Complexes]:
        laws = list(estimate._marginals(own[rows].ravel(), position.reshape(-1, 1, channel.axes)))
        for block in range(len(blocks)):
            random = variates(block)
            field = np.concatenate([law.draw(random.take(users)) for users, law in laws])
            yield field.reshape(len(rows), channel.users, -1, channel.antennas).swapaxes(1, 2)

    # One standard error fewer than expected, since the draws are only a sample.
    expected = outage * size
    return Draws(at, size, int(expected - math.sqrt(expected * (1 - outage))))


def _given_draws(given: Channel, outage: float) -> Draws:
    def at(rows: Rows, position: Floats) -> Iterator[Complexes]:
        position = position.reshape(len(rows), 1, *given._position_shape)
        for block in _blocks(len(given), given):
            yield given[block[0] : block[-1] + 1].at(position).swapaxes(2, 3)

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


def _warn_of_unsampled_region(estimate: Estimate, problem: Problem) -> None:
    channel, own = estimate.channel, _own_rows(estimate, problem).ravel()
    sounding = estimate._sounding.take(own)
    region = problem.field("region").reshape(-1, channel.axes) * (2 * np.pi / channel.wavelength)
    low = sounding.centre + sounding.point.min(axis=1)
    high = sounding.centre + sounding.point.max(axis=1)
    beyond = np.maximum(low, region - high).max(initial=0)
    if beyond > REACH * 1.001:
        warn(
            f"the region reaches {beyond / (2 * np.pi):.3g} wavelengths beyond the samples, where "
            "neither the estimate nor the outage holds. Positions run from 0 to system.region: "
            "measure the points from that corner, or make the region smaller"
        )
        return
    corners = list(itertools.product((0, 1), repeat=channel.axes))
    probes = np.vstack([corners, np.random.default_rng(0).random((_PROBES, channel.axes))])
    unseen = estimate._unseen_shares(own, probes * region[:, None] - sounding.centre[:, None])
    flagged = (unseen.max(axis=1) > _UNSAMPLED) & (sounding.scale > 0)
    if flagged.any():
        named = whom(flagged.reshape(*problem.batch_shape, -1), channel.labels)
        warn(
            f"the samples of {named} say little or nothing of part of the region, so the design "
            "may miss its best places, and the outage there rests on a guess. Spread the points "
            "over the whole region, along every axis, or make the region smaller"
        )


def _evaluated(problem: Problem, design: Candidate, threads: int | None) -> Solution:
    position = design.position.reshape(*problem.batch_shape, *problem.position_shape)
    power = design.power.reshape(*problem.batch_shape, -1)
    return engine.evaluate(problem, position, power, None, threads)


def _solution(problem: Problem, design: Candidate, threads: int | None) -> Solution:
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
