"""The best powers at fixed positions, under MMSE combining.

1. Find the least powers that meet the floors. Their objective is the first level.
2. If interference rose no further, the users could reach some higher level: a ceiling.
3. Try several levels in between. Keep the powers of the highest that is reached, and lower the
   ceiling to the lowest that is out of reach. Go on until the two meet.

A level that is undecided narrows the search, but does not lower the bound.
"""

import dataclasses

import numpy as np

from movant.model.common.bounds import FEASIBILITY_TOLERANCE, checked_bound
from movant.model.common.checks import Complexes, Floats
from movant.model.users.objectives import LN_2, OBJECTIVES, Objective
from movant.model.users.problem import Problem
from movant.model.users.solution import Solution
from movant.reference._least_powers import Demand, Verdict, least_powers, reception
from movant.reference._links import Links
from movant.reference._model import AtPositions, representable, score

_LEVEL_TOLERANCE = 1e-7
_MOST_ROUNDS = 100
# NumPy's cost is per call, so several levels are tried at once, at these shares of the bracket.
_SHARES = np.array([0.1, 0.25, 0.4, 0.55, 0.7, 0.82, 0.92, 0.98])
# The sum of the idle users' signal-to-noise ratios. No SINR falls by more than this fraction.
_IDLE_SNR = 1e-10
# A ceiling is raised by this fraction. That covers Dinkelbach's tolerance and vanishing power.
_CEILING_MARGIN = FEASIBILITY_TOLERANCE / 2


def fit_power(problem: Problem, position: Floats) -> Solution:
    """The twin of `engine.fit_power`. Where no powers are found, it scores full power."""
    placed = AtPositions(problem, position)
    objective, weight = OBJECTIVES[problem.objective], problem.field("weight")
    heard = np.abs(placed.vectors).max(axis=2).min(axis=1) > 0
    rows = np.flatnonzero(placed.reachable & heard)

    def search(slack: float) -> tuple[Floats, Floats]:
        links = placed.links._replace(
            min_throughput=placed.links.min_throughput * (1 - slack),
            max_power=placed.links.max_power * (1 + slack),
        )
        power, bound = links.max_power.copy(), np.zeros(problem.size)
        with np.errstate(all="ignore"):
            found = _best_powers(objective, placed.vectors[rows], links.at(rows), weight[rows])
        power[rows], bound[rows] = found
        return power, np.where(representable(problem), bound, np.inf)

    power, bound = search(0.0)
    design = score(
        placed, power, lambda reached: checked_bound(reached, bound, lambda by: search(by)[1])
    )
    beaten = np.isinf(design.upper_bound) & np.isfinite(bound).reshape(problem.batch_shape)
    reason = np.where(beaten, "bound_beaten", design.reason)
    return dataclasses.replace(design, reason=reason if reason.ndim else str(reason))


def _best_powers(
    objective: Objective, vectors: Complexes, links: Links, weight: Floats
) -> tuple[Floats, Floats]:
    """The best powers found (B, K), and a bound (B,) on the objective of any powers."""
    floor, zeros = LN_2 * links.min_throughput / links.airtime, np.zeros(weight.shape)
    least, verdict = least_powers(vectors, Demand(floor, zeros, zeros), links.max_power, zeros)
    met = verdict == Verdict.REACHED
    least[~met] = 0
    # The best power of an idle user is "as little as possible", but zero would send nothing.
    idle = _IDLE_SNR / weight.shape[1] / (np.abs(vectors) ** 2).sum(axis=2)
    idle = np.minimum(idle, links.max_power)

    # Every design with an objective above `low` has powers of at least `least`.
    low = np.zeros(len(weight))
    bound = np.where(verdict == Verdict.OUT_OF_REACH, 0, np.inf)
    high, going = bound.copy(), np.flatnonzero(bound)
    for _ in range(_MOST_ROUNDS):
        own, (sinr_per_watt, _) = links.at(going), reception(vectors[going], least[going])
        now = own.value(objective, sinr_per_watt, np.where(least > 0, least, idle)[going])
        now = (now / weight[going]).min(axis=1)
        ceiling = (own.best(objective, sinr_per_watt)[1] / weight[going]).min(axis=1)
        ceiling = np.maximum(ceiling, low[going])
        bound[going] = np.fmin(bound[going], ceiling * (1 + _CEILING_MARGIN))
        low[going], high[going] = np.fmax(low[going], now), np.fmin(high[going], ceiling)
        going = going[met[going] & (high[going] > low[going] * (1 + _LEVEL_TOLERANCE))]
        if not len(going):
            break

        level = low[going, None] + (high - low)[going, None] * _SHARES
        each = going.repeat(len(_SHARES))
        own, need = links.at(each), objective.need(level.reshape(-1, 1) * weight[each])
        per_watt = LN_2 * need.efficiency / own.power_efficiency
        demand = Demand(floor[each], need.rate_at(own.airtime, own.fixed_energy), per_watt)
        tried, verdict = least_powers(vectors[each], demand, own.max_power, least[each])
        verdict = verdict.reshape(level.shape)

        reached = np.where(verdict == Verdict.REACHED, level, 0)
        best, rose = reached.argmax(axis=1), reached.any(axis=1)
        least[going[rose]] = tried.reshape(*level.shape, -1)[rose, best[rose]]
        low[going] = np.maximum(low[going], reached.max(axis=1))
        missed = np.where(level > low[going, None], level, np.inf)
        high[going] = np.minimum(high[going], missed.min(axis=1))
        refuted = np.where(verdict == Verdict.OUT_OF_REACH, level, np.inf)
        bound[going] = np.minimum(bound[going], refuted.min(axis=1))
    return np.where(met[:, None], np.where(least > 0, least, idle), links.max_power), bound
