"""The entry points: solve an array problem, or score a design."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from movant.arrays import engine
from movant.arrays.ends import AXES, End
from movant.arrays.kinds import Propagation, Station, members_of
from movant.arrays.methods import run
from movant.arrays.problem import Problem, pose
from movant.arrays.switches import Switches
from movant.model.arrays.array import Array
from movant.model.arrays.ensemble import Ensemble
from movant.model.arrays.link import Downlink, Uplink
from movant.model.arrays.ports import Ports
from movant.model.arrays.solution import ArraySolution
from movant.model.arrays.waveguides import Waveguides
from movant.model.common.checks import (
    Floats,
    finite_complexes,
    finite_floats,
    first_offender,
    watts,
)
from movant.model.common.methods import Method


def solve(
    paths: Propagation,
    link: Downlink | Uplink,
    station: Station,
    users: Array | None = None,
    *,
    objective: str = "sum_throughput",
    method: str | Method = "auto",
    threads: int | None = None,
) -> ArraySolution:
    """Choose the elements' positions, and the precoder or the powers.

    The search is local, from many starts, and never worse than not moving. A problem whose floors
    cannot be met gets a status; it never raises, and never spoils its batch.

    Args:
        paths: `Paths` or `PointSources`; or an `Ensemble` of them, which gets one layout.
        station: An `Array`; or with `PointSources`, `Waveguides` too.
        users: With `Paths`. None gives each user one fixed antenna, at the origin.
        objective: With R_k the throughput of user k and w_k its weight:
            "throughput" maximises min R_k / w_k, in bit/Hz.
            "sum_throughput" maximises Σ w_k R_k, in bit/Hz.
            "total_efficiency" maximises that sum over all the energy, in bit/Hz/J.
            "energy" minimises the energy that meets the floors, in joules.
        method: "auto" (which is "native"), or "global", which proves its design best, for "energy"
            and "throughput". A `movant.Native` or a `movant.Global` holds options.
        threads: Threads that share a batch or an ensemble, as for `movant.solve`.
    """
    return run(pose(paths, link, station, users, objective), method, threads)


def select(
    ports: Ports | Ensemble[Ports],
    link: Downlink | Uplink,
    count: int,
    *,
    spacing: float | None = None,
    objective: str = "sum_throughput",
    method: str | Method = "auto",
    threads: int | None = None,
) -> ArraySolution:
    """Choose `count` ports of a table, and the precoder or the powers. Switching costs nothing.

    The result's `port` holds their numbers, in rising order. An `Ensemble` of tables gets one
    choice for all. Other arguments are as for `solve`.

    Args:
        spacing: The least distance between two chosen ports, in metres. None is half a wavelength.
    """
    if not isinstance(table := members_of(ports), Ports):
        hint = " Its method ports(position) makes a table." if hasattr(table, "ports") else ""
        raise TypeError(f"ports must be a movant.Ports; got {type(table).__name__}.{hint}")
    return run(pose(ports, link, Switches(count, spacing), None, objective), method, threads)


def evaluate(
    paths: Propagation,
    link: Downlink | Uplink,
    station: Station,
    users: Array | None = None,
    *,
    station_position: ArrayLike | None = None,
    user_position: ArrayLike | None = None,
    power: ArrayLike | None = None,
    precoder: ArrayLike | None = None,
    port: ArrayLike | None = None,
    objective: str = "sum_throughput",
    threads: int | None = None,
) -> ArraySolution:
    """The metrics of any design, with the moves from the start paid for.

    A design that breaks a constraint by more than 1e-6 (relative) is not `feasible`, but has its
    throughputs and energy. Its `clearance` is reported, and binds it only if an array gives one.
    "infeasible" speaks of these positions alone. Leading axes join the batch, so one call scores
    many layouts. With an `Ensemble`, a power or a precoder has the members' axis before its own.

    Args:
        station: With `Ports`, the number of ports that are chosen.
        station_position: (..., N, D), or (..., N, pinches) on guides, metres. None is the start.
        user_position: (M, D) or (..., K, M, D), metres. None is the start.
        power: On an uplink, (..., K) watts. None fits the powers to the objective.
        precoder: On a downlink, (..., K, N, M). None fits the precoder to the objective.
        port: With `Ports`, the (..., N) numbers of the chosen ones. No spacing binds them.
    """
    if port is not None and isinstance(station, Integral):
        station = Switches(int(station), 0.0)
    problem = pose(paths, link, station, users, objective)
    station_position = _on_rails(problem, station_position, port)
    problem, at_station = _position(problem, "station_position", station_position, problem.station)
    problem, at_users = _position(problem, "user_position", user_position, problem.users)
    if (precoder if problem.uplink else power) is not None:
        raise ValueError("a design is a precoder on a Downlink, and a power on an Uplink")
    members = "members, then " * len(problem.members)
    if power is not None:
        power = watts("power", power)
        problem = problem.widened("power", power.shape, problem.power_shape, f"{members}users")
    if precoder is not None:
        precoder, core = finite_complexes("precoder", precoder), problem.precoder_shape
        if precoder.shape[-3:] != core[-3:]:
            raise ValueError(f"precoder must end in (K, N, M) = {core[-3:]}; got {precoder.shape}")
        problem = problem.widened("precoder", precoder.shape, core, f"{members}(K, N, M)")
    return engine.evaluate(problem, (at_station, at_users), threads, power, precoder)


def _on_rails(
    problem: Problem, position: ArrayLike | None, port: ArrayLike | None
) -> ArrayLike | None:
    """The station's positions as the core takes them, for which ports and pinches lie on rails."""
    if not isinstance(table := members_of(problem.channel), Ports):
        if port is not None:
            raise ValueError("port is for Ports; give this station's station_position")
        if position is None or not isinstance(problem.hardware, Waveguides):
            return position
        problem.hardware.points(position)
        return np.asarray(position)[..., None]
    if position is not None:
        raise ValueError("Ports are chosen by number: give port, and not station_position")
    if port is None:
        return None
    numbers, last = finite_floats("port", port), len(table.position) - 1
    if numbers.shape[-1:] != problem.station.shape[:1]:
        count = problem.station.shape[0]
        raise ValueError(f"port must end in {count} numbers; got shape {numbers.shape}")
    if (wrong := numbers != numbers.round().clip(0, last)).any():
        got = first_offender(numbers, wrong)
        raise ValueError(f"port must hold whole numbers from 0 to {last}; got {got}")
    return numbers[..., None]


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
