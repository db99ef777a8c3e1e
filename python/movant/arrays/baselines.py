"""The schemes that papers compare movable arrays with. Each takes the arguments of `solve`."""

import dataclasses
import math

import numpy as np

from movant import _progress
from movant.arrays import engine, particle_swarm
from movant.arrays.ends import End
from movant.arrays.kinds import Propagation, Station, members_of
from movant.arrays.methods import search
from movant.arrays.problem import pose
from movant.arrays.solver import evaluate
from movant.model.arrays.array import Array
from movant.model.arrays.link import Downlink, Uplink
from movant.model.arrays.ports import Ports
from movant.model.arrays.solution import ArraySolution
from movant.model.arrays.waveguides import Waveguides
from movant.model.common.checks import whole_number
from movant.model.common.methods import Native
from movant.model.propagation.draws import Seed, random_generator

__all__ = ["conventional", "fixed", "selection", "swarm"]


def fixed(
    paths: Propagation,
    link: Downlink | Uplink,
    station: Station,
    users: Array | None = None,
    *,
    objective: str = "sum_throughput",
    threads: int | None = None,
) -> ArraySolution:
    """Fixed antennas: nothing moves, and the precoder or the powers are fitted.

    Of `Ports`, they are the first that keep the spacing, counted along the first axis.
    """
    return evaluate(paths, link, station, users, objective=objective, threads=threads)


def conventional(
    paths: Propagation,
    link: Downlink | Uplink,
    station: Waveguides,
    users: None = None,
    *,
    objective: str = "sum_throughput",
    threads: int | None = None,
) -> ArraySolution:
    """In place of waveguides, a fixed array at their centre, with an antenna for each guide.

    The antennas stand half a wavelength apart along the guides' axis, and `station_position` says
    where in the room, as (..., N, 3).
    """
    if not isinstance(station, Waveguides):
        got = type(station).__name__
        raise TypeError(f"conventional stands in for Waveguides; got {got}. Use baselines.fixed")
    pose(paths, link, station, users, objective)
    along = np.eye(3)[station._axis]
    ends = np.concatenate(
        [station._feed, station._feed + np.reshape(station.length, (-1, 1)) * along]
    )
    offsets = (np.arange(len(station._feed)) - (len(station._feed) - 1) / 2) * paths.wavelength / 2
    array = Array((ends.min(axis=0) + ends.max(axis=0)) / 2 + offsets[:, None] * along)
    return evaluate(paths, link, array, objective=objective, threads=threads)


def selection(
    paths: Propagation,
    link: Downlink | Uplink,
    station: Station,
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
    _require_region(paths, "selection")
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


def _require_region(channel: Propagation, name: str) -> None:
    if isinstance(members_of(channel), Ports):
        raise TypeError(f"{name} needs a region to search, and Ports have none. Use arrays.select")


def _require_grid_points(end: End, wavelength: float) -> None:
    pitch = np.maximum(end.field("spacing"), wavelength / 2)[..., None]
    along = np.floor(end.field("region").max(axis=-2) / pitch + 1e-9) + 1
    if (points := along.prod(axis=-1).min(initial=np.inf)) < end.shape[-2]:
        raise ValueError(
            f"selection needs a grid point for each of the {end.shape[-2]} elements, but the "
            f"region holds only {points:g}"
        )


def swarm(
    paths: Propagation,
    link: Downlink | Uplink,
    station: Station,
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
    _require_region(paths, "swarm")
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
