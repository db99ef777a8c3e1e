"""The least powers with which every user reaches a given rate, or a proof that none do.

Write y = 1/p for the inverse powers. User k's SINR per watt is concave in the others' y, and the
SINR per watt that it needs is convex in its own. So the tangents at any point allow at least what
the true constraints do. Starting from powers that are too low:

1. Take the tangents at the present powers.
2. Solve them for the least fall of each inverse power. This is Newton's step.
3. Check that the step follows from the tangents, so that it does not rest on the linear solver.
4. Stop when no user is short, when a power passes its limit, or when the check fails.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant.model.common.checks import Complexes, Floats
from movant.reference._links import solve_each

#: The relative error allowed for each rounded sum and product. It always favours the user.
ROUNDING = 32 * float(np.finfo(np.float64).eps)
# A user within this fraction of the SINR that it needs is served.
_SINR_TOLERANCE = 1e-10
_MOST_STEPS = 100


class Verdict(IntEnum):
    """Only `OUT_OF_REACH` may lower a bound."""

    UNDECIDED = 0
    REACHED = 1
    OUT_OF_REACH = 2


class Demand(NamedTuple):
    """At power p, a user needs a rate of max(floor, base + per_watt × p) nats. Each is (B, K)."""

    floor: Floats
    base: Floats
    per_watt: Floats


def reception(vectors: Complexes, power: Floats) -> tuple[Floats, Floats]:
    """Each user's SINR per watt q (B, K), rounded up, and its slope ∂q_k/∂y_j (B, K, K).

    `vectors` (B, K, N) are the channels over the noise's amplitude. For any a with a_k = 1,

        q_k ≤ ‖Σ_j a_j h_j‖² + Σ_{j≠k} |a_j|² y_j,

    with equality for the MMSE combiner's coefficients, column k of (I + P HᴴH)⁻¹. So an inexact
    inverse can only overstate q. Where it fails altogether, a = e_k ignores the interference.
    """
    identity = np.eye(power.shape[-1])
    gram = vectors.conj() @ vectors.swapaxes(1, 2)
    inverse = solve_each(identity + power[:, :, None] * gram, identity).swapaxes(1, 2)
    coefficient = inverse / inverse.diagonal(axis1=1, axis2=2)[:, :, None]
    interferes = (identity == 0) & (power[:, None] > 0) & np.isfinite(coefficient)
    coefficient = np.where(interferes, coefficient, identity)
    size = np.abs(coefficient)
    length = np.linalg.norm(coefficient @ vectors, axis=2)
    length += ROUNDING * (size @ np.sqrt(gram.diagonal(axis1=1, axis2=2).real)[..., None])[..., 0]
    slope = size**2 * interferes
    return length**2 + np.where(interferes, slope / power[:, None], 0).sum(axis=2), slope


def least_powers(
    vectors: Complexes, demand: Demand, max_power: Floats, power: Floats
) -> tuple[Floats, NDArray[np.int_]]:
    """The least powers (B, K) that meet `demand`, and a `Verdict` (B,) on each problem.

    No powers that meet the demand may lie below `power`. A user that needs no rate at zero power
    is idle: its least power is 0, at which it harms nobody.
    """
    least_rate = np.maximum(demand.floor, demand.base)
    rounding = ROUNDING * (power.shape[1] + least_rate)
    alone = np.expm1(least_rate) / (np.abs(vectors) ** 2).sum(axis=2) * (1 - 16 * rounding)
    power = np.fmax(power, alone)
    verdict = np.full(len(power), Verdict.UNDECIDED)
    going = np.arange(len(power))
    for _ in range(_MOST_STEPS):
        too_high = (power[going] > max_power[going]).any(axis=1)
        verdict[going[too_high]] = Verdict.OUT_OF_REACH
        going = going[~too_high]
        if not len(going):
            break
        own = Demand._make(array[going] for array in demand)
        fall, served = _newton_step(vectors[going], own, power[going])
        verdict[going[served]] = Verdict.REACHED
        moving = ~served & (fall > 0).any(axis=1)
        going, fall = going[moving], fall[moving]
        power[going] = np.where(fall < 1, power[going] / (1 - fall), np.inf)
    return power, verdict


def _newton_step(
    vectors: Complexes, demand: Demand, power: Floats
) -> tuple[Floats, NDArray[np.bool_]]:
    """The fraction by which each inverse power must fall, and whether all users are served.

    A fall of 1 means that no power is enough. Where nothing can be proved, the fall is 0.
    """
    identity = np.eye(power.shape[1])
    sinr_per_watt, slope = reception(vectors, power)
    sinr, rate = sinr_per_watt * power, demand.base + demand.per_watt * power
    needed = np.expm1(np.maximum(rate, demand.floor))
    # The part of a power's rise that goes to pay for its own energy.
    price = np.where(rate > demand.floor, (1 + needed) * demand.per_watt * power, 0)
    margin = ROUNDING * (len(identity) + np.log1p(needed)) * (needed + price + sinr)
    deficit = needed - sinr - margin

    # The tangents ask for falls d with J d ≥ deficit, where
    #     J_kk = needed_k − price_k,    J_kj = −(∂q_k/∂y_j) p_k / p_j.
    coupling = np.where(slope > 0, slope * power[:, :, None] / power[:, None], 0)
    jacobian = identity * (needed - price)[:, :, None] - coupling
    short = deficit > 0
    # Aiming a little low leaves the deficits positive, so those users take part in the next step.
    aim = np.where(short, np.maximum(deficit / margin - 3, 0), 0)
    # The rows are scaled alike, or a loud user's rounding would swamp a faint user's margin.
    scaled = np.where(short[:, :, None], jacobian / margin[:, :, None], identity)
    fall = solve_each(scaled, aim[..., None])[..., 0]
    # A negative solution is a direction in which the powers feed one another without limit.
    extreme = np.take_along_axis(fall, np.abs(fall).argmax(axis=1, keepdims=True), axis=1)
    fall = np.where(short, fall / np.where((extreme < 0) | (extreme > 1), extreme, 1), 0).clip(0)
    # J has no positive entry off its diagonal. So if J f ≤ deficit wherever f > 0, then d ≥ f.
    follows = (fall == 0) | ((jacobian @ fall[..., None])[..., 0] <= deficit)
    fall = np.where(follows.all(axis=1, keepdims=True), fall, 0)

    # As p → 0 the rate tends to q p, so an idle user needs q ≥ per_watt.
    starved = sinr_per_watt * (1 + ROUNDING * len(identity)) < demand.per_watt
    served = (deficit <= _SINR_TOLERANCE * needed + 8 * margin) & ~starved
    return np.where(starved, 1, fall), served.all(axis=1)
