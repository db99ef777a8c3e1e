"""Problems in which every field varies over many decades.

A design is drawn first, and the floors and weights are then fitted around it. So the design is
often barely feasible and nearly optimal, which is where a false proof would show.
"""

from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

import movant as ma
from exact_model import Placed, Problem, exact


class Case(NamedTuple):
    problem: Problem
    #: The planted design's position, in exact numbers, and its value: 0 if it misses a floor.
    position: np.ndarray
    value: object

    @property
    def arguments(self):
        problem = self.problem
        channel = ma.Channel(problem.response, problem.direction, problem.wavelength)
        return channel, ma.System(**problem.system)


class _Draw:
    """Independent draws. Hypothesis's own would repeat one another, and cover fewer problems."""

    def __init__(self, seed):
        self.generator = np.random.default_rng(seed)

    def among(self, options, shape=None):
        return self.generator.choice(options, shape)

    def decades(self, low, high, shape=None, *, sometimes=None):
        value = 10 ** self.generator.uniform(low, high, shape)
        if sometimes is None:
            return value
        return np.where(self.generator.random(shape) < 0.3, sometimes, value)


def _paths(draw, users, paths, antennas, axes):
    """Responses of unit norm, and directions. Some users are parallel, or nearly so."""
    response = draw.generator.normal(size=(users, paths, antennas, 2)) @ [1, 1j]
    response[:, 1:] *= draw.among([1, 1, 1, 0.1, 1e-5])
    direction = draw.generator.uniform(-1, 1, (users, paths, axes)) / np.sqrt(axes)
    for user in range(1, users):
        if draw.generator.random() < 0.2:
            response[user] = response[0] + draw.decades(-9, -1, sometimes=0) * response[user]
            direction[user] = direction[0]
    return response / np.linalg.norm(response, axis=(1, 2), keepdims=True), direction


def _motors(draw, shape, wavelength, block_duration, joules):
    """The per-axis fields of a System, and a position that the motors can reach."""
    region = wavelength * draw.among([1, 1, 0.4, 2, 0.03, 1e-4, 0], shape)
    start = region * draw.among([0.5, 0, 0.3, 1], shape)
    lattices = [(0, 0), (0, 0), (0, 0.13), (0.25, 0.45), (0.5, 0.13), (1e-3, 1e-7)]
    step = region * draw.among(draw.among(lattices), shape)
    speed = wavelength / block_duration * draw.decades(-1, 3, shape, sometimes=np.inf)
    move_energy = joules / wavelength * draw.decades(-6, 2, shape, sometimes=0)
    move = region * draw.generator.random(shape) - start
    move = move.clip(-speed * block_duration, speed * block_duration)
    move *= draw.among([0.999, 0.999, 0], shape)
    steps = np.trunc(move / np.where(step > 0, step, 1))
    position = exact(start) + np.where(step > 0, exact(step) * steps, exact(move))
    fields = {"region": region, "start": start, "step": step, "speed": speed}
    return fields | {"move_energy": move_energy}, position


def plant(seed, users, paths, antennas, axes, objective):
    draw = _Draw([seed, users, paths, antennas, axes, len(objective)])
    wavelength, block_duration = draw.decades(-3, 0), draw.decades(-3, 2)
    noise_power, max_power = draw.decades(-16, 0), draw.decades(-6, 3, users)
    # The signal-to-noise ratio at full power, from −40 to 160 dB: alike for all users, or not.
    snr = draw.decades(-4, draw.among([4, 16, 16]), draw.among([1, users]))
    response, direction = _paths(draw, users, paths, antennas, axes)
    response *= np.sqrt(snr * noise_power / max_power)[:, None, None]
    power = max_power * draw.decades(draw.among([-2, -2, -20]), 0, users, sometimes=1)
    joules = block_duration * power
    motors, position = _motors(draw, (users, axes), wavelength, block_duration, joules[:, None])
    system = motors | {
        "block_duration": block_duration,
        "noise_power": noise_power,
        "max_power": max_power,
        "power_efficiency": draw.decades(-2, 0, users),
        "circuit_energy": joules * draw.decades(-9, 3, users, sometimes=0) * draw.among([0, 1, 1]),
    }
    problem = Problem(response, direction, wavelength, system, objective)

    metrics = Placed(problem, position).metrics(power)
    # Each floor is a share of the design's own throughput: loose, tight, or too high.
    shares = draw.among([(0, 0, 1e-6), (0, 0.1, 0.9), (0, 0.999, 1 - 1e-8), (0.999, 1.01, 3)])
    system["min_throughput"] = metrics["throughput"].astype(float) * draw.among(shares, users)
    # Weights in proportion to the users' values make them all tie.
    spread = draw.decades(-3, 3, draw.among([1, 1, users]))
    system["weight"] = metrics[objective].astype(float) * spread
    return Case(problem, position, Placed(problem, position).value(power))


#: The arguments of `plant`, which are all that it takes to repeat a failure.
recipes = st.tuples(
    st.integers(0, 2**32),
    st.sampled_from([1, 2, 2, 3, 4]),
    st.integers(1, 4),
    st.integers(1, 4),
    st.sampled_from([1, 1, 2, 3]),
    st.sampled_from(["efficiency", "efficiency", "throughput", "sinr"]),
)
