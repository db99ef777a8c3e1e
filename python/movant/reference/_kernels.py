"""Twins of the three kernels: channel gain, Dinkelbach's power, and the SCA surrogates."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from movant.model.common import limits
from movant.model.common.batching import widened_batch
from movant.model.common.checks import Complexes, Floats, finite_floats, numeric, require_finite
from movant.model.users.channel import Channel
from movant.model.users.objectives import LN_2

#: With nothing else to pay for, efficiency rises as the power falls to zero. At this SINR it is
#: within 1e-6 of its supremum.
VANISHING_SINR = 5e-7
#: Entries in a block of work, so that its arrays stay in the processor's cache.
BLOCK = 2**14

_DINKELBACH_TOLERANCE = 1e-12


def gain(channel: Channel, points: ArrayLike) -> Floats:
    """‖h_k‖² as (..., K, S), at `points` metres: (S,) or (S, D). The twin of `Channel.gain`."""
    points = finite_floats("points", points)
    if points.ndim == 1:
        points = points[:, None]
    if points.shape[1:] != (channel.axes,):
        raise ValueError(f"points must have shape (S, {channel.axes}); got {points.shape}")
    response = channel.response.reshape(-1, channel.paths, channel.antennas)
    limits.require_within("grid points", len(response) * len(points), limits.ENTRIES)
    wavevector = wavevectors(channel).reshape(-1, channel.paths, channel.axes)

    result = np.empty((len(response), len(points)))
    width = max(min(len(points), BLOCK // channel.paths), 1)
    height = max(BLOCK // (channel.paths * width), 1)
    for top in range(0, len(response), height):
        links = slice(top, top + height)
        # ‖Gᴴf‖ = ‖Rf‖ where Gᴴ = QR, and R has no more rows than there are paths.
        factor = response[links].conj()
        if len(points) > 100 * channel.paths:
            factor = np.asarray(np.linalg.qr(factor.swapaxes(1, 2), mode="r")).swapaxes(1, 2)
        for left in range(0, len(points), width):
            columns = slice(left, left + width)
            result[links, columns] = block_gain(factor, wavevector[links], points[columns])
    return result.reshape(*channel.batch_shape, channel.users, len(points))


def wavevectors(channel: Channel) -> Floats:
    """Each path's phase per metre along each axis, as (..., K, L, D)."""
    shape = (*channel.response.shape[:-1], channel.axes)
    return 2 * np.pi / channel.wavelength * channel.direction.reshape(shape)


def field_response(wavevector: Floats, points: Floats) -> Complexes:
    """The paper's f(x), as (..., S, L), from wavevectors (..., L, D) and points (..., S, D)."""
    if points.shape[-1] == 1:
        phase = points * wavevector.swapaxes(-1, -2)
    else:
        phase = points @ wavevector.swapaxes(-1, -2)
    field = np.empty(phase.shape, np.complex128)
    np.cos(phase, out=field.real)
    np.sin(phase, out=field.imag)
    return field


def block_gain(conjugate_response: Complexes, wavevector: Floats, points: Floats) -> Floats:
    """‖Gᴴf(x)‖² as (..., S)."""
    parts = (field_response(wavevector, points) @ conjugate_response).view(np.float64)
    squared: Floats = np.einsum("...n,...n->...", parts, parts)
    return squared


def dinkelbach(
    gain: ArrayLike,
    airtime: ArrayLike,
    fixed_energy: ArrayLike,
    min_throughput: ArrayLike,
    max_power: ArrayLike,
    power_efficiency: ArrayLike,
) -> tuple[Floats, Floats]:
    """The most efficient power of each link, and that efficiency. NaN where none is feasible.

    The arguments broadcast together.

    Args:
        gain: The SINR per watt: for a user alone, the channel gain over the noise power.
        airtime: Seconds left for sending.
        fixed_energy: Joules that the motor and the circuits spend, whatever the power.
    """
    given = (gain, airtime, fixed_energy, min_throughput, max_power, power_efficiency)
    links = np.broadcast_arrays(*(np.asarray(value, np.float64) for value in given))
    flat = [array.reshape(-1) for array in links]
    power, efficiency = np.empty((2, links[0].size))
    for first in range(0, len(power), BLOCK // 4):
        block = slice(first, first + BLOCK // 4)
        power[block], efficiency[block] = block_dinkelbach(*(array[block] for array in flat))
    return power.reshape(links[0].shape), efficiency.reshape(links[0].shape)


def block_dinkelbach(
    sinr_per_watt: Floats,
    airtime: Floats,
    fixed_energy: Floats,
    min_throughput: Floats,
    max_power: Floats,
    power_efficiency: Floats,
) -> tuple[Floats, Floats]:
    """`dinkelbach`, for arrays that are small enough to work on at once.

    In terms of the SINR s, the efficiency is proportional to the ratio below. The method repeats

        ratio ← ln(1 + s) / (s + overhead),    s ← 1 / ratio − 1, held within its limits.

    This is Newton's method on a convex function, so it ends in a few steps and needs no cap.
    """
    with np.errstate(all="ignore"):
        overhead = fixed_energy * power_efficiency * sinr_per_watt / airtime
        least, most = np.expm1(LN_2 * min_throughput / airtime), sinr_per_watt * max_power
        feasible = (airtime > 0) & (sinr_per_watt > 0) & (least <= most)
        least = np.where((least == 0) & (overhead == 0), VANISHING_SINR, least)
        # The best s is at least √(2 × overhead), and tends to it as the overhead vanishes. Holding
        # s above that keeps the rounding of 1 / ratio − 1 from taking it to zero.
        least = np.maximum(np.sqrt(2 * overhead), least)
        sinr = np.where(feasible, np.minimum(least, most), np.nan)
        ratio = np.log1p(sinr) / (sinr + overhead)
        while True:
            sinr = np.minimum(np.maximum(1 / ratio - 1, least), most)
            before, ratio = ratio, np.log1p(sinr) / (sinr + overhead)
            if not (ratio > before * (1 + _DINKELBACH_TOLERANCE)).any():
                break
        power = np.minimum(sinr / sinr_per_watt, max_power)
        return power, ratio * sinr_per_watt * power_efficiency / LN_2


def surrogates(
    channel: Channel, position: ArrayLike, power: ArrayLike, combiner: ArrayLike
) -> tuple[Floats, Floats, Floats]:
    """The terms that bound h_jk(x_j) = p_j·|w_kᴴ h_j(x_j)|² about `position`, in metres.

    `power` is (..., K) and `combiner` is (..., N, K). h_jk has a cosine for each pair of paths
    a < b, of amplitude 2|m_ab| and wavevector κ_ab = 2π (ϑ_b − ϑ_a) / λ. So on axis d,

        curvature_d = Σ_{a<b} 2 |m_ab| |κ_ab,d| Σ_e |κ_ab,e|

    On a rail, that is the paper's ε_jk.

    Returns:
        The value (..., K, K), slope (..., K, K, D) and curvature bound (..., K, K, D), indexed
        [j, k], with D = 1 on a rail. For any move δ of user j,
        |h_jk(x_j + δ) − value − slope·δ| ≤ Σ_d curvature_d δ_d² / 2.
    """
    position, power = finite_floats("position", position), finite_floats("power", power)
    combiner = numeric("combiner", combiner, "iufc")
    require_finite("combiner", combiner)
    users, core = channel.users, channel._position_shape
    batch = widened_batch("position", position.shape, core, channel.batch_shape)
    batch = widened_batch("power", power.shape, (users,), batch)
    if combiner.shape[-2:] != (channel.antennas, users):
        raise ValueError(
            f"combiner must end in (antennas, users) = {(channel.antennas, users)}; "
            f"got {combiner.shape}"
        )
    batch = widened_batch("combiner", combiner.shape, combiner.shape[-2:], batch)

    def rows(array: NDArray[Any], dimensions: int) -> NDArray[Any]:
        own = array.shape[array.ndim - dimensions :]
        return np.broadcast_to(array, (*batch, *own)).reshape(-1, *own)

    arguments: tuple[NDArray[Any], ...] = (
        rows(channel.response, 3),
        rows(wavevectors(channel), 3),
        np.broadcast_to(position, (*batch, *core)).reshape(-1, users, channel.axes),
        np.broadcast_to(power, (*batch, users)).reshape(-1, users),
        rows(combiner, 2),
    )
    value = np.empty((math.prod(batch), users, users))
    slope, curvature = np.empty((2, *value.shape, channel.axes))
    height = max(4 * BLOCK // (users * channel.paths**2 * channel.axes), 1)
    for top in range(0, len(value), height):
        block = slice(top, top + height)
        terms = block_surrogates(*(array[block] for array in arguments))
        value[block], slope[block], curvature[block] = terms
    shape = (*batch, users, users, channel.axes)
    return value.reshape(shape[:-1]), slope.reshape(shape), curvature.reshape(shape)


def block_surrogates(
    response: Complexes, wavevector: Floats, position: Floats, power: Floats, combiner: Complexes
) -> tuple[Floats, Floats, Floats]:
    """`surrogates`, for problems along one leading axis, with positions as (B, K, D)."""
    # w_kᴴ h_j is a sum of one term a path. These are the terms, as [problem, j, k, path].
    terms = (response @ combiner[:, None]).conj().swapaxes(2, 3)
    terms = terms * field_response(wavevector, position[:, :, None])
    total = terms.sum(axis=3)
    value = total.real**2 + total.imag**2
    slope = -2 * (total.conj()[..., None] * (terms @ wavevector)).imag

    # Paths a and b add a wave of amplitude 2|m_ab| and wavevector w, and (w·δ)² is at most
    # ‖w‖₁ Σ_d |w_d| δ_d². The sum runs over ordered pairs, which supplies the 2.
    by_axis = np.moveaxis(wavevector, 3, 0)
    spread = np.abs(by_axis[..., :, None] - by_axis[..., None, :])
    size = np.abs(terms)
    curvature = np.einsum("d...l,...l->...d", size @ (spread * spread.sum(axis=0)), size)
    weight = power[:, :, None, None]
    return weight[..., 0] * value, weight * slope, weight * curvature
