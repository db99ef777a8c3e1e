"""The general-purpose baseline: one SciPy SLSQP solve of the whole problem, written in NumPy."""

import numpy as np
from scipy.optimize import minimize

import movant as ma
from movant.model.checks import Floats
from movant.model.problem import pose

# SLSQP ends within 1e-6 of its constraints, on either side.
FLOOR_MARGIN = 1e-6
DIFFERENCE = 1.5e-8


def solve(
    channel: ma.Channel, system: ma.System, *, batched: bool = False
) -> tuple[Floats, Floats]:
    """Positions and powers for one unbatched problem, searched from the start position.

    The variables are of order one: moves in wavelengths, powers as shares of their limits, and the
    least efficiency as a share of its first value. The combiner is the MMSE one. Derivatives are
    SciPy's own finite differences or, if `batched`, the same differences in one NumPy call.
    `step` is ignored.
    """
    problem = pose(channel, system)
    block, noise = (problem.field(name)[0] for name in ("block_duration", "noise_power"))
    floor, limit, conversion, circuit, weight = (
        problem.field(name)[0]
        for name in ("min_throughput", "max_power", "power_efficiency", "circuit_energy", "weight")
    )
    start, region, speed, move_energy = (
        problem.field(name)[0] for name in ("start", "region", "speed", "move_energy")
    )
    users, wavelength = channel.users, channel.wavelength
    conjugate = channel.response.conj() / np.sqrt(noise)
    phase_rate = 2j * np.pi / wavelength * channel.direction.reshape(users, channel.paths, -1)
    phase_rate = phase_rate.swapaxes(1, 2)
    identity = np.eye(users)

    def split(variables: Floats) -> tuple[Floats, Floats]:
        move = variables[..., : start.size].reshape(variables.shape[:-1] + start.shape)
        return move * wavelength, variables[..., start.size : -1] * limit

    def metrics(variables: Floats) -> tuple[Floats, Floats]:
        move, power = split(variables)
        rows = (np.exp((start + move)[..., None, :] @ phase_rate) @ conjugate)[..., 0, :]
        gram = rows.conj() @ rows.swapaxes(-1, -2)
        error = np.linalg.inv(identity + gram * power[..., None, :]).diagonal(0, -2, -1).real
        distance = np.abs(move)
        airtime = np.maximum(block - (distance / speed).max(axis=(-2, -1)), 1e-9 * block)[..., None]
        throughput = -airtime * np.log2(error)
        energy = (move_energy * distance).sum(axis=-1) + circuit + airtime * power / conversion
        return throughput, throughput / (energy * weight)

    first = np.concatenate([np.zeros(start.size), np.full(users, 0.5), [1.0]])
    scale = metrics(first)[1].min()

    def slack(variables: Floats) -> Floats:
        throughput, efficiency = metrics(variables)
        above = efficiency / scale - variables[..., -1:], throughput - floor - FLOOR_MARGIN
        return np.concatenate(above, axis=-1)

    def jacobian(variables: Floats) -> Floats:
        values = slack(variables + DIFFERENCE * np.eye(len(first) + 1, len(first)))
        return np.asarray((values[:-1] - values[-1]).T / DIFFERENCE)

    downhill = np.zeros_like(first)
    downhill[-1] = -1.0
    reach = zip(-start.ravel() / wavelength, (region - start).ravel() / wavelength, strict=True)
    bounds = [*reach, *[(1e-9, 1.0)] * users, (0.0, None)]
    result = minimize(  # type: ignore[call-overload]
        lambda variables: -variables[-1],
        first,
        jac=lambda _: downhill,
        method="SLSQP",
        bounds=bounds,
        constraints={"type": "ineq", "fun": slack, "jac": jacobian if batched else None},
    )
    move, power = split(result.x)
    position = (start + move).clip(0, region).reshape(problem.position_shape)
    return position, power.clip(0, limit)
