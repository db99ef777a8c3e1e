"""The usual rival for movable arrays: a particle swarm that scores each generation in one batch.

Users have one antenna, and one end moves. Every layout's powers are fitted on the dual uplink, by
a fixed point that stops once nearly all the layouts have settled.
"""

import numpy as np

from swarm_peer import swarm

_MOST_STEPS = 30
_TOLERANCE = 1e-3


def solve_by_swarm(case, seed=0):
    """The best layout of one problem, as keywords of `arrays.evaluate`."""
    paths, link, station, users, objective = case
    moving = users if station.region is None else station
    start = moving.start.reshape(-1, moving.start.shape[-1])
    coefficient = paths.coefficient / np.sqrt(link.noise_power)

    def phasors(direction, position):
        return np.exp(2j * np.pi / paths.wavelength * (position @ direction.swapaxes(-1, -2)))

    at_start = phasors(paths.station_direction, station.start) * coefficient[:, None]

    def score(layouts):
        if moving is station:
            channel = phasors(paths.station_direction, layouts[:, None]) @ coefficient[..., None]
        else:
            channel = at_start @ phasors(paths.user_direction, layouts[:, :, None]).mT
        gram = channel[..., 0].conj() @ channel[..., 0].mT
        move = np.abs(layouts - start)
        airtime = (link.block_duration - (move / moving.speed).max(axis=(1, 2))).clip(1e-9)
        spent = (move * moving.move_energy).sum(axis=(1, 2)) + link.circuit_energy
        return _SCORES[objective](gram, link, airtime, spent)

    spacing = moving.spacing if moving is station else 0
    best, _ = swarm(score, start, moving.region, spacing, seed=seed)
    return {"station_position": best} if moving is station else {"user_position": best[:, None]}


def _errors(gram, power):
    """E = (I + √P G √P)⁻¹, and SINR_k = 1 / E_kk − 1."""
    root = np.sqrt(power)
    error = np.linalg.inv(np.eye(gram.shape[-1]) + root[:, :, None] * gram * root[:, None])
    return error, (1 / np.einsum("skk->sk", error).real - 1).clip(1e-15)


def _settled(change):
    return np.mean(np.abs(change) < _TOLERANCE) >= 0.9


def _weakest(gram, link, airtime, _):
    """On an uplink: p ← p / SINR, scaled to the limit."""
    power = 1 / np.einsum("skk->sk", gram).real
    for _ in range(_MOST_STEPS):
        power *= link.max_power / power.max(axis=1, keepdims=True)
        sinr = _errors(gram, power)[1]
        if _settled(1 - sinr.min(axis=1) / sinr.max(axis=1)):
            break
        power /= sinr
    return airtime * np.log2(1 + sinr.min(axis=1))


def _least_energy(gram, link, airtime, spent):
    """p ← p × target / SINR, with power limits that do not bind."""
    target = np.exp2((link.min_throughput / airtime).clip(max=40))[:, None] - 1
    power = target / np.einsum("skk->sk", gram).real
    for _ in range(_MOST_STEPS):
        ratio = target / _errors(gram, power)[1]
        power = (power * ratio).clip(max=1e12)
        if _settled(np.abs(ratio - 1).max(axis=1)):
            break
    return -np.log(spent + airtime * power.sum(axis=1) / link.power_efficiency)


def _sum(gram, link, airtime, spent, per_joule=False):
    """On a downlink: each power grows by what it gains over what it costs, up to the limit."""
    users = gram.shape[-1]
    power, value = np.full(gram.shape[:2], link.max_power / users), 0
    for _ in range(_MOST_STEPS):
        error, sinr = _errors(gram, power)
        before, value = value, airtime * np.log2(1 + sinr).sum(axis=1)
        if per_joule:
            value /= spent + airtime * power.sum(axis=1) / link.power_efficiency
        if _settled(1 - before / value):
            break
        gained = sinr / (1 + sinr)
        harm = ((1 - np.eye(users)) * np.abs(error) ** 2 * (1 + sinr)[:, None]).sum(axis=2)
        if per_joule:
            price = np.log(2) * value / link.power_efficiency
        else:
            price = (gained - harm).sum(axis=1).clip(1e-12) / link.max_power
        power = power * gained / (harm + price[:, None] * power + 1e-30)
        power *= (link.max_power / power.sum(axis=1, keepdims=True)).clip(
            max=1 if per_joule else None
        )
    return value


_SCORES = {
    "throughput": _weakest,
    "energy": _least_energy,
    "sum_throughput": _sum,
    "total_efficiency": lambda *arguments: _sum(*arguments, per_joule=True),
}
