"""Algorithm 1: every user alone, at every point of a grid."""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant.model.common import limits
from movant.model.common.checks import Complexes, Floats, positive_number
from movant.model.users.channel import Channel
from movant.model.users.objectives import OBJECTIVES, throughput
from movant.model.users.problem import Problem, pose
from movant.model.users.solution import Solution
from movant.model.users.system import RULES, System
from movant.reference._kernels import BLOCK, block_gain
from movant.reference._links import Links
from movant.reference._model import AtPositions, paths, representable, score

_TABLE_I = System()
# Grid points in a wavelength, by the number of axes, where the caller does not choose.
_DENSITY = {1: 100, 2: 40, 3: 16}
# In the bound, gains rise by this share of the greatest possible gain, and distances fall by this
# share of the region. That covers rounding, and a grid that ends 1e-9 of a spacing short.
_GAIN_MARGIN = 1e-8
_DISTANCE_MARGIN = 1e-12
# The bound rises by this fraction, for Dinkelbach's tolerance and the vanishing power.
_BOUND_MARGIN = 4e-6


class _Users(NamedTuple):
    """Every user of every problem along one axis. Fields have a second axis, for grid points."""

    conjugate_response: Complexes
    wavevector: Floats
    block_duration: Floats
    noise_power: Floats
    min_throughput: Floats
    max_power: Floats
    power_efficiency: Floats
    circuit_energy: Floats
    weight: Floats
    region: Floats
    start: Floats
    speed: Floats
    move_energy: Floats
    step: Floats


def exhaustive(
    channel: Channel,
    system: System = _TABLE_I,
    *,
    resolution: float | None = None,
    objective: str = "efficiency",
) -> Solution:
    """Algorithm 1, for one user. The twin of `solve(..., method=Exhaustive(resolution))`.

    It proves nothing between grid points: as from `evaluate`, the status is "converged" or
    "not_found", and `upper_bound` is infinite.
    """
    problem = pose(channel, system, objective)
    if channel.users != 1:
        raise ValueError(f"exhaustive is for one user; this channel has {channel.users} users")
    if resolution is None:
        resolution = channel.wavelength / 100
    position, power = _search(problem, positive_number("resolution", resolution, "metres"))
    design = score(AtPositions(problem, position), power.reshape(-1, 1))
    return dataclasses.replace(design, reason="exhausted")


def solo_positions(problem: Problem) -> Floats:
    """The twin of `engine.solo_positions`."""
    return _search(problem, _default_resolution(problem))[0]


def upper_bound(problem: Problem) -> Floats:
    """The twin of `engine.upper_bound`: as sound, though looser.

    Within a cell of the grid, the gain exceeds its greatest corner by at most Σ_d ε_d·Δ_d² / 8,
    and no move is shorter than a corner's by more than the spacing Δ. So every position is
    outdone by some grid point with that much more gain and that much less distance.
    """
    resolution = _default_resolution(problem)
    bound = np.zeros(problem.size * problem.channel.users)
    for rows, users, points in _grid_blocks(problem, resolution):
        spacing = np.where(users.step > 0, 0.0, np.minimum(resolution, users.region))
        coupling = np.abs(users.conjugate_response @ users.conjugate_response.conj().swapaxes(1, 2))
        phase = users.wavevector * spacing
        spread = ((phase[:, :, None] - phase[:, None]) ** 2).sum(axis=3)
        margin = (coupling * spread).sum(axis=(1, 2))[:, None] / 8
        greatest = np.sqrt(coupling.diagonal(axis1=1, axis2=2)).sum(axis=1, keepdims=True) ** 2
        gain = block_gain(users.conjugate_response, users.wavevector, points)
        gain += margin + _GAIN_MARGIN * greatest
        nearer = spacing + _DISTANCE_MARGIN * users.region
        distance = np.maximum(np.abs(points - users.start) - nearer, 0)
        value = _alone(problem.objective, users, gain, distance)[1] / users.weight
        # An overflow proves nothing.
        value = np.where(np.isnan(value), np.inf, value)
        bound[rows] = np.maximum(bound[rows], value.max(axis=1))
    least: Floats = bound.reshape(problem.size, problem.channel.users).min(axis=1)
    least = np.where(representable(problem), least * (1 + _BOUND_MARGIN), np.inf)
    return least.reshape(problem.batch_shape)


def _default_resolution(problem: Problem) -> float:
    moving = int((problem.field("region") > 0).sum(axis=2).max(initial=1))
    return problem.channel.wavelength / _DENSITY[moving]


def _search(problem: Problem, resolution: float) -> tuple[Floats, Floats]:
    """Each user's best grid point, in the positions' shape, and its power, flat."""
    count = problem.size * problem.channel.users
    best, power = np.full(count, -np.inf), np.empty(count)
    position = np.empty((count, problem.channel.axes))
    for rows, users, points in _grid_blocks(problem, resolution):
        gain = block_gain(users.conjugate_response, users.wavevector, points)
        powers, value = _alone(problem.objective, users, gain, np.abs(points - users.start))
        top = np.arange(len(rows)), value.argmax(axis=1)
        better = value[top] > best[rows]
        won = rows[better]
        best[won], power[won] = value[top][better], powers[top][better]
        position[won] = points[top][better]
    return position.reshape(*problem.batch_shape, *problem.position_shape), power


def _alone(name: str, users: _Users, gain: Floats, distance: Floats) -> tuple[Floats, Floats]:
    """The best power and objective at each point.

    Where the floor is out of reach, the objective is the (negative) shortfall at full power.
    """
    objective, sinr_per_watt = OBJECTIVES[name], gain / users.noise_power
    links = Links(
        np.maximum(users.block_duration - (distance / users.speed).max(axis=2), 0),
        (users.move_energy * distance).sum(axis=2) + users.circuit_energy,
        users.min_throughput,
        users.max_power,
        users.power_efficiency,
    )
    shortfall = throughput(sinr_per_watt * links.max_power, links.airtime) - links.min_throughput
    power, value = links.best(objective, sinr_per_watt)
    failed = (shortfall < 0) | (links.airtime == 0)
    return power, np.where(failed, shortfall, value)


def _grid_blocks(
    problem: Problem, resolution: float
) -> Iterator[tuple[NDArray[np.intp], _Users, Floats]]:
    """Blocks of users with their indices and a block of their grids, (users, points, D).

    A grid is start + n × spacing and both ends, or the lattice on an axis that has a step.
    """
    users = _flatten(problem)
    stepped = users.step > 0
    spacing = np.where(stepped, users.step, resolution)
    room = np.stack([users.start, users.region - users.start]) / spacing
    below, above = np.where(stepped, np.floor(room + 1e-9), np.ceil(room - 1e-9))
    sizes = (below + above + 1).max(axis=(0, 1), initial=1)
    limits.require_within("grid points", sizes.prod(), limits.GRID_POINTS)
    shape = tuple(int(size) for size in sizes)
    total = math.prod(shape)
    width = min(total, max(2 * BLOCK // problem.channel.paths, 1))
    height = max(2 * BLOCK // (problem.channel.paths * width), 1)
    for left in range(0, total, width):
        index = np.stack(np.unravel_index(np.arange(left, min(left + width, total)), shape), axis=1)
        for top in range(0, len(spacing), height):
            rows = slice(top, top + height)
            some = _Users._make(array[rows] for array in users)
            # Shorter grids repeat their last point, so that all have one length.
            count = np.minimum(index - below[rows], above[rows])
            points = (some.start + count * spacing[rows]).clip(0, some.region)
            yield np.arange(top, top + len(points)), some, points


def _flatten(problem: Problem) -> _Users:
    users = problem.channel.users
    count = problem.size * users
    response, wavevector = paths(problem)
    response = response.reshape(count, *response.shape[2:])
    wavevector = wavevector.reshape(count, *wavevector.shape[2:])
    fields = {}
    for name, rule in RULES.items():
        value = problem.field(name)
        if rule.scope == "problem":
            value = value[:, None].repeat(users, axis=1)
        fields[name] = value.reshape(count, 1, *value.shape[2:])
    return _Users(response.conj(), wavevector, **fields)
