"""Calls into the Rust core: a `Problem` in, an `ArraySolution` out."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from movant import _native
from movant.arrays.problem import Problem
from movant.model.arrays.solution import ArraySolution
from movant.model.common.batching import flat_rows, rows_for
from movant.model.common.bounds import at_given_positions
from movant.model.common.checks import Complexes, Floats
from movant.model.common.methods import Native
from movant.model.common.threads import thread_count


def solve(
    problem: Problem, method: Native, threads: int | None, *, by_selection: bool = False
) -> ArraySolution:
    problem.require_solvable()
    arguments = _arguments(problem, threads)
    return _solution(
        _native.solve_arrays(arguments, method.effort, method.time_limit, by_selection)
    )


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
    fields = _native.evaluate_arrays(
        _arguments(problem, threads),
        station,
        users,
        None if power is None else flat_rows(power, batch, (problem.paths.users,)),
        None if precoder is None else flat_rows(precoder, batch, problem.precoder_shape),
        untangle,
    )
    return _solution(at_given_positions(fields))


def _arguments(problem: Problem, threads: int | None) -> _native._ArrayProblems:
    paths, batch = problem.paths, problem.batch_shape
    rows, entries = math.prod(paths.batch_shape), paths.users * paths.paths
    return {
        "coefficient": paths.coefficient.reshape(rows, entries),
        "station_direction": paths.station_direction.reshape(
            rows, entries * problem.station.shape[-1]
        ),
        "user_direction": paths.user_direction.reshape(rows, entries * problem.users.shape[-1]),
        "wavelength": paths.wavelength,
        "path_rows": rows_for(paths.batch_shape, batch),
        "station": problem.station.native(),
        "users": problem.users.native(),
        "link": problem.link,
        "uplink": problem.uplink,
        "objective": problem.objective,
        "batch_shape": batch,
        "threads": thread_count(threads) if batch or threads is not None else 1,
    }


def _solution(fields: _native._Fields) -> ArraySolution:
    # Filled in directly: a frozen dataclass's __init__ is slow beside a short native call.
    solution = object.__new__(ArraySolution)
    vars(solution).update(fields)
    return solution
