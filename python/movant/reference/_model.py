"""The system model: from positions and powers to SINR, throughput, energy and efficiency."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from movant.model.common.bounds import FEASIBILITY_TOLERANCE as TOLERANCE
from movant.model.common.checks import Complexes, Floats
from movant.model.users.objectives import OBJECTIVES, efficiency, throughput
from movant.model.users.problem import Problem
from movant.model.users.solution import Solution
from movant.model.users.system import RULES
from movant.reference._kernels import field_response, wavevectors
from movant.reference._links import Links, solve_each

# A design this near its bound is optimal.
_OPTIMAL_GAP = 2e-6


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


def representable(problem: Problem) -> NDArray[np.bool_]:
    """(B,), whether no product of a problem's scales can overflow or underflow to spoil a bound."""
    amplitude = np.abs(paths(problem)[0]).max(axis=(2, 3))
    within = np.ones(problem.size, bool)
    for scale in (amplitude, *map(problem.field, RULES)):
        ordinary = (scale == 0) | (scale == np.inf) | ((scale > 1e-50) & (scale < 1e50))
        within &= ordinary.all(axis=tuple(range(1, scale.ndim)))
    return within


class AtPositions:
    """What follows from the positions alone, for B problems.

    Attributes:
        vectors: (B, K, N), each user's channel vector over the noise's amplitude.
        links: Each field is (B, K), but the airtime, which all users share, is (B, 1).
        reachable: (B,), whether the antennas can get there with time left to send.
    """

    def __init__(self, problem: Problem, position: Floats) -> None:
        start, region, step = (problem.field(name) for name in ("start", "region", "step"))
        self.problem = problem
        self.position = per_problem(problem, position, problem.position_shape).reshape(start.shape)
        self.move = self.position - start
        distance = np.abs(self.move)
        # airtime = T − max |move| / v,    fixed energy = Σ Ē |move| + circuit energy
        delay = (distance / problem.field("speed")).max(axis=(1, 2))
        airtime = np.maximum(problem.field("block_duration") - delay, 0)
        motor_energy = (problem.field("move_energy") * distance).sum(axis=2)
        self.links = Links(
            airtime[:, None],
            motor_energy + problem.field("circuit_energy"),
            *map(problem.field, ("min_throughput", "max_power", "power_efficiency")),
        )

        self.steps = np.rint(np.divide(self.move, step, out=np.zeros_like(start), where=step > 0))
        inside = np.abs(self.position - region / 2) <= region * (0.5 + TOLERANCE)
        on_lattice = (step == 0) | (np.abs(self.move - self.steps * step) <= TOLERANCE * step)
        self.reachable = (inside & on_lattice).all(axis=(1, 2)) & (airtime > 0)

        response, wavevector = paths(problem)
        field = field_response(wavevector, self.position[:, :, None])
        amplitude = np.sqrt(problem.field("noise_power"))[:, None, None]
        self.vectors = (field.conj() @ response)[:, :, 0].conj() / amplitude


def evaluate(problem: Problem, position: Floats, power: Floats) -> Solution:
    """The twin of `engine.evaluate`, with the MMSE combiner."""
    power = per_problem(problem, power, (problem.channel.users,))
    return score(AtPositions(problem, position), power)


def score(
    placed: AtPositions, power: Floats, bound_given: Callable[[Floats], Floats] | None = None
) -> Solution:
    """The metrics at powers (B, K). `bound_given` maps the objectives (B,) to upper bounds."""
    problem, links, identity = placed.problem, placed.links, np.eye(power.shape[1])
    # The MMSE combiner (HPHᴴ + σ²I)⁻¹H is proportional to H(I + P HᴴH/σ²)⁻¹, which is K × K work.
    # Where floating point cannot invert that, the matched filter stands in.
    matrix = placed.vectors.swapaxes(1, 2)
    inverse = solve_each(identity + power[:, :, None] * (placed.vectors.conj() @ matrix), identity)
    combiner = matrix @ inverse
    usable = np.linalg.norm(combiner, axis=1, keepdims=True) > 0
    combiner = np.where(usable, combiner, matrix)
    length = np.linalg.norm(combiner, axis=1, keepdims=True)
    combiner = combiner / np.where(length > 0, length, 1)
    # SINR_k = p_k |w_kᴴh_k|² / (Σ_{j≠k} p_j |w_kᴴh_j|² + σ²)
    received = np.abs(placed.vectors @ combiner.conj()) ** 2 * power[:, :, None]
    interference = (received * (1 - identity)).sum(axis=1)
    sinr = received.diagonal(axis1=1, axis2=2) / (interference + 1)

    delivered, energy = throughput(sinr, links.airtime), links.energy(power)
    served = (
        (delivered >= links.min_throughput * (1 - TOLERANCE))
        & (power <= links.max_power * (1 + TOLERANCE))
        & (length[:, 0] > 0)
    )
    feasible = placed.reachable & served.all(axis=1)
    value = OBJECTIVES[problem.objective].value(sinr, links.airtime, energy)
    objective = np.where(feasible, (value / problem.field("weight")).min(axis=1), np.nan)
    bound = bound_given(objective) if bound_given else np.full(problem.size, np.inf)
    proved = np.where(feasible, bound <= objective * (1 + _OPTIMAL_GAP), bound == 0)
    status = np.where(
        feasible,
        np.where(proved, "optimal", "converged"),
        np.where(proved, "infeasible", "not_found"),
    )
    reason = np.where(proved, "proved", "precision" if bound_given else "evaluated")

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
        throughput=shaped(delivered),
        energy=shaped(energy),
        efficiency=shaped(efficiency(sinr, links.airtime, energy)),
        objective=shaped(objective),
        upper_bound=shaped(bound),
        feasible=shaped(feasible),
        status=shaped(status),
        iterations=shaped(np.zeros(problem.size, np.int64)),
        steps=shaped(placed.steps.astype(np.int64), core) if problem.stepped else None,
        reason=shaped(reason),
    )
