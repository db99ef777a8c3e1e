"""Calls into the Rust core: a `Problem` in, a `Solution` out."""

from __future__ import annotations

import math
import warnings

import numpy as np
from numpy.typing import NDArray

from movant import _native
from movant.model.common import limits
from movant.model.common.batching import flat_rows
from movant.model.common.bounds import at_given_positions
from movant.model.common.checks import Complexes, Floats
from movant.model.common.methods import Exhaustive, Global, Native
from movant.model.common.threads import thread_count
from movant.model.users.problem import Problem
from movant.model.users.solution import Solution


def native(problem: Problem, method: Native, threads: int | None = None) -> Solution:
    fields = _native.native(_arguments(problem, threads), method.effort, method.time_limit)
    return _solution(problem, fields)


def exhaustive(problem: Problem, method: Exhaustive, threads: int | None = None) -> Solution:
    if problem.channel.users != 1:
        raise ValueError(
            f'method "exhaustive" is for one user; this channel has {problem.channel.users} users. '
            'Use "native", "sca" or "global".'
        )
    resolution = method.resolution or problem.channel.wavelength / 100
    limits.require_within(
        "grid points",
        _most_grid_points(problem, resolution),
        limits.GRID_POINTS,
        'Choose a coarser resolution or step, or method "native".',
    )
    return _solution(problem, _native.exhaustive(_arguments(problem, threads), resolution))


def _most_grid_points(problem: Problem, resolution: float) -> float:
    step, region = problem.parameters["step"], problem.parameters["region"]
    if isinstance(step, float) and isinstance(region, float):
        # NumPy would take longer over this than the solve does.
        return math.prod([region / (step or float(resolution)) + 1] * problem.channel.axes)
    step, region = problem.field("step"), problem.field("region")
    with np.errstate(over="ignore"):
        points = np.prod(region / np.where(step > 0, step, resolution) + 1, axis=-1)
    return float(points.max(initial=0))


def branch_and_bound(
    problem: Problem, method: Global, threads: int | None = None, *, seeded: bool = True
) -> Solution:
    """With `seeded` false, the search must find the optimum without the native solver's help."""
    arguments = _arguments(problem, threads)
    fields = _native.branch_and_bound(
        arguments, method.gap, method.time_limit, seeded, method.progress
    )
    return _solution(problem, fields)


def fit_power(problem: Problem, position: Floats, threads: int | None = None) -> Solution:
    """The best powers at `position`, which has the positions' shape or broadcasts to it."""
    position = flat_rows(position, problem.batch_shape, problem.position_shape)
    fields = _native.fit_power(_arguments(problem, threads), position)
    return _solution(problem, at_given_positions(fields))


def evaluate(
    problem: Problem,
    position: Floats,
    power: Floats,
    combiner: Complexes | None = None,
    threads: int | None = None,
) -> Solution:
    """The metrics of a design. Without a `combiner`, the MMSE one."""
    batch, channel = problem.batch_shape, problem.channel
    position = flat_rows(position, batch, problem.position_shape)
    power = flat_rows(power, batch, (channel.users,))
    if combiner is not None:
        combiner = flat_rows(combiner, batch, (channel.antennas, channel.users))
    fields = _native.evaluate(_arguments(problem, threads), position, power, combiner)
    return _solution(problem, fields)


def upper_bound(problem: Problem, threads: int | None = None) -> Floats:
    """The least of the users' interference-free optima, in the batch's shape. 0: infeasible."""
    return _native.upper_bound(_arguments(problem, threads)).reshape(problem.batch_shape)


def solo_positions(problem: Problem, threads: int | None = None) -> Floats:
    """Where Algorithm 1 puts each user if it is alone, in the positions' shape.

    A user that cannot meet its floor anywhere gets the position of its best throughput.
    """
    position = _native.solo_positions(_arguments(problem, threads))
    return position.reshape(*problem.batch_shape, *problem.position_shape)


def _arguments(problem: Problem, threads: int | None) -> _native._Problems:
    channel = problem.channel
    return {
        "response": channel._flat_response,
        "direction": channel._flat_direction,
        "wavelength": channel.wavelength,
        "channel_rows": problem.channel_rows,
        "system": problem.parameters,
        "objective": problem.objective,
        "batch_shape": problem.batch_shape,
        "position_shape": problem.position_shape,
        "threads": thread_count(threads) if problem.batch_shape or threads is not None else 1,
    }


def _solution(problem: Problem, fields: _native._Fields) -> Solution:
    beaten = fields["reason"] == "bound_beaten"
    if beaten.any() if problem.batch_shape else beaten:
        warnings.warn(
            "a design beat its own upper bound, so the bound was withdrawn. The design is valid. "
            "This is a fault in movant; please report it.",
            RuntimeWarning,
            stacklevel=2,
        )
    fields["steps"] = _steps(problem, fields["move"]) if problem.stepped else None
    fields["history"] = None
    # Filled in directly: a frozen dataclass's __init__ is slow beside a native solve.
    solution = object.__new__(Solution)
    object.__setattr__(solution, "__dict__", fields)
    return solution


def _steps(problem: Problem, move: Floats) -> NDArray[np.int64]:
    step = problem.field("step").reshape(move.shape)
    with np.errstate(over="ignore"):
        counts = np.divide(move, step, out=np.zeros_like(move), where=step > 0)
    return np.asarray(np.rint(counts.clip(-(2.0**62), 2.0**62)), np.int64)
