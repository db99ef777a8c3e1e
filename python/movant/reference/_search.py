"""Algorithm 1: every user alone, at every point of a grid."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant.model import limits
from movant.model.channel import Channel
from movant.model.checks import Complexes, Floats, positive_number
from movant.model.problem import Problem, pose
from movant.model.solution import Solution
from movant.model.system import RULES, System
from movant.reference._kernels import BLOCK, LN_2, block_dinkelbach, block_gain
from movant.reference._model import Placement, paths, score

_TABLE_I = System()
# Grid points in a wavelength, by the number of axes, where the caller does not choose.
_DENSITY = {1: 100, 2: 40, 3: 16}


class _Links(NamedTuple):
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
    return score(Placement(problem, position), power.reshape(-1, 1))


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
    for rows, links, points in _grid_blocks(problem, resolution):
        spacing = np.where(links.step > 0, 0.0, np.minimum(resolution, links.region))
        coupling = np.abs(links.conjugate_response @ links.conjugate_response.conj().swapaxes(1, 2))
        phase = links.wavevector * spacing
        spread = ((phase[:, :, None] - phase[:, None]) ** 2).sum(axis=3)
        margin = (coupling * spread).sum(axis=(1, 2))[:, None] / 8
        gain = block_gain(links.conjugate_response, links.wavevector, points) + margin
        distance = np.maximum(np.abs(points - links.start) - spacing, 0)
        value = _alone(problem.objective, links, gain, distance)[1]
        bound[rows] = np.maximum(bound[rows], (value / links.weight).max(axis=1))
    # The factor covers the vanishing power's shortfall and the constraints' tolerance.
    least: Floats = bound.reshape(problem.size, problem.channel.users).min(axis=1) * (1 + 4e-6)
    return least.reshape(problem.batch_shape)


def _default_resolution(problem: Problem) -> float:
    moving = int((problem.field("region") > 0).sum(axis=2).max(initial=1))
    return problem.channel.wavelength / _DENSITY[moving]


def _search(problem: Problem, resolution: float) -> tuple[Floats, Floats]:
    """Each user's best grid point, in the positions' shape, and its power, flat."""
    count = problem.size * problem.channel.users
    best, power = np.full(count, -np.inf), np.empty(count)
    position = np.empty((count, problem.channel.axes))
    for rows, links, points in _grid_blocks(problem, resolution):
        gain = block_gain(links.conjugate_response, links.wavevector, points)
        powers, value = _alone(problem.objective, links, gain, np.abs(points - links.start))
        top = np.arange(len(rows)), value.argmax(axis=1)
        better = value[top] > best[rows]
        won = rows[better]
        best[won], power[won] = value[top][better], powers[top][better]
        position[won] = points[top][better]
    return position.reshape(*problem.batch_shape, *problem.position_shape), power


def _alone(objective: str, links: _Links, gain: Floats, distance: Floats) -> tuple[Floats, Floats]:
    """The best power and objective at each point.

    Where the floor is out of reach, the objective is the (negative) shortfall at full power.
    """
    gain = gain / links.noise_power
    airtime = np.maximum(links.block_duration - (distance / links.speed).max(axis=2), 0)
    power = np.broadcast_to(links.max_power, gain.shape)
    throughput = airtime * np.log1p(gain * power) / LN_2
    shortfall = throughput - links.min_throughput
    if objective != "efficiency":
        value = throughput if objective == "throughput" else gain * power * (airtime > 0)
        return power, np.where(shortfall >= 0, value, shortfall)
    fixed_energy = (links.move_energy * distance).sum(axis=2) + links.circuit_energy
    chosen, efficiency = block_dinkelbach(
        gain, airtime, fixed_energy, links.min_throughput, links.max_power, links.power_efficiency
    )
    failed = np.isnan(efficiency)
    return np.where(failed, power, chosen), np.where(failed, shortfall, efficiency)


def _grid_blocks(
    problem: Problem, resolution: float
) -> Iterator[tuple[NDArray[np.intp], _Links, Floats]]:
    """Blocks of links with their indices and a block of their grids, (links, points, D).

    A grid is start + n × spacing and both ends, or the lattice on an axis that has a step.
    """
    links = _flatten(problem)
    stepped = links.step > 0
    spacing = np.where(stepped, links.step, resolution)
    room = np.stack([links.start, links.region - links.start]) / spacing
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
            some = _Links._make(array[rows] for array in links)
            # Shorter grids repeat their last point, so that all have one length.
            count = np.minimum(index - below[rows], above[rows])
            points = (some.start + count * spacing[rows]).clip(0, some.region)
            yield np.arange(top, top + len(points)), some, points


def _flatten(problem: Problem) -> _Links:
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
    return _Links(response.conj(), wavevector, **fields)
