"""The best powers at fixed positions, under MMSE combining.

For a given level of the objective, each user needs at least some power, and needs more as the
others' powers rise. Raising every power to what it needs, again and again, either settles on the
least powers that reach the level or shows that none do. A search over the level does the rest.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant.model.checks import Complexes, Floats
from movant.model.problem import Problem
from movant.model.solution import Solution
from movant.reference._kernels import LN_2, VANISHING_SINR, block_dinkelbach
from movant.reference._model import Placement, score

_LEVEL_TOLERANCE = 1e-7
_RATE_TOLERANCE = 1e-9
_NARROW = 1e-3
_MOST_ROUNDS = 60
_MOST_RAISES = 2000
# NumPy's cost is per call, so several levels are tried at once, at these shares of the bracket.
_SHARES = np.array([0.15, 0.35, 0.55, 0.75, 0.9, 0.98])[:, None]


class _Links(NamedTuple):
    """Per-user values as (B, 1, K), to broadcast over levels. Rates are in nats."""

    gram: Complexes
    airtime: Floats
    fixed_energy: Floats
    floor: Floats
    max_power: Floats
    power_efficiency: Floats
    weight: Floats

    def rows(self, chosen: NDArray[np.intp]) -> "_Links":
        return _Links._make(array[chosen] for array in self)


def fit_power(problem: Problem, position: Floats) -> Solution:
    """The twin of `engine.fit_power`. Infeasible problems are scored at full power."""
    placed = Placement(problem, position)
    max_power = problem.field("max_power")
    with np.errstate(all="ignore"):
        floor = LN_2 * problem.field("min_throughput") / placed.airtime
        columns = (
            placed.gram,
            placed.airtime,
            placed.fixed_energy,
            floor,
            max_power,
            problem.field("power_efficiency"),
            problem.field("weight"),
        )
        links = _Links._make(array[:, None] for array in columns)
        power = _best_powers(problem.objective, links, np.flatnonzero(placed.reachable))
    return score(placed, np.where(np.isnan(power), max_power, power), proved=True)


def _best_powers(objective: str, links: _Links, rows: NDArray[np.intp]) -> Floats:
    """(B, K), NaN where the floors cannot be met or the problem is not among `rows`."""
    best = np.full(links.max_power.shape, np.nan)
    links = links.rows(rows)
    zeros = np.zeros(links.max_power.shape)
    alone = _sinr_per_watt(links.gram, zeros)[0] * links.max_power
    vanishing = np.minimum(VANISHING_SINR, alone * 1e-3) / links.max_power.shape[-1]
    links = links._replace(floor=np.where(links.floor > 0, links.floor, vanishing))
    power, met, _ = _raise_powers(links, zeros, zeros, zeros, np.zeros(len(rows), np.bool_))
    going = np.flatnonzero(met[:, 0])
    high = np.full((len(rows), 1, 1), np.inf)

    for _ in range(_MOST_ROUNDS):
        rows, links, power, high = rows[going], links.rows(going), power[going], high[going]
        if not len(rows):
            break
        best[rows] = power
        low, ceiling = _level_and_ceiling(objective, links, power)
        high = np.fmin(high, ceiling)
        going = np.flatnonzero(high > low * (1 + _LEVEL_TOLERANCE))
        if len(going) < len(rows):
            continue
        level = low + (high - low) * _SHARES
        base, per_watt = _rate_needed(objective, links, level)
        narrow = (high < low * (1 + _NARROW)).ravel()
        tried, met, lost = _raise_powers(links, base, per_watt, power, narrow)
        high = np.minimum(high, np.where(lost[..., None], level, np.inf).min(axis=1, keepdims=True))
        highest = len(_SHARES) - 1 - met[:, ::-1].argmax(axis=1)
        reached = tried[np.arange(len(rows)), highest, None]
        power = np.where(met.any(axis=1).reshape(-1, 1, 1), reached, power)
    return best[:, 0]


def _sinr_per_watt(gram: Complexes, power: Floats) -> tuple[Floats, Complexes]:
    """q_k, and the matrix of h_kᴴ C_k⁻¹ h_j whose diagonal it is.

    C_k is the covariance of user k's interference and noise, so ∂q_k/∂p_j is minus the squared
    size of entry [k, j]. This form has no cancellation.
    """
    inverse = np.linalg.inv(np.eye(power.shape[-1]) + gram * power[..., None, :])
    leakage = inverse @ gram / inverse.diagonal(axis1=-2, axis2=-1).real[..., None]
    return leakage.diagonal(axis1=-2, axis2=-1).real, leakage


def _level_and_ceiling(objective: str, links: _Links, power: Floats) -> tuple[Floats, Floats]:
    """The objective at `power`, and what it would reach if interference rose no further."""
    gain, _ = _sinr_per_watt(links.gram, power)
    now, most = gain * power, gain * links.max_power
    if objective != "sinr":
        now, most = (links.airtime * np.log1p(sinr) / LN_2 for sinr in (now, most))
    if objective == "efficiency":
        now = now / (links.fixed_energy + links.airtime * power / links.power_efficiency)
        floor = links.floor * links.airtime / LN_2
        _, most = block_dinkelbach(
            gain, links.airtime, links.fixed_energy, floor, links.max_power, links.power_efficiency
        )
        most = np.fmax(most, now)
    level, ceiling = ((value / links.weight).min(axis=-1, keepdims=True) for value in (now, most))
    return level, ceiling


def _rate_needed(objective: str, links: _Links, level: Floats) -> tuple[Floats, Floats]:
    """To reach `level`, a user of power p needs a rate of base + per_watt × p."""
    target = level * links.weight
    if objective == "sinr":
        return np.log1p(target), np.zeros_like(target)
    if objective == "throughput":
        return LN_2 * target / links.airtime, np.zeros_like(target)
    per_joule = LN_2 * target
    return per_joule * links.fixed_energy / links.airtime, per_joule / links.power_efficiency


def _raise_powers(
    links: _Links, base: Floats, per_watt: Floats, power: Floats, narrow: NDArray[np.bool_]
) -> tuple[Floats, NDArray[np.bool_], NDArray[np.bool_]]:
    """From powers that are not too high: the least powers, which levels are met, which are lost.

    Of several levels, the one nearest the optimum is the slowest to decide, and is left undecided.
    In problems whose bracket is `narrow` they all are slow, but Newton's method is then safe.
    """
    least_sinr = np.expm1(np.maximum(links.floor, base))
    lost = np.zeros(base.shape[:2], np.bool_)
    for _ in range(_MOST_RAISES):
        gain, leakage = _sinr_per_watt(links.gram, power)
        least = least_sinr / gain
        own = np.maximum(power, least)
        rate = np.log1p(gain * own)
        deficit = base + per_watt * own - rate
        short = deficit > _RATE_TOLERANCE * rate
        # The rate is concave in the user's own power, so this step never overshoots.
        slope = np.maximum(gain / (1 + gain * own) - per_watt, 0)
        raised = np.where(short, own + deficit / slope, own)
        lost |= ~(raised <= links.max_power).all(axis=-1)
        met = (raised <= power * (1 + _RATE_TOLERANCE)).all(axis=-1) & ~lost
        if ((~(met | lost)).sum(axis=1) <= (base.shape[1] > 1)).all():
            return np.where(lost[..., None], power, raised), met, lost
        if (near := narrow[:, None] & ~(met | lost)).any():
            # How far each power must rise as its q_k falls, by the constraint that holds it.
            by_floor = np.where(least > power * (1 - _RATE_TOLERANCE), own / gain, 0)
            by_level = own / (1 + gain * own) / slope
            response = np.where(deficit > -_RATE_TOLERANCE * rate, by_level, by_floor)[near]
            identity = np.eye(power.shape[-1])
            leaked = np.abs(np.broadcast_to(leakage, (*near.shape, *identity.shape))[near]) ** 2
            coupling = response[..., None] * leaked * (1 - identity)
            rise = (raised - power)[near]
            step = np.linalg.solve(identity - coupling, rise[..., None])[..., 0]
            # A step that falls shows that the powers feed one another without limit.
            lost[near] = ~(step > -_RATE_TOLERANCE * raised[near]).all(axis=-1)
            raised[near] += step - rise
        power = np.where(lost[..., None], power, raised)
    return power, met & ~lost, lost
