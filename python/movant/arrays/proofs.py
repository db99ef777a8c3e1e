"""How far a design can be from the optimum: a bound, and branch and bound."""

from __future__ import annotations

from numbers import Integral

import numpy as np

from movant import _native
from movant.arrays import engine
from movant.arrays.kinds import Kind, Propagation, Station
from movant.arrays.problem import Problem, pose
from movant.arrays.switches import Switches
from movant.model.arrays.array import Array
from movant.model.arrays.ensemble import Band, Ensemble
from movant.model.arrays.link import Downlink, Uplink
from movant.model.arrays.solution import ArraySolution
from movant.model.arrays.waveguides import Waveguides
from movant.model.common.checks import Floats
from movant.model.common.methods import Global

_PROVED_OBJECTIVES = ("energy", "throughput")


def bound(
    channel: Propagation,
    link: Downlink | Uplink,
    station: Station,
    users: Array | None = None,
    *,
    spacing: float | None = None,
    objective: str = "sum_throughput",
    threads: int | None = None,
) -> float | Floats:
    """An objective that no design betters, wherever in their regions the elements stand.

    For "energy" it is a lower bound, and otherwise an upper one. It is infinite (zero, for
    "energy") where nothing is known, and zero (infinite) where no design can meet the floors.
    It takes a problem as `solve` does, and about ten times as long. An `Ensemble` gets the
    mean of its members' bounds; there a band and "total_efficiency" are refused.

    Args:
        station: With `Ports`, the number that are chosen.
        spacing: With `Ports`, as for `select`.
    """
    if spacing is not None:
        if not isinstance(station, Integral):
            raise ValueError("spacing is for a number of Ports; give other stations their own")
        station = Switches(int(station), spacing)
    return bounded(pose(channel, link, station, users, objective), threads)


def bounded(problem: Problem, threads: int | None, *, seeded: bool = True) -> float | Floats:
    """Unless `seeded`, it begins from the start, and not from the local search's design."""
    problem.require_solvable()
    if isinstance(problem.channel, Ensemble):
        return _mean_bound(problem, problem.channel, threads)
    given = engine.arguments(problem, threads)
    found: float | Floats = _native.bound_arrays(given, seeded)["bound"]
    return found


def _mean_bound(problem: Problem, ensemble: Ensemble[Kind], threads: int | None) -> float | Floats:
    """No layout for all the members does better than a layout for each."""
    if isinstance(ensemble, Band) or problem.objective == "total_efficiency":
        got = "a band that shares its power" if isinstance(ensemble, Band) else "'total_efficiency'"
        raise ValueError(
            "an ensemble's bound is the mean of its members', which holds for 'energy', "
            f"'throughput' and 'sum_throughput', but not for {got}"
        )
    batch = (slice(None),) * len(ensemble.batch_shape)
    members = (ensemble.members[(*batch, index)] for index in range(ensemble.count))
    each = np.stack([bounded(problem._replace(channel=one), threads) for one in members], axis=-1)
    mean: float | Floats = (each * ensemble.weight).sum(axis=-1)
    return mean


def prove(
    problem: Problem, method: Global, threads: int | None, *, seeded: bool = True
) -> ArraySolution:
    """`seeded` is as for `bounded`."""
    _require_provable(problem)
    given = engine.arguments(problem, threads)
    fields = _native.prove_arrays(given, method.gap, method.time_limit, seeded, method.progress)
    return engine.solution(problem, fields)


def _require_provable(problem: Problem) -> None:
    problem.require_solvable()
    hardware = problem.hardware
    if problem.objective not in _PROVED_OBJECTIVES:
        names = " or ".join(map(repr, _PROVED_OBJECTIVES))
        needs = f"the objective {names}; got {problem.objective!r}"
    elif isinstance(problem.channel, Ensemble):
        needs = "one channel, and not an ensemble"
    elif problem.beamformer != "optimal":
        needs = f"the beamformer 'optimal'; got {problem.beamformer!r}"
    elif problem.users.movable:
        needs = "users that do not move"
    elif isinstance(hardware, Waveguides) and hardware.pinches > 1:
        needs = f"one pinch on each guide; these have {hardware.pinches}"
    else:
        return
    raise ValueError(f'method "global" needs {needs}. Try arrays.bound, for a looser bound.')
