"""The kernels and Algorithm 1 as plain Python loops, for one user or problem on a rail."""

import cmath
import math
from operator import mul

import movant as ma
from movant.model.users.problem import pose
from movant.model.users.system import RULES


def gain(channel: ma.Channel, points: list[float]) -> list[float]:
    columns = channel.response[0].conj().T.tolist()
    rates = (2j * math.pi / channel.wavelength * channel.direction[0]).tolist()
    gains = []
    for point in points:
        field = [cmath.exp(rate * point) for rate in rates]
        gains.append(sum(abs(sum(map(mul, column, field))) ** 2 for column in columns))
    return gains


def dinkelbach(
    gain: float,
    airtime: float,
    fixed_energy: float,
    min_throughput: float,
    max_power: float,
    power_efficiency: float,
) -> tuple[float, float]:
    """For a positive throughput floor."""
    least = math.expm1(min_throughput / airtime * math.log(2)) / gain
    if least > max_power:
        return math.nan, math.nan
    power, efficiency = least, 0.0
    while True:
        before = efficiency
        energy = fixed_energy + airtime * power / power_efficiency
        efficiency = airtime * math.log2(1 + gain * power) / energy
        if efficiency <= before * (1 + 1e-12):
            return power, efficiency
        power = min(max(power_efficiency / (efficiency * math.log(2)) - 1 / gain, least), max_power)


def exhaustive(channel: ma.Channel, system: ma.System) -> float:
    """The best efficiency on a λ/100 grid, for a rail whose start and end lie on that grid."""
    problem = pose(channel, system)
    value = {name: problem.field(name).item() for name in RULES}
    spacing = channel.wavelength / 100
    points = [index * spacing for index in range(round(value["region"] / spacing) + 1)]
    limits = value["min_throughput"], value["max_power"], value["power_efficiency"]
    best = 0.0
    for point, point_gain in zip(points, gain(channel, points), strict=True):
        distance = abs(point - value["start"])
        airtime = value["block_duration"] - distance / value["speed"]
        fixed_energy = value["move_energy"] * distance + value["circuit_energy"]
        _, efficiency = dinkelbach(
            point_gain / value["noise_power"], airtime, fixed_energy, *limits
        )
        if efficiency > best:
            best = efficiency
    return best


def surrogates(
    channel: ma.Channel, position: list[float], power: list[float], combiners: list[list[complex]]
) -> list[list[tuple[float, float, float]]]:
    """The value, slope and curvature bound of every h_jk, from the paper's sums over path pairs."""
    wavenumbers = (2 * math.pi / channel.wavelength * channel.direction).tolist()
    terms: list[list[tuple[float, float, float]]] = []
    for response, waves, x, p in zip(
        channel.response.tolist(), wavenumbers, position, power, strict=True
    ):
        terms.append([])
        for combiner in combiners:
            heard = [sum(map(mul, path, combiner)) for path in response]
            value, slope, curvature = sum(abs(each) ** 2 for each in heard), 0.0, 0.0
            for a in range(len(heard)):
                for b in range(a + 1, len(heard)):
                    size, angle = cmath.polar(heard[a] * heard[b].conjugate())
                    spread = waves[b] - waves[a]
                    value += 2 * size * math.cos(spread * x + angle)
                    slope -= 2 * size * spread * math.sin(spread * x + angle)
                    curvature += 2 * size * spread**2
            terms[-1].append((p * value, p * slope, p * curvature))
    return terms
