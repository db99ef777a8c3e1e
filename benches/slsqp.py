"""The general-purpose baseline: one SciPy SLSQP solve of the whole problem, written in NumPy."""

import numpy as np
from scipy.optimize import minimize

import movant as ma
from movant.model.checks import Floats
from movant.model.problem import pose

# SLSQP ends within about 1e-7 of its constraints, on either side.
FLOOR_MARGIN = 1e-6


def solve(channel: ma.Channel, system: ma.System) -> tuple[Floats, Floats]:
    """Positions and powers for one unbatched problem, searched from the start position.

    The variables are of order one: moves in wavelengths, powers as shares of their limits, and the
    least efficiency as a share of its first value. The combiner is the MMSE one. Derivatives are
    SciPy's finite differences, as in a researcher's first script. `step` is ignored.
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
    identity = np.eye(users)

    def split(variables: Floats) -> tuple[Floats, Floats]:
        move = variables[: start.size].reshape(start.shape) * wavelength
        return move, variables[start.size : -1] * limit

    def metrics(variables: Floats) -> tuple[Floats, Floats]:
        move, power = split(variables)
        field = np.exp((start + move)[:, None] @ phase_rate.transpose(0, 2, 1))
        rows = (field @ conjugate)[:, 0]
        error = np.linalg.inv(identity + rows.conj() @ rows.T * power).diagonal().real
        distance = np.abs(move)
        airtime = max(block - (distance / speed).max(), 1e-9 * block)
        throughput = -airtime * np.log2(error)
        energy = (move_energy * distance).sum(axis=1) + circuit + airtime * power / conversion
        return throughput, throughput / (energy * weight)

    first = np.concatenate([np.zeros(start.size), np.full(users, 0.5), [1.0]])
    scale = metrics(first)[1].min()

    def slack(variables: Floats) -> Floats:
        throughput, efficiency = metrics(variables)
        return np.concatenate(
            [efficiency / scale - variables[-1], throughput - floor * (1 + FLOOR_MARGIN)]
        )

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
        constraints={"type": "ineq", "fun": slack},
    )
    move, power = split(result.x)
    position = (start + move).clip(0, region).reshape(problem.position_shape)
    return position, power.clip(0, limit)
