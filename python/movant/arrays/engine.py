"""Calls into the Rust core: a `Problem` in, an `ArraySolution` out."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from movant import _native
from movant.arrays import kinds
from movant.arrays.problem import Problem
from movant.model.arrays.ensemble import Band, Ensemble
from movant.model.arrays.solution import ArraySolution
from movant.model.common.batching import Shape, flat_rows, rows_for
from movant.model.common.bounds import at_given_positions
from movant.model.common.checks import Complexes, Floats
from movant.model.common.methods import Native
from movant.model.common.threads import thread_count


def solve(
    problem: Problem, method: Native, threads: int | None, *, by_selection: bool = False
) -> ArraySolution:
    problem.require_solvable()
    given = arguments(problem, threads)
    options = method.effort, method.time_limit, by_selection
    if isinstance(problem.channel, Ensemble):
        members = _members(problem.channel, problem.batch_shape)
        return solution(problem, _native.solve_ensembles(given, members, *options))
    return solution(problem, _native.solve_arrays(given, *options))


def evaluate(
    problem: Problem,
    positions: Sequence[float | Floats],
    threads: int | None,
    power: Floats | None = None,
    precoder: Complexes | None = None,
    *,
    untangle: bool = False,
) -> ArraySolution:
    """At the station's and the users' `positions`. Without a `power` or `precoder`, fit one.

    With `untangle`, elements whose routes would cross first exchange their targets.
    """
    batch = problem.batch_shape
    if power is None and precoder is None:
        problem.require_solvable()
    station, users = (
        flat_rows(np.asarray(position), batch, end.shape)
        for position, end in zip(positions, problem.ends, strict=True)
    )
    given = arguments(problem, threads)
    design = (
        None if power is None else flat_rows(power, batch, problem.power_shape),
        None if precoder is None else flat_rows(precoder, batch, problem.precoder_shape),
        untangle,
    )
    if isinstance(problem.channel, Ensemble):
        members = _members(problem.channel, batch)
        fields = _native.evaluate_ensembles(given, members, (station, users), *design)
    else:
        fields = _native.evaluate_arrays(given, station, users, *design)
    return solution(problem, at_given_positions(fields))


def _members(ensemble: Ensemble[kinds.Kind], batch: Shape) -> _native._Members:
    return {
        "weight": flat_rows(ensemble.weight, batch, (ensemble.count,)),
        "wavelength": ensemble.members.wavelength,
        "shares_power": isinstance(ensemble, Band),
    }


def arguments(problem: Problem, threads: int | None) -> _native._ArrayProblems:
    channel, batch, members = problem.channel, problem.batch_shape, problem.members
    return {
        "channel": kinds.native(channel, problem.hardware),
        "wavelength": channel.wavelength,
        "members": members[0] if members else 1,
        "channel_rows": rows_for(channel.batch_shape, batch),
        "station": problem.station.native(),
        "users": problem.users.native(),
        "link": problem.link,
        "uplink": problem.uplink,
        "beamformer": problem.beamformer,
        "objective": problem.objective,
        "batch_shape": batch,
        "threads": thread_count(threads) if batch or members or threads is not None else 1,
    }


def solution(problem: Problem, fields: _native._Fields) -> ArraySolution:
    kinds.to_users_terms(fields, problem.channel, problem.hardware)
    # Filled in directly: a frozen dataclass's __init__ is slow beside a short native call.
    found = object.__new__(ArraySolution)
    vars(found).update(fields)
    return found
