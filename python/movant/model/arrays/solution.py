"""A design for movable arrays. Type checkers read `solution.pyi` in place of this file."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from movant._files import StrPath
from movant.model.common.checks import Complexes, Floats
from movant.model.common.summary import batch_summary, field_lines


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ArraySolution:
    """The elements' positions and what is sent, with their metrics on the model.

    `...` is the batch shape. Without a batch, the per-problem fields are plain scalars. Where no
    feasible design was found, the fields describe the attempt that came nearest to the floors.

    For an `Ensemble`, `power`, `precoder` and `combiner` have an axis for its S members after the
    batch's, and `throughput` and `energy` are weighted means.

    Attributes:
        station_position: (..., N, D), metres. On waveguides, (..., N, pinches) from the feeds.
        user_position: (..., K, M, D), metres.
        power: (..., K), the watts that each user sends, or that are sent to it.
        throughput: (..., K), bit/Hz in the block.
        airtime: (...), seconds: the block less the longest move.
        energy: (...), joules in the block, for moves, circuits and transmission.
        objective: (...), in the objective's own unit. NaN unless `feasible`.
        feasible: (...), whether the design meets every constraint.
        status: (...). "converged", "limit" (stopped early, still feasible), "infeasible" (proved)
            or "not_found" (no feasible design, and no proof). Only the method "global" says
            "optimal", once it has proved that to its gap.
        reason: (...), why the method stopped, in the words of `Solution.reason`.
        precoder: On the downlink, V as (..., K, N, M), in √W: user k receives H_k Σ_j V_j s_j.
        combiner: On the uplink, the MMSE combiner W as (..., N, K): user k's estimate is w_kᴴ y.
            Each column has unit length, or is zero if its user is silent.
        station_move: Like `station_position`: metres from the start. The moves, the steps and
            the clearance are None for switches, and in what release 1.1.0 stored.
        user_move: Likewise, for the users.
        station_steps: Like `station_position`: signed motor steps, 0 on continuous axes. None
            without `step`.
        user_steps: Likewise, for the users.
        clearance: (...), metres: the least distance on the way between two elements of a movable
            array. Infinite if no such array has two.
        port: (..., N), the numbers of the chosen `Ports`. None for other channels.
        bound: (...), from the method "global" or `movant place`: no design has a better objective.
            Otherwise None.
        member_throughput: (..., S, K), for each member of an `Ensemble`. Otherwise None.
        member_feasible: (..., S), whether each member meets every constraint. Likewise.
    """

    station_position: Floats
    user_position: Floats
    power: Floats
    throughput: Floats
    airtime: float | Floats
    energy: float | Floats
    objective: float | Floats
    feasible: bool | NDArray[np.bool_]
    status: str | NDArray[np.str_]
    reason: str | NDArray[np.str_]
    precoder: Complexes | None = None
    combiner: Complexes | None = None
    station_move: Floats | None = None
    user_move: Floats | None = None
    station_steps: NDArray[np.int64] | None = None
    user_steps: NDArray[np.int64] | None = None
    clearance: float | Floats | None = None
    port: NDArray[np.int64] | None = None
    bound: float | Floats | None = None
    member_throughput: Floats | None = None
    member_feasible: NDArray[np.bool_] | None = None

    def save(self, path: StrPath) -> None:
        """Write every field to a .json, .npz or MATLAB .mat file, which `load_solution` reads."""
        from movant.io.solutions.save import save_solution

        save_solution(path, self)

    def __repr__(self) -> str:
        if np.ndim(self.objective):
            return f"ArraySolution({batch_summary(self)})"
        bound = "" if self.bound is None else f"bound={self.bound:.6g}, "
        head = (
            f"ArraySolution(status={self.status!r}, objective={self.objective:.6g}, {bound}"
            f"airtime={self.airtime:.6g}, energy={self.energy:.6g}"
        )
        moved = ("user_position",) if self.user_position.any() else ()
        steps = [
            name
            for name in ("port", "station_steps", "user_steps")
            if getattr(self, name) is not None
        ]
        power = ("power",) if self.member_feasible is None else ()
        lines = field_lines(self, "station_position", *moved, *steps, *power, "throughput")
        if self.member_feasible is not None:
            head += f", feasible members={self.member_feasible.sum()} of {len(self.power)}"
        return ",\n".join([head, *lines]) + ")"
