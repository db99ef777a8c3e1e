"""Compile a cvxpy problem once for each shape of its data, and solve it again and again."""

import functools
import math
import os
import threading
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from movant.model.checks import Floats

#: Takes its data by name, as arrays or as parameters; gives the problem and the variable wanted.
Formulation = Callable[..., tuple[cp.Problem, cp.Variable]]

#: SCS can take very long near convergence. Every step is judged on the true model afterwards.
OPTIONS: dict[str, dict[str, Any]] = {
    "CLARABEL": {},
    "SCS": {"eps_abs": 1e-6, "eps_rel": 1e-6, "max_iters": 2000},
}
_SCS_INTERRUPTED = -5

# A compiled problem holds its parameters' values, and cvxpy's compiler has global state.
_lock = threading.Lock()


class SolverFailedError(Exception):
    """The conic solver gave no solution."""


def solve(formulation: Formulation, data: dict[str, Floats], solver: str) -> Floats:
    """The optimal value of the formulation's variable."""
    shapes = tuple((name, array.shape) for name, array in data.items())
    values = np.concatenate([array.ravel(order="F") for array in data.values()])
    if not np.isfinite(values).all():
        raise SolverFailedError("the subproblem's data overflowed")
    with _lock:
        problem, variable, parameter = _parametrised(formulation, shapes, solver)
        parameter.value = values
        # These are the three steps of Problem.solve. Taken apart, they leave no stale values, issue
        # no warnings and show why SCS stopped. A warm start would tie a result to earlier solves.
        options = dict(OPTIONS[solver])
        matrices, chain, inverse = problem.get_problem_data(
            solver, enforce_dpp=True, solver_opts=options
        )
        try:
            raw = chain.solve_via_data(problem, matrices, warm_start=False, solver_opts=options)
        except cp.SolverError as error:
            raise SolverFailedError(str(error)) from error
        if solver == "SCS" and raw["info"]["status_val"] == _SCS_INTERRUPTED:
            raise KeyboardInterrupt
        solution = chain.invert(raw, inverse)
    if solution.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverFailedError(solution.status)
    found = np.ravel(solution.primal_vars[variable.id])
    if not np.isfinite(found).all():
        raise SolverFailedError("the solution is not finite")
    return found


@functools.lru_cache(maxsize=32)
def _parametrised(
    formulation: Formulation, shapes: tuple[tuple[str, tuple[int, ...]], ...], solver: str
) -> tuple[cp.Problem, cp.Variable, cp.Parameter]:
    """The problem, with all its data in one parameter: cvxpy's overhead is per parameter.

    cvxpy keeps a problem compiled for its last solver only, so `solver` is part of the key.
    """
    parameter = cp.Parameter(sum(math.prod(shape) for _, shape in shapes))
    data, first = {}, 0
    for name, shape in shapes:
        part = parameter[first : (first := first + math.prod(shape))]
        data[name] = cp.reshape(part, shape, order="F")
    return *formulation(**data), parameter


def _replace_lock() -> None:
    """A forked child would otherwise wait for a thread that it does not have."""
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_replace_lock)
