"""The paper's equations for one problem, word for word, sharing no code with the package."""

from types import SimpleNamespace

import numpy as np
from scipy.special import lambertw

import movant as ma


def channel_matrix(channel, position):
    position = np.reshape(position, (channel.users, channel.axes))
    direction = channel.direction.reshape(channel.users, channel.paths, channel.axes)
    columns = [
        response.conj().T @ np.exp(2j * np.pi / channel.wavelength * (cosines @ x))
        for response, cosines, x in zip(channel.response, direction, position, strict=True)
    ]
    return np.transpose(columns)


def per_axis(channel, system):
    """The per-axis fields, defaults resolved, as (K, D)."""
    shape = channel.direction.shape[:1] + channel.direction.shape[2:]
    region = channel.wavelength if system.region is None else system.region
    fields = {
        "region": region,
        "start": np.divide(region, 2) if system.start is None else system.start,
        "speed": system.speed,
        "move_energy": system.move_energy,
        "step": 0.0 if system.step is None else system.step,
    }
    return SimpleNamespace(
        **{k: np.broadcast_to(v, shape).reshape(channel.users, -1) for k, v in fields.items()}
    )


def metrics(channel, system, position, power, combiner=None):
    axis, matrix = per_axis(channel, system), channel_matrix(channel, position)
    if combiner is None:
        covariance = (matrix * power) @ matrix.conj().T / system.noise_power
        combiner = np.linalg.solve(covariance + np.eye(channel.antennas), matrix)
    heard = np.abs(combiner.conj().T @ matrix) ** 2 * power
    noise = np.linalg.norm(combiner, axis=0) ** 2 * system.noise_power
    sinr = heard.diagonal() / ((heard - np.diag(heard.diagonal())).sum(axis=1) + noise)
    distance = np.abs(np.reshape(position, axis.start.shape) - axis.start)
    airtime = system.block_duration - (distance / axis.speed).max()
    throughput = airtime * np.log1p(sinr) / np.log(2)
    sending = airtime * power / system.power_efficiency
    energy = (axis.move_energy * distance).sum(axis=1) + system.circuit_energy + sending
    return SimpleNamespace(
        sinr=sinr, throughput=throughput, energy=energy, efficiency=throughput / energy
    )


def assert_sound(channel, system, solution, objective="efficiency"):
    """Every feasible design meets the constraints and has the objective that it claims."""
    if not channel.batch_shape:
        assert solution.feasible
    for index in np.ndindex(channel.batch_shape):
        if not np.asarray(solution.feasible)[index]:
            assert np.isnan(solution.objective[index])
            continue
        single, power = channel[index] if index else channel, solution.power[index]
        true = metrics(single, system, solution.position[index], power, solution.combiner[index])
        axis = per_axis(single, system)
        position = solution.position[index].reshape(axis.start.shape)
        assert (true.throughput >= np.multiply(system.min_throughput, 1 - 1e-6)).all()
        assert ((power > 0) & (power <= np.multiply(system.max_power, 1 + 1e-6))).all()
        assert (np.abs(position - axis.region / 2) <= axis.region * (0.5 + 1e-6)).all()
        steps = (position - axis.start)[axis.step > 0] / axis.step[axis.step > 0]
        np.testing.assert_allclose(steps, np.rint(steps), atol=1e-6)
        claimed = np.asarray(solution.objective)[index]
        least = (getattr(true, objective) / system.weight).min()
        np.testing.assert_allclose(claimed, least, rtol=1e-7)
        assert claimed <= np.asarray(solution.upper_bound)[index] * (1 + 1e-9)


def lambert_power(gain, airtime, fixed_energy, min_throughput, max_power, power_efficiency):
    """The limit of Dinkelbach's updates, in closed form, and its efficiency. NaN if infeasible."""
    overhead = gain * fixed_energy * power_efficiency / airtime
    # W's branch point, where the overhead vanishes, is just outside its domain in floating point.
    argument = np.maximum((overhead - 1) / np.e, np.nextafter(-1 / np.e, 0))
    free = np.expm1(1 + lambertw(argument).real) / gain
    with np.errstate(over="ignore"):
        least = np.expm1(np.log(2) * min_throughput / airtime) / gain
    power = np.where((least <= max_power) & (airtime > 0), free.clip(least, max_power), np.nan)
    throughput = airtime * np.log1p(gain * power) / np.log(2)
    return power, throughput / (fixed_energy + airtime * power / power_efficiency)


def uneven_system(seed, users, axes=None, **changes):
    """A system in which every field differs from Table I, from user to user and axis to axis."""
    uniform = np.random.default_rng(seed).uniform
    shape = (users,) if axes is None else (users, axes)
    region = uniform(0.004, 0.015, shape)
    return ma.System(
        block_duration=uniform(1, 3),
        noise_power=uniform(0.5e-10, 1.5e-10),
        min_throughput=uniform(0.1, 0.9, users),
        max_power=uniform(0.008, 0.03, users),
        power_efficiency=uniform(0.3, 1, users),
        circuit_energy=uniform(0, 2e-3, users),
        weight=uniform(0.7, 1.4, users),
        region=region,
        start=region * uniform(0, 1, shape),
        speed=uniform(0.02, 0.2, shape),
        move_energy=uniform(0.01, 0.2, shape),
    ).replace(**changes)
