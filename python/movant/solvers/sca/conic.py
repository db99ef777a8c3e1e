"""Compile a cvxpy problem once for each shape of its data, and solve it again and again."""

import functools
import math
import os
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np

from movant.model.common.checks import Floats
from movant.solvers.sca import shortcut

#: Takes its data by name, as arrays or as parameters; gives the problem and the variable wanted.
#: The data may enter the constraints only.
Formulation = Callable[..., tuple[cp.Problem, cp.Variable]]
Shapes = tuple[tuple[str, tuple[int, ...]], ...]

#: SCS can take very long near convergence, so it is capped; steps are judged on the true model.
#: The data are scaled already, and in version 3.2 its adaptive scale did them harm.
OPTIONS: dict[str, dict[str, Any]] = {
    "CLARABEL": {},
    "SCS": {
        "eps_abs": 1e-5,
        "eps_rel": 1e-5,
        "max_iters": 2000,
        "adaptive_scale": False,
        "scale": 3.0,
    },
}
# About 25 users on a rail. Compiling takes memory that grows as the square of this count, and past
# it saves little, because the solver's own time dominates.
_MOST_PARAMETERS = 4000

# A compiled problem holds its parameter's value, and cvxpy's compiler has global state.
_lock = threading.Lock()


class SolverFailedError(Exception):
    """The conic solver gave no solution."""


def solve(formulation: Formulation, data: dict[str, Floats], solver: str) -> Floats:
    """The optimal value of the formulation's variable."""
    values = np.concatenate([array.ravel(order="F") for array in data.values()])
    if not np.isfinite(values).all():
        raise SolverFailedError("the subproblem's data overflowed")
    with _lock:
        if len(values) > _MOST_PARAMETERS:
            return _solve_once(*formulation(**data), solver)
        shapes = tuple((name, array.shape) for name, array in data.items())
        # An optimum can be flat, and then rounding errors in the data would steer it.
        return _compiled(formulation, shapes, solver).solve(values.round(7))


class Compiled:
    """A DPP problem with all its data in one parameter, as cvxpy's overhead is per parameter."""

    def __init__(self, formulation: Formulation, shapes: Shapes, solver: str) -> None:
        self.parameter = cp.Parameter(sum(math.prod(shape) for _, shape in shapes))
        data, first = {}, 0
        for name, shape in shapes:
            part = self.parameter[first : (first := first + math.prod(shape))]
            data[name] = part.reshape(shape, order="F")
        self.problem, self.variable = formulation(**data)
        self.solver = solver
        self.shortcut: shortcut.ParameterMap | None = None
        if shortcut.works(solver):
            with suppress(Exception):
                self.shortcut = shortcut.ParameterMap(
                    self.problem, self.variable, self.parameter, solver, OPTIONS[solver]
                )

    def solve(self, values: Floats) -> Floats:
        if self.shortcut is not None:
            with suppress(Exception):
                return self.shortcut.at(values).solve(OPTIONS[self.solver])
        self.parameter.value = values
        return solve_publicly(self.problem, self.variable, self.solver)


def _solve_once(problem: cp.Problem, variable: cp.Variable, solver: str) -> Floats:
    # The shortcut saves little here, but it tells Ctrl-C from a failure of SCS.
    if shortcut.works(solver):
        with suppress(Exception):
            program = shortcut.ConeProgram.of(problem, variable, solver, OPTIONS[solver])
            return program.solve(OPTIONS[solver])
    return solve_publicly(problem, variable, solver)


def solve_publicly(problem: cp.Problem, variable: cp.Variable, solver: str) -> Floats:
    """By cvxpy's public interface alone. Only this may say that the solver failed."""
    try:
        with warnings.catch_warnings():
            # An inexact step does no harm, since it is judged on the true model.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            # A warm start would tie the result to earlier solves.
            problem.solve(solver=solver, warm_start=False, **OPTIONS[solver])  # type: ignore[no-untyped-call]
    except cp.SolverError as error:
        raise SolverFailedError(str(error)) from error
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverFailedError(problem.status)
    found = np.array(variable.value, np.float64).ravel()
    if not np.isfinite(found).all():
        raise SolverFailedError("the solution is not finite")
    return found


_compiled = functools.lru_cache(maxsize=32)(Compiled)


def _replace_lock() -> None:
    """A forked child would otherwise wait for a thread that it does not have."""
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_replace_lock)
