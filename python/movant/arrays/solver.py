"""The entry points: solve an array problem, or score a design."""

import numpy as np
from numpy.typing import ArrayLike

from movant.arrays import engine
from movant.arrays.ends import AXES, End
from movant.arrays.problem import Problem, pose
from movant.model.arrays.array import Array
from movant.model.arrays.link import Downlink, Uplink
from movant.model.arrays.paths import Paths
from movant.model.arrays.solution import ArraySolution
from movant.model.common.checks import (
    Floats,
    finite_complexes,
    finite_floats,
    require_choice,
    watts,
)
from movant.model.common.methods import Native


def solve(
    paths: Paths,
    link: Downlink | Uplink,
    station: Array,
    users: Array | None = None,
    *,
    objective: str = "sum_throughput",
    method: str | Native = "auto",
    threads: int | None = None,
) -> ArraySolution:
    """Choose the elements' positions, and the precoder or the powers.

    The search is local, from many starts, and never worse than not moving. A problem whose floors
    cannot be met gets a status; it never raises, and never spoils its batch.

    Args:
        users: None gives each user one fixed antenna, at the origin.
        objective: With R_k the throughput of user k and w_k its weight:
            "throughput" maximises min R_k / w_k, in bit/Hz.
            "sum_throughput" maximises Σ w_k R_k, in bit/Hz.
            "total_efficiency" maximises that sum over all the energy, in bit/Hz/J.
            "energy" minimises the energy that meets the floors, in joules.
        method: "auto" (which is "native"), or a `movant.Native` that holds options.
        threads: Threads that share a batch, as for `movant.solve`.
    """
    return engine.solve(pose(paths, link, station, users, objective), search(method), threads)


def search(method: str | Native) -> Native:
    if isinstance(method, Native):
        return method
    require_choice("method", method, ("auto", "native"))
    return Native()


def evaluate(
    paths: Paths,
    link: Downlink | Uplink,
    station: Array,
    users: Array | None = None,
    *,
    station_position: ArrayLike | None = None,
    user_position: ArrayLike | None = None,
    power: ArrayLike | None = None,
    precoder: ArrayLike | None = None,
    objective: str = "sum_throughput",
    threads: int | None = None,
) -> ArraySolution:
    """The metrics of any design, with the moves from the start paid for.

    A design that breaks a constraint by more than 1e-6 (relative) is not `feasible`, but has its
    throughputs and energy. Its `clearance` is reported, and binds it only if an array gives one.
    "infeasible" speaks of these positions alone. Leading axes join the batch, so one call scores
    many layouts.

    Args:
        station_position: (..., N, D), metres. None is the start.
        user_position: (M, D) or (..., K, M, D), metres. None is the start.
        power: On an uplink, (..., K) watts. None fits the powers to the objective.
        precoder: On a downlink, (..., K, N, M). None fits the precoder to the objective.
    """
    problem = pose(paths, link, station, users, objective)
    problem, at_station = _position(problem, "station_position", station_position, problem.station)
    problem, at_users = _position(problem, "user_position", user_position, problem.users)
    if (precoder if problem.uplink else power) is not None:
        raise ValueError("a design is a precoder on a Downlink, and a power on an Uplink")
    if power is not None:
        power = watts("power", power)
        problem = problem.widened("power", power.shape, (paths.users,), "users")
    if precoder is not None:
        precoder, core = finite_complexes("precoder", precoder), problem.precoder_shape
        if precoder.shape[-3:] != core:
            raise ValueError(f"precoder must end in (K, N, M) = {core}; got {precoder.shape}")
        problem = problem.widened("precoder", precoder.shape, core, "(K, N, M)")
    return engine.evaluate(problem, (at_station, at_users), threads, power, precoder)


def _position(
    problem: Problem, name: str, given: ArrayLike | None, end: End
) -> tuple[Problem, float | Floats]:
    if given is None:
        return problem, end.field("start")
    position = finite_floats(name, given)
    if position.ndim == 1 == end.shape[-1]:
        position = position[:, np.newaxis]
    if position.shape[-2:] != end.shape[-2:]:
        raise ValueError(
            f"{name} must end in (elements, axes) = {end.shape[-2:]}, as the start does; "
            f"got {position.shape}"
        )
    return problem.widened(name, position.shape, end.shape, AXES[len(end.shape)]), position
