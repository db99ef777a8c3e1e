"""Fresh problems, and how near a solver's results come to their proved optima."""

import functools
from collections.abc import Sequence

import numpy as np

import families
import movant as ma
from movant.model.common.checks import Floats

SEED = 8128


@functools.cache
def problems(family: str, draws: int) -> tuple[ma.Channel, ma.System]:
    channel, system = families.fresh(family, draws, SEED)  # type: ignore[no-untyped-call]
    return channel, system


@functools.cache
def _proved_bound(family: str, draws: int) -> Floats:
    proof = ma.solve(*problems(family, draws), method=ma.Global(gap=1e-4, time_limit=2))
    return np.asarray(proof.upper_bound)


def shares(objective: Floats, family: str, draws: int) -> Floats:
    """For the first of `problems(family, draws)`: objective / proved bound. A failure is zero."""
    bound = _proved_bound(family, draws)[: len(objective)]
    return np.asarray(np.nan_to_num(objective)[bound > 0] / bound[bound > 0])


def share_of_optimum(objective: Floats, family: str, draws: int) -> str:
    share = shares(objective, family, draws)
    return f"{share.mean():.2%} of the optimum, worst {share.min():.2%} of {len(share)}"


def share_of_bound(solution: ma.Solution) -> str:
    """For sizes where no optimum is proved: the mean share of the solution's own loose bound."""
    found = solution.feasible
    if not found.any():
        return "none feasible"
    share = (solution.objective[found] / solution.upper_bound[found]).mean()
    return f"{share:.1%} of the interference-free bound, {found.mean():.0%} feasible"


def error_of_peak(result: Floats | Sequence[float], exact: Floats) -> float:
    """The largest error as a share of the largest value. NaNs must coincide."""
    result = np.reshape(result, exact.shape)
    assert (np.isnan(result) == np.isnan(exact)).all()
    return float(np.nanmax(np.abs(result - exact)) / np.nanmax(np.abs(exact)))
