"""Calls into the Rust core: a `Problem` in, an `ArraySolution` out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from movant import _native
from movant.arrays.problem import End, Problem
from movant.model.arrays.solution import ArraySolution
from movant.model.common.batching import flat_rows, rows_for
from movant.model.common.bounds import at_given_positions
from movant.model.common.checks import Complexes, Floats
from movant.model.common.methods import Native
from movant.model.common.threads import thread_count


def solve(problem: Problem, method: Native, threads: int | None) -> ArraySolution:
    problem.require_solvable()
    arguments = _arguments(problem, threads)
    return ArraySolution(**_native.solve_arrays(arguments, method.effort, method.time_limit))


def evaluate(
    problem: Problem,
    positions: Sequence[float | Floats],
    threads: int | None,
    power: Floats | None = None,
    precoder: Complexes | None = None,
) -> ArraySolution:
    """At the station's and the users' `positions`. Without a `power` or `precoder`, fit one."""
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
    )
    return ArraySolution(**at_given_positions(fields))


def _arguments(problem: Problem, threads: int | None) -> _native._ArrayProblems:
    paths, batch = problem.paths, problem.batch_shape

    def flat(array: NDArray[Any]) -> NDArray[Any]:
        own = paths.batch_shape
        return array.reshape(math.prod(own), math.prod(array.shape[len(own) :]))

    def end(given: End, direction: Floats) -> _native._End:
        return {
            "direction": flat(direction),
            "parameters": {name: each.rows(batch) for name, each in given.parameters.items()},
            "position_shape": given.shape,
            "movable": given.movable,
        }

    return {
        "coefficient": flat(paths.coefficient),
        "wavelength": paths.wavelength,
        "path_rows": rows_for(paths.batch_shape, batch),
        "station": end(problem.station, paths.station_direction),
        "users": end(problem.users, paths.user_direction),
        "link": {name: each.rows(batch) for name, each in problem.link.items()},
        "uplink": problem.uplink,
        "objective": problem.objective,
        "batch_shape": batch,
        "threads": thread_count(threads) if batch or threads is not None else 1,
    }
