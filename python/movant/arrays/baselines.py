"""The schemes that papers compare movable arrays with. Each takes the arguments of `solve`."""

import dataclasses
import math

import numpy as np

from movant import _progress
from movant.arrays import engine, particle_swarm
from movant.arrays.ends import End
from movant.arrays.problem import pose
from movant.arrays.solver import evaluate, search
from movant.model.arrays.array import Array
from movant.model.arrays.link import Downlink, Uplink
from movant.model.arrays.paths import Paths
from movant.model.arrays.solution import ArraySolution
from movant.model.common.checks import whole_number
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
    takes no time and no energy, so the arrays' motors do not count, and the result has no moves.
    The search is that of `solve`.
    """
    problem = pose(paths, link, station, users, objective)
    for end in (end for end in problem.ends if end.movable):
        _require_grid_points(end, paths.wavelength)
    found = engine.solve(problem, search(method), threads, by_selection=True)
    return dataclasses.replace(
        found,
        station_move=None,
        user_move=None,
        station_steps=None,
        user_steps=None,
        clearance=None,
    )


def _require_grid_points(end: End, wavelength: float) -> None:
    pitch = np.maximum(end.field("spacing"), wavelength / 2)[..., None]
    along = np.floor(end.field("region").max(axis=-2) / pitch + 1e-9) + 1
    if (points := along.prod(axis=-1).min(initial=np.inf)) < end.shape[-2]:
        raise ValueError(
            f"selection needs a grid point for each of the {end.shape[-2]} elements, but the "
            f"region holds only {points:g}"
        )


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
        found = particle_swarm.search(problem.single(done), *size, own_seed, threads)
        for position, best in zip(positions, found, strict=True):
            position[index] = best
    cleared = particle_swarm.with_clearance(problem)
    return particle_swarm.concluded(engine.evaluate(cleared, positions, threads, untangle=True))
