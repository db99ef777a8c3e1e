"""The system model: from positions and powers to SINR, throughput, energy and efficiency."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from movant.model.checks import Complexes, Floats
from movant.model.problem import Problem
from movant.model.solution import Solution
from movant.reference._kernels import LN_2, field_response, wavevectors

#: How far, relatively, a feasible design may break a constraint.
TOLERANCE = 1e-6


def per_problem(problem: Problem, array: NDArray[Any], core: tuple[int, ...]) -> NDArray[Any]:
    """`array`, which broadcasts against (*batch, *core), as (B, *core)."""
    return np.broadcast_to(array, (*problem.batch_shape, *core)).reshape(problem.size, *core)


def paths(problem: Problem) -> tuple[Complexes, Floats]:
    """Responses (B, K, L, N) and wavevectors (B, K, L, D)."""
    response, wavevector = problem.channel.response, wavevectors(problem.channel)
    return (
        per_problem(problem, response, response.shape[-3:]),
        per_problem(problem, wavevector, wavevector.shape[-3:]),
    )


class Placement:
    """What follows from the positions alone, for B problems.

    Attributes:
        rows: (B, K, N), each user's channel vector over the noise's amplitude.
        gram: (B, K, K), HᴴH / σ².
        reachable: (B,), whether the antennas can get there with time left to send.
    """

    def __init__(self, problem: Problem, position: Floats) -> None:
        start, region, step = (problem.field(name) for name in ("start", "region", "step"))
        self.problem = problem
        self.position = per_problem(problem, position, problem.position_shape).reshape(start.shape)
        self.move = self.position - start
        distance = np.abs(self.move)
        delay = (distance / problem.field("speed")).max(axis=(1, 2))
        self.airtime = np.maximum(problem.field("block_duration") - delay, 0)[:, None]
        motor_energy = (problem.field("move_energy") * distance).sum(axis=2)
        self.fixed_energy = motor_energy + problem.field("circuit_energy")

        self.steps = np.rint(np.divide(self.move, step, out=np.zeros_like(start), where=step > 0))
        inside = np.abs(self.position - region / 2) <= region * (0.5 + TOLERANCE)
        on_lattice = (step == 0) | (np.abs(self.move - self.steps * step) <= TOLERANCE * step)
        self.reachable = (inside & on_lattice).all(axis=(1, 2)) & (self.airtime[:, 0] > 0)

        response, wavevector = paths(problem)
        field = field_response(wavevector, self.position[:, :, None])
        amplitude = np.sqrt(problem.field("noise_power"))[:, None, None]
        self.rows = (field.conj() @ response)[:, :, 0].conj() / amplitude
        self.gram = self.rows.conj() @ self.rows.swapaxes(1, 2)


def evaluate(problem: Problem, position: Floats, power: Floats) -> Solution:
    """The twin of `engine.evaluate`, with the MMSE combiner."""
    power = per_problem(problem, power, (problem.channel.users,))
    return score(Placement(problem, position), power)


def score(placed: Placement, power: Floats, *, proved: bool = False) -> Solution:
    """The metrics at powers (B, K). `proved` says that no other design need be considered."""
    problem, users = placed.problem, placed.problem.channel.users
    # (HPHᴴ + σ²I)⁻¹H is proportional to H(I + P·gram)⁻¹, which inverts only K × K.
    inverse = np.linalg.inv(np.eye(users) + power[:, :, None] * placed.gram)
    combiner = placed.rows.swapaxes(1, 2) @ inverse
    length = np.linalg.norm(combiner, axis=1, keepdims=True)
    combiner = combiner / np.where(length > 0, length, 1)
    received = np.abs(placed.rows @ combiner.conj()) ** 2 * power[:, :, None]
    interference = (received * (1 - np.eye(users))).sum(axis=1)
    sinr = received.diagonal(axis1=1, axis2=2) / (interference + 1)

    throughput = placed.airtime * np.log1p(sinr) / LN_2
    energy = placed.fixed_energy + placed.airtime * power / problem.field("power_efficiency")
    efficiency = throughput / np.where(energy > 0, energy, 1)
    served = (
        (throughput >= problem.field("min_throughput") * (1 - TOLERANCE))
        & (power <= problem.field("max_power") * (1 + TOLERANCE))
        & (length[:, 0] > 0)
    )
    feasible = placed.reachable & served.all(axis=1)
    metric = {"efficiency": efficiency, "throughput": throughput, "sinr": sinr}[problem.objective]
    objective = np.where(feasible, (metric / problem.field("weight")).min(axis=1), np.nan)
    if proved:
        bound, status = np.nan_to_num(objective), np.where(feasible, "optimal", "infeasible")
    else:
        bound, status = np.full(problem.size, np.inf), np.where(feasible, "converged", "not_found")

    def shaped(array: NDArray[Any], core: tuple[int, ...] | None = None) -> Any:
        array = array.reshape(problem.batch_shape + (array.shape[1:] if core is None else core))
        return array if array.ndim else array.item()

    core = problem.position_shape
    return Solution(
        position=shaped(placed.position.copy(), core),
        move=shaped(placed.move, core),
        power=shaped(power.copy()),
        combiner=shaped(combiner),
        sinr=shaped(sinr),
        throughput=shaped(throughput),
        energy=shaped(energy),
        efficiency=shaped(efficiency),
        objective=shaped(objective),
        upper_bound=shaped(bound),
        feasible=shaped(feasible),
        status=shaped(status),
        iterations=shaped(np.zeros(problem.size, np.int64)),
        steps=shaped(placed.steps.astype(np.int64), core) if problem.stepped else None,
    )
