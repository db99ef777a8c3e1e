"""What callers write with a `Solution`. mypy checks this file; it is never run.

Strict mode reports an ignore that is not needed, so each one below asserts an error.
"""

import dataclasses
import math

import numpy as np
from numpy.typing import NDArray

import movant as ma


def one_problem(solution: ma.Solution) -> tuple[float, float, bool, bool, str, int, float]:
    if solution.status == "optimal" and solution.reason.startswith("proved"):
        print(f"{solution.objective:.3f}", math.log10(solution.objective))
    gap = solution.upper_bound / solution.objective - 1
    return (
        round(solution.objective, 2),
        100 * gap,
        gap < 1e-3,
        solution.feasible,
        solution.status,
        solution.iterations + 1,
        max(solution.objective, 0.0),
    )


def a_batch(solution: ma.Solution) -> tuple[NDArray[np.float64], float, int]:
    assert (solution.objective <= solution.upper_bound).all()
    assert (solution.status == "optimal").any()
    print(solution.reason[~solution.feasible].tolist(), solution.iterations.max())
    gap = solution.upper_bound / solution.objective - 1
    return gap[solution.feasible], float(np.nanmean(solution.objective)), len(solution.status)


def changed(solution: ma.Solution) -> ma.Solution:
    return dataclasses.replace(solution, upper_bound=math.inf, reason=np.array(["unknown"]))


def mistakes(solution: ma.Solution) -> None:
    solution.objective.upper()  # type: ignore[attr-defined]
    solution.status.is_integer()  # type: ignore[attr-defined]
    dataclasses.replace(solution, status=1.0)  # type: ignore[arg-type]
