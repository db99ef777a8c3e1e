"""The model of movable arrays in plain NumPy, with each of its objectives defined once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from movant.model.arrays.array import Array
from movant.model.arrays.link import Beamformer, Downlink, Uplink
from movant.model.arrays.paths import Paths
from movant.model.arrays.solution import ArraySolution
from movant.model.common.checks import Complexes, Floats

#: A channel lies in a span if no more than this share of its length lies outside it.
_IN_SPAN = 1e-5


class Objective(NamedTuple):
    """`value` takes the throughputs (..., K), the weights and the energy (...)."""

    value: Callable[[Floats, Floats, Floats], Floats]
    minimised: bool = False


def _weighted_sum(throughput: Floats, weight: Floats, _: Floats) -> Floats:
    total: Floats = (throughput * weight).sum(axis=-1)
    return total


def _total_efficiency(throughput: Floats, weight: Floats, energy: Floats) -> Floats:
    # What spends nothing sends nothing, and gets 0.
    return _weighted_sum(throughput, weight, energy) / np.where(energy > 0, energy, 1)


OBJECTIVES = {
    "throughput": Objective(lambda throughput, weight, _: (throughput / weight).min(axis=-1)),
    "sum_throughput": Objective(_weighted_sum),
    "total_efficiency": Objective(_total_efficiency),
    "energy": Objective(lambda _, __, energy: energy, minimised=True),
}


class Metrics(NamedTuple):
    throughput: Floats
    airtime: Floats
    energy: Floats
    objective: Floats


def array_metrics(
    paths: Paths,
    link: Downlink | Uplink,
    station: Array,
    users: Array | None,
    design: ArraySolution,
    objective: str = "sum_throughput",
) -> Metrics:
    """A design's `throughput`, `airtime`, `energy` and `objective`, as `arrays.evaluate` has them.

    Only the design's positions, and its `precoder` or its uplink `power`, are read. Constraints
    are not checked.
    """
    channel = paths.matrices(design.station_position, design.user_position)
    channel = channel / np.sqrt(link.noise_power)[..., None, None, None]
    if design.precoder is None:
        rate = _uplink_rate(channel, design.power, link.beamformer)
        drawn = (design.power / np.asarray(link.power_efficiency)).sum(axis=-1)
    else:
        rate = _downlink_rate(channel, design.precoder)
        radiated = (np.abs(design.precoder) ** 2).sum(axis=(-3, -2, -1))
        drawn = radiated / np.asarray(link.power_efficiency)

    # airtime = T − max |move| / speed
    # energy  = Σ move_energy · |move| + circuit_energy + airtime × power / power_efficiency
    seconds, joules = _moves(station, design.station_position, (-2, -1))
    users_seconds, users_joules = _moves(users, design.user_position, (-3, -2, -1))
    airtime = np.maximum(link.block_duration - np.maximum(seconds, users_seconds), 0)
    energy = joules + users_joules + np.asarray(link.circuit_energy) + airtime * drawn
    throughput = airtime[..., None] * rate
    value = OBJECTIVES[objective].value(throughput, np.asarray(link.weight), energy)
    return Metrics(throughput, airtime, energy, value)


def _moves(array: Array | None, position: Floats, axes: tuple[int, ...]) -> tuple[Floats, Floats]:
    """The longest move's seconds, and all the moves' joules."""
    if array is None or array.region is None:
        return np.zeros(()), np.zeros(())
    length = np.abs(position - np.asarray(array.start))
    return (length / array.speed).max(axis=axes), (length * array.move_energy).sum(axis=axes)


def _downlink_rate(channel: Complexes, precoder: Complexes) -> Floats:
    """User k receives user j's streams through X_kj = H_k V_j."""
    return _rate(np.einsum("...kmn,...jns->...kjms", channel, precoder))


def _uplink_rate(channel: Complexes, power: ArrayLike, beamformer: Beamformer) -> Floats:
    """Every user's receiver is the station, which gets user j through X_kj = √p_j H_jᵀ."""
    received = (channel * np.sqrt(power)[..., None, None]).swapaxes(-1, -2)
    heard = np.stack([received] * received.shape[-3], axis=-4)
    if beamformer == "optimal":
        return _rate(heard)
    beams = _fixed_beams(channel[..., 0, :], beamformer)
    return _rate(np.einsum("...kn,...kjns->...kjs", beams.conj(), heard)[..., None, :])


def _fixed_beams(channel: Complexes, beamformer: Beamformer) -> Complexes:
    """A row of unit length for each user of `channel` (..., K, N), or zeros where it has none.

    Maximum ratio takes the user's own channel, and zero forcing its part outside the others' span.
    """
    beams = channel = _normalised(channel, 0.0)
    if beamformer == "zf":
        others = channel[..., None, :, :] * (1 - np.eye(channel.shape[-2]))[..., None]
        span = np.linalg.pinv(others, _IN_SPAN**2) @ others
        beams = channel - np.einsum("...kn,...knm->...km", channel, span)
    return _normalised(beams, _IN_SPAN)


def _normalised(rows: Complexes, least: float) -> Complexes:
    length = np.linalg.norm(rows, axis=-1, keepdims=True)
    unit: Complexes = rows / np.where(length > least, length, np.inf)
    return unit


def _rate(received: Complexes) -> Floats:
    """Bit/s/Hz behind a linear MMSE receiver, from X as (..., K, K, antennas, streams):

    rate_k = log₂ det(I + X_kkᴴ (I + Σ_{j≠k} X_kj X_kjᴴ)⁻¹ X_kk)
    """
    users, antennas = received.shape[-3:-1]
    own = np.einsum("...kkms->...kms", received)
    others = np.einsum("kj,...kjms,...kjns->...kmn", 1 - np.eye(users), received, received.conj())
    sinrs = own.conj().swapaxes(-1, -2) @ np.linalg.solve(np.eye(antennas) + others, own)
    rate: Floats = np.log1p(np.linalg.eigvalsh(sinrs).clip(0)).sum(axis=-1) / np.log(2)
    return rate
