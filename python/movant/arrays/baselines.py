"""The schemes that papers compare movable arrays with. Each takes the arguments of `solve`."""

import math

import numpy as np

from movant import _progress
from movant.arrays import engine, particle_swarm
from movant.arrays.problem import End, pose
from movant.arrays.solver import evaluate, search
from movant.model.arrays.array import Array
from movant.model.arrays.link import Downlink, Uplink
from movant.model.arrays.paths import Paths
from movant.model.arrays.solution import ArraySolution
from movant.model.common.checks import Floats, whole_number
from movant.model.common.methods import Native
from movant.model.propagation.draws import Seed, random_generator

__all__ = ["fixed", "selection", "swarm"]


def fixed(
    paths: Paths,
    link: Downlink | Uplink,
    station: Array,
    users: Array | None = None,
    *,
    objective: str = "sum_throughput",
    threads: int | None = None,
) -> ArraySolution:
    """Fixed antennas: nothing moves, and the precoder or the powers are fitted."""
    return evaluate(paths, link, station, users, objective=objective, threads=threads)


def selection(
    paths: Paths,
    link: Downlink | Uplink,
    station: Array,
    users: Array | None = None,
    *,
    objective: str = "sum_throughput",
    method: str | Native = "auto",
    threads: int | None = None,
) -> ArraySolution:
    """Antenna selection: each region is filled with fixed antennas, and switches pick the best.

    They stand at the multiples of half a wavelength, or of the spacing if that is larger. A switch
    takes no time and no energy, so the arrays' motors do not count. The search is that of `solve`.
    """
    problem = pose(paths, link, station, users, objective)
    at_station, at_users = (_switched(end, paths.wavelength) for end in problem.ends)
    problem = problem._replace(station=at_station, users=at_users)
    return engine.solve(problem, search(method), threads)


def _switched(end: End, wavelength: float) -> End:
    """`end` as free and instant motors on the grid, starting at the points nearest to its start."""
    if not end.movable:
        return end
    start, region, spacing = (end.parameters[name].value for name in ("start", "region", "spacing"))
    pitch = np.maximum(spacing, wavelength / 2)[..., None, None]
    wanted, last = np.broadcast_arrays(start / pitch, np.floor(region / pitch + 1e-9))
    points = np.empty(wanted.shape)
    for index in np.ndindex(wanted.shape[:-2]):
        points[index] = _distinct_points(wanted[index], last[index])
    on_grid = np.minimum(points * pitch, region)
    return end.replaced(start=on_grid, step=pitch, speed=np.inf, move_energy=0.0)


def _distinct_points(wanted: Floats, last: Floats) -> Floats:
    """For each row of `wanted` in turn, the nearest free point of whole numbers in [0, `last`]."""
    taken: dict[tuple[float, ...], None] = {}
    for point, high in zip(wanted, last, strict=True):
        # One of the nearest len(taken) + 1 points must be free.
        free: list[tuple[float, ...]] = []
        reach = 1
        while not free and reach <= 2 * len(wanted):
            lows, highs = (
                np.maximum(point.round() - reach, 0),
                np.minimum(point.round() + reach, high),
            )
            lines = map(np.arange, lows, highs + 1)
            near = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(point))
            free = [each for each in map(tuple, near) if each not in taken]
            reach *= 2
        if not free:
            raise ValueError(
                f"selection needs a grid point for each of the {len(wanted)} elements, but the "
                f"region holds only {np.prod(high + 1):g}"
            )
        taken[free[np.linalg.norm(free - point, axis=-1).argmin()]] = None
    return np.array(list(taken))


def swarm(
    paths: Paths,
    link: Downlink | Uplink,
    station: Array,
    users: Array | None = None,
    *,
    objective: str = "sum_throughput",
    particles: int = 100,
    iterations: int = 100,
    seed: Seed = 0,
    threads: int | None = None,
) -> ArraySolution:
    """Particle swarm optimisation of the positions, with the powers fitted at every particle.

    One particle begins at the start, so the result is never worse than not moving. A problem gets
    the same result alone as in a batch.
    """
    problem = pose(paths, link, station, users, objective)
    problem.require_solvable()
    size = whole_number("particles", particles), whole_number("iterations", iterations)
    own_seed = int(random_generator(seed).integers(2**63))
    positions = [np.empty((*problem.batch_shape, *end.shape)) for end in problem.ends]
    for done, index in enumerate(np.ndindex(problem.batch_shape)):
        _progress.report(done, math.prod(problem.batch_shape))
        found = particle_swarm.search(problem.single(index), *size, own_seed, threads)
        for position, best in zip(positions, found, strict=True):
            position[index] = best
    return particle_swarm.concluded(engine.evaluate(problem, positions, threads))
