"""A design and what it achieves. Type checkers read `solution.pyi` in place of this file."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from movant._files import StrPath
from movant.model.common.checks import Complexes, Floats
from movant.model.common.summary import batch_summary, field_lines


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """Positions, powers and a combiner, with their metrics on the true model.

    `...` is the batch shape. Without a batch, the per-problem fields are plain scalars. Where no
    feasible design was found, the per-user fields describe the attempt, which breaks a constraint.

    Attributes:
        position: (..., K) or (..., K, D), metres.
        move: Like `position`: the displacement from the start.
        power: (..., K), watts.
        combiner: (..., N, K). Solvers give the MMSE combiner, each column of unit length.
        sinr: (..., K), a ratio.
        throughput: (..., K), bit/Hz in the block.
        energy: (..., K), joules in the block.
        efficiency: (..., K), bit/Hz/J.
        objective: (...), the least of the users' objective / weight. NaN unless `feasible`.
        upper_bound: (...). No feasible design exceeds it. 0 if none exists.
        feasible: (...), whether the design meets every constraint.
        status: (...). "optimal" (proved), "converged", "limit" (stopped early, still feasible),
            "infeasible" (proved) or "not_found" (no feasible design, and no proof).
        iterations: (...), the method's own count of its work.
        steps: Like `position`: signed motor steps, 0 on continuous axes. None without `step`.
        history: (..., iterations + 1), for "sca": the objective from the first point on. Runs
            that end early repeat their last value. None for other methods.
        reason: (...), why the method stopped:
            "proved": the design is optimal, or the problem infeasible.
            "powers_only": likewise, but at positions that were given. Others may do better,
                and may pass `upper_bound`.
            "tolerance": the method's own test of convergence was met.
            "exhausted": the search or the grid ran to its end.
            "time_limit", "iteration_limit", "interrupted": it was cut short.
            "solver_failure": the conic solver gave no solution.
            "stalled": no step was accepted, or a proof ceased to make progress.
            "precision": floating point could not decide.
            "bound_beaten": the design contradicted the bound, which is a fault in movant.
            "evaluated": the design was given, and only scored.
            "unknown": none was recorded.
    """

    position: Floats
    move: Floats
    power: Floats
    combiner: Complexes
    sinr: Floats
    throughput: Floats
    energy: Floats
    efficiency: Floats
    objective: float | Floats
    upper_bound: float | Floats
    feasible: bool | NDArray[np.bool_]
    status: str | NDArray[np.str_]
    iterations: int | NDArray[np.int64]
    steps: NDArray[np.int64] | None = None
    history: Floats | None = None
    reason: str | NDArray[np.str_] = "unknown"

    def __post_init__(self) -> None:
        # One reason, such as the default, holds for the whole batch.
        if np.ndim(self.status) > np.ndim(self.reason):
            vars(self)["reason"] = np.full(np.shape(self.status), self.reason)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickles of release 1.0.0 have no reason.
        vars(self).update({"reason": "unknown"} | state)
        self.__post_init__()

    def save(self, path: StrPath) -> None:
        """Write every field to a .json, .npz or MATLAB .mat file, which `load_solution` reads."""
        from movant.io.solutions.save import save_solution

        save_solution(path, self)

    def __repr__(self) -> str:
        scope = " at the given positions" if np.any(self.reason == "powers_only") else ""
        if np.ndim(self.objective):
            return f"Solution({batch_summary(self, scope)})"
        head = (
            f"Solution(status={self.status!r}{scope}, objective={self.objective:.6g}, "
            f"upper_bound={self.upper_bound:.6g}"
        )
        lines = field_lines(self, "position", "power", "throughput", "efficiency")
        return ",\n".join([head, *lines]) + ")"
