"""Every layout of a small problem, in a model that shares no code with the library.

Powers come from the plain fixed point on N x N covariances, and levels from bisection. Each value
belongs to a design that was checked, so no bound may be worse than any of them.
"""

import itertools

import numpy as np


def sinr(channel, power):
    """Of the uplink, or of a downlink's dual. `channel` is (S, K, N), for unit noise."""
    users, elements = channel.shape[1:]
    others = power[:, None, :] * (1 - np.eye(users))
    covariance = np.einsum("skj,sjn,sjm->sknm", others, channel, channel.conj()) + np.eye(elements)
    combiner = np.linalg.solve(covariance, channel[..., None])[..., 0]
    return power * np.einsum("skn,skn->sk", channel.conj(), combiner).real, combiner


def least_powers(channel, target, most, rounds=12):
    """(S, K), and infinite where `most` was passed. Powers and combiners are fitted in turn."""
    users = channel.shape[1]
    power, own = np.zeros_like(target) + most * (target > 0), np.eye(users, dtype=bool)
    for _ in range(rounds):
        combiner = sinr(channel, power)[1]
        combiner /= np.linalg.norm(combiner, axis=-1, keepdims=True) + 1e-300
        heard = np.abs(np.einsum("skn,sjn->skj", combiner.conj(), channel)) ** 2
        need = target / (heard[:, own] + 1e-200)
        coupling = np.eye(users) - need[..., None] * heard * ~own
        solved = np.linalg.solve(coupling + 1e-15 * own, need[..., None])[..., 0]
        plain = need * (1 + np.einsum("skj,sj->sk", heard * ~own, power))
        power = np.minimum(np.where((solved >= 0).all(-1, keepdims=True), solved, plain), most)
    met = (sinr(channel, power)[0] >= target * (1 - 1e-9)).all(-1, keepdims=True)
    return np.where(met, power, np.inf)


def best_objective(channel, link, objective, airtime=None, move_energy=0.0):
    """The best of S layouts for "energy" or "throughput", or NaN if none is feasible."""
    channel = channel / np.sqrt(link.noise_power)
    layouts, users, _ = channel.shape
    airtime = np.broadcast_to(link.block_duration if airtime is None else airtime, layouts)
    floor, weight = (np.broadcast_to(each, users) for each in (link.min_throughput, link.weight))
    limit, is_uplink = link.max_power, type(link).__name__ == "Uplink"

    def powers(rows, level):
        target = np.exp2(np.minimum(np.maximum(floor, level * weight) / airtime[rows, None], 200))
        power = least_powers(channel[rows], target - 1, 2 * np.asarray(limit))
        fits = (power <= limit).all(-1) if is_uplink else power.sum(-1) <= limit
        return power, fits

    rows = np.flatnonzero(airtime > 0)
    power, fits = powers(rows, 0)
    rows = rows[fits]
    if not len(rows):
        return np.nan
    if objective == "energy":
        drawn = (power[fits] / link.power_efficiency).sum(-1)
        moves = np.broadcast_to(move_energy, layouts)[rows]
        return (link.circuit_energy + moves + airtime[rows] * drawn).min()
    gain = (np.abs(channel[rows]) ** 2).sum(-1)
    alone = (airtime[rows, None] * np.log2(1 + gain * limit) / weight).min(-1)
    low, high = 0.0, alone.max()
    for _ in range(18):
        middle = (low + high) / 2
        hopeful = alone >= middle
        fits = np.zeros(len(rows), bool)
        fits[hopeful] = powers(rows[hopeful], middle)[1]
        if fits.any():
            low, rows, alone = middle, rows[fits], alone[fits]
        else:
            high = middle
    return low


def choices(position, count, spacing):
    """(S, count): every set of ports that keep the spacing, at distinct positions."""
    position = np.reshape(position, (len(position), -1))
    distance = np.linalg.norm(position[:, None] - position, axis=-1)
    apart = (distance >= spacing * (1 - 1e-9)) & (distance > 0)
    sets = np.arange(len(position))[:, None]
    for _ in range(count - 1):
        rows, port = np.nonzero(apart[sets].all(1) & (np.arange(len(position)) > sets[:, -1:]))
        sets = np.column_stack([sets[rows], port])
    return sets


def best_selection(ports, link, count, spacing, objective):
    sets = choices(ports.position, count, spacing)
    return best_objective(np.moveaxis(ports.channel[:, sets], 0, 1), link, objective)


def plane_waves(paths, position):
    """(S, K, N), for station positions (S, N, D) and users at the origin."""
    phase = np.einsum("snd,kld->skln", position, paths.station_direction) / paths.wavelength
    return np.einsum("kl,skln->skn", paths.coefficient, np.exp(2j * np.pi * phase))


def spherical_waves(sources, points):
    """(S, K, N), for points (S, N, 3)."""
    metres = np.linalg.norm(points[:, None, None] - sources.position[..., None, :], axis=-1)
    turns = metres / sources.wavelength
    waves = np.exp(-2j * np.pi * turns) / (4 * np.pi * turns)
    return np.einsum("kl,skln->skn", sources.coefficient, waves)


def layouts(start, region, step, spacing, clearance):
    """(S, N, D): every layout on the motors' lattices that keeps the spacing and the clearance."""
    along = [
        at + step * np.arange(-(at // step), (end - at) // step + 1)
        for at, end in zip(start.ravel(), np.broadcast_to(region, start.shape).ravel(), strict=True)
    ]
    position = np.stack(np.meshgrid(*along, indexing="ij"), -1).reshape(-1, *start.shape)
    for a, b in itertools.combinations(range(len(start)), 2):
        before, after = start[a] - start[b], position[:, a] - position[:, b]
        way = after - before
        share = np.clip(-(way @ before) / ((way**2).sum(-1) + 1e-300), 0, 1)
        nearest = np.linalg.norm(before + share[:, None] * way, axis=-1)
        apart = np.linalg.norm(after, axis=-1) >= spacing * (1 - 1e-9)
        position = position[apart & (nearest >= clearance)]
    return position


def best_sum(channel, link, objective, airtime, move_energy, random, tries=40):
    """The best sum of rates, or that over the energy, of S layouts at random powers."""
    channel, best = channel / np.sqrt(link.noise_power), 0.0
    is_uplink = type(link).__name__ == "Uplink"
    for _ in range(tries):
        share = random.random(channel.shape[:2]) ** random.choice([0.1, 1, 8])
        share /= (share.max if is_uplink else share.sum)(-1, keepdims=True)
        power = share * link.max_power * random.choice([1, random.random() ** 4])
        throughput = airtime[:, None] * np.log2(1 + sinr(channel, power)[0])
        value = (throughput * link.weight).sum(-1)
        if objective == "total_efficiency":
            drawn = (power / link.power_efficiency).sum(-1)
            value /= link.circuit_energy + move_energy + airtime * drawn
        best = value[(throughput >= link.min_throughput).all(-1)].max(initial=best)
    return best
