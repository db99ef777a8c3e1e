"""At fixed positions: the powers with which the floors hold on all but a few drawn channels."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant.estimation.sounding import Rows, adjoint, parts, ratio
from movant.model.common.checks import Complexes, Floats
from movant.model.users.channel import Channel
from movant.model.users.objectives import OBJECTIVES, throughput
from movant.model.users.problem import Problem
from movant.solvers import engine

#: Powers are raised this much further than they need, so that the iteration ends.
_OVERSHOOT = 1.003
_ROUNDS = 300
#: Where one user's best power breaks another's floor, these shares of it are tried in turn.
_RETREATS = (1.0, 0.7, 0.4, 0.1, 1e-9)


class Draws(NamedTuple):
    """M equally likely channels for each problem of a batch."""

    #: From b problems and their positions, (b, K, D), to each h_k, in blocks of (b, m, K, N).
    at: Callable[[Rows, Floats], Iterator[Complexes]]
    size: int
    #: Each floor must hold on all but this many.
    misses: int


class Candidate(NamedTuple):
    """Positions for B problems, with the powers that suit them."""

    #: (B, K, D).
    position: Floats
    #: Each (B, K). The SINR and the throughput are means over the draws.
    power: Floats
    sinr: Floats
    throughput: Floats
    energy: Floats
    #: (B, K): the SINR per watt that all draws reach but the allowed misses.
    low_sinr_per_watt: Floats
    #: (B,): −inf unless the floors are kept.
    objective: Floats


def airtime_at(problem: Problem, position: Floats) -> Floats:
    """(B, 1) seconds, for positions (B, K, D)."""
    delay = np.abs(position - problem.field("start")) / problem.field("speed")
    airtime: Floats = np.maximum(problem.field("block_duration") - delay.max(axis=(1, 2)), 0)
    return airtime[:, None]


def least_sinr(problem: Problem, airtime: Floats) -> Floats:
    """(B, K): 2^(floor / airtime) − 1, or a value past all reach if no airtime is left."""
    rate = ratio(problem.field("min_throughput"), airtime, np.inf)
    sinr: Floats = np.expm1(np.minimum(rate * np.log(2), 200))
    return sinr


def candidate_at(
    problem: Problem, draws: Draws, rows: Rows, position: Floats, threads: int | None
) -> Candidate:
    """The designs of the problems `rows`, with their antennas at `position`, (len(rows), K, D)."""
    users, antennas = problem.channel.users, problem.channel.antennas
    # Parts this small stay in the processor's cache.
    each = 8 * draws.size * users * max(users, antennas)
    found = [
        _candidate(problem, draws, rows[part], position[part], threads)
        for part in parts(np.arange(len(rows)), each)
    ]
    return Candidate(*map(np.concatenate, zip(*found, strict=True)))


def _candidate(
    problem: Problem, draws: Draws, rows: Rows, position: Floats, threads: int | None
) -> Candidate:
    # HᴴH / σ², in blocks of (b, K, K, m): all that the SINR needs of a channel.
    grams = [
        np.moveaxis(channels.conj() @ channels.swapaxes(2, 3), 1, 3).copy()
        for channels in draws.at(rows, position)
    ]
    total = np.sum([gram.sum(axis=3) for gram in grams], axis=0)
    average = _with_gram(problem, rows, total / draws.size)
    for gram in grams:
        gram /= average.field("noise_power")[:, None, None, None]
    airtime, most = airtime_at(average, position), average.field("max_power")
    needed = least_sinr(average, airtime)

    best = engine.fit_power(average, position, threads)
    preferred = np.where(best.feasible[:, None], best.power, most * _RETREATS[-1])
    power, per_watt = np.empty_like(preferred), np.empty((*preferred.shape, draws.size))
    kept = np.zeros(len(rows), bool)
    for share in _RETREATS:
        if len(left := np.flatnonzero(~kept & (best.feasible | (share == 1)))):
            power[left], per_watt[left], kept[left] = _raised(
                grams, left, share * preferred[left], needed[left], most[left], draws
            )

    # The core checks the positions and counts the energy.
    scored = engine.evaluate(average.replaced(min_throughput=0), position, power, None, threads)
    sinr = power[..., None] * per_watt
    merit = OBJECTIVES[problem.objective].value(sinr, airtime[..., None], scored.energy[..., None])
    objective = (merit.mean(axis=2) / average.field("weight")).min(axis=1)
    return Candidate(
        position,
        power,
        sinr.mean(axis=2),
        throughput(sinr, airtime[..., None]).mean(axis=2),
        scored.energy,
        _low(per_watt, draws.misses),
        np.where(kept & scored.feasible, objective, -np.inf),
    )


def _with_gram(problem: Problem, rows: Rows, gram: Complexes) -> Problem:
    """The problems `rows`, on channels that have this HᴴH wherever the antennas are."""
    # Scaled to a unit diagonal, so that weak users keep their digits beside strong ones.
    length = np.sqrt(np.einsum("bkk->bk", gram).real)
    value, vector = np.linalg.eigh(ratio(gram, length[:, :, None] * length[:, None]))
    columns = np.sqrt(np.maximum(value, 0))[..., None] * adjoint(vector) * length[:, None]
    size = (problem.channel.users, problem.channel.axes)
    direction = np.zeros((len(rows), size[0], 1, size[1]))
    channel = Channel(adjoint(columns)[:, :, None], direction, problem.channel.wavelength)
    parameters = {
        name: value[rows] if isinstance(value, np.ndarray) and len(value) > 1 else value
        for name, value in problem.parameters.items()
    }
    return Problem(
        channel, problem.objective, (len(rows),), size, None, parameters, problem.stepped
    )


def _raised(
    grams: list[Complexes],
    problems: Rows,
    power: Floats,
    needed: Floats,
    most: Floats,
    draws: Draws,
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """The least powers above `power` that give these `problems` the `needed` SINR on enough draws.

    Each user takes the power that it needs, given the others'. A quantile of Yates's standard
    interference functions is one too, so the powers rise to the least that work, if any do.
    """
    per_watt = np.empty((*power.shape, draws.size))
    rows, kept = np.arange(len(power)), np.zeros(len(power), bool)
    for remaining in reversed(range(_ROUNDS)):
        blocks = [sinr_per_watt(gram[problems[rows]], power[rows]) for gram in grams]
        per_watt[rows] = np.concatenate(blocks, axis=2)
        wanted = ratio(needed[rows], _low(per_watt[rows], draws.misses), np.inf)
        wanted[needed[rows] == 0] = 0
        kept[rows] = (wanted <= power[rows]).all(axis=1)
        going = ~kept[rows] & (wanted <= most[rows]).all(axis=1)
        rows, wanted = rows[going], wanted[going]
        if not (len(rows) and remaining):
            break
        power[rows] = np.clip(_OVERSHOOT * wanted, power[rows], most[rows])
    return power, per_watt, kept


def _low(values: Floats, misses: int) -> Floats:
    return np.partition(values, misses, axis=2)[..., misses]


def sinr_per_watt(gram: Complexes, power: Floats) -> Floats:
    """(b, K, M), behind the MMSE combiner. With G = HᴴH / σ² and X = (I + P G)⁻¹,

    SINR_k / p_k = (G X)_kk / X_kk
    """
    users = power.shape[1]
    inverse = power[:, :, None, None] * gram + np.eye(users)[..., None]
    # Gauss-Jordan elimination on all draws at once, several times faster than LAPACK on each.
    # The matrix is similar to a positive definite one, so it needs no pivoting.
    for k in range(users):
        pivot = 1 / np.maximum(inverse[:, k, k, None].real, 1)
        column = inverse[:, :, k].copy()
        inverse[:, :, k] = 0
        inverse[:, k, k] = 1
        row = inverse[:, k] * pivot
        inverse -= column[:, :, None] * row[:, None]
        inverse[:, k] = row
    through = (gram * inverse.swapaxes(1, 2)).real.sum(axis=2)
    return ratio(np.maximum(through, 0), np.einsum("bkkm->bkm", inverse).real)
