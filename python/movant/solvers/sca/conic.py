"""Compile a cvxpy problem once for each shape of its data, and solve it again and again."""

import functools
import math
import os
import threading
from collections.abc import Callable
from contextlib import suppress

import cvxpy as cp
import numpy as np

from movant.model.common.checks import Floats
from movant.solvers.sca import interrupts, shortcut
from movant.solvers.sca.program import ConeProgram, SolverFailedError

#: Takes its data by name, as arrays or as parameters; gives the problem and the variable wanted.
#: The data may enter the constraints only.
Formulation = Callable[..., tuple[cp.Problem, cp.Variable]]
Shapes = tuple[tuple[str, tuple[int, ...]], ...]

# About 25 users on a rail. Compiling takes memory that grows as the square of this count, and past
# it saves little, because the solver's own time dominates.
_MOST_PARAMETERS = 4000
# An optimum can be flat, and then rounding errors in the data would steer it. So they are cut off.
_DECIMALS = 7

# A compiled problem holds its parameter's value, and cvxpy's compiler has global state.
_lock = threading.Lock()


def solve(formulation: Formulation, data: dict[str, Floats], solver: str) -> Floats:
    """The optimal value of the formulation's variable."""
    interrupts.stop_if_abandoned()
    values = np.concatenate([array.ravel(order="F") for array in data.values()])
    if not np.isfinite(values).all():
        raise SolverFailedError("the subproblem's data overflowed")
    with _lock:
        if len(values) > _MOST_PARAMETERS:
            found = solve_once(*formulation(**data), solver)
        else:
            shapes = tuple((name, array.shape) for name, array in data.items())
            found = _compiled(formulation, shapes, solver).solve(values.round(_DECIMALS))
    if not np.isfinite(found).all():
        raise SolverFailedError("the solution is not finite")
    return found


class Compiled:
    """A DPP problem with all its data in one parameter, as cvxpy's overhead is per parameter."""

    def __init__(self, formulation: Formulation, shapes: Shapes, solver: str) -> None:
        self.parameter = cp.Parameter(sum(math.prod(shape) for _, shape in shapes))
        data, first = {}, 0
        for name, shape in shapes:
            end = first + math.prod(shape)
            data[name] = self.parameter[first:end].reshape(shape, order="F")
            first = end
        self.problem, self.variable = formulation(**data)
        self.solver = solver
        self.shortcut: shortcut.ParameterMap | None = None
        if shortcut.works(solver):
            with suppress(Exception):
                self.shortcut = shortcut.ParameterMap(
                    self.problem, self.variable, self.parameter, solver
                )

    def solve(self, values: Floats) -> Floats:
        if self.shortcut is not None:
            return self.shortcut.solve(values)
        self.parameter.value = values
        return solve_once(self.problem, self.variable, self.solver)


def solve_once(problem: cp.Problem, variable: cp.Variable, solver: str) -> Floats:
    return ConeProgram.of(problem, solver).solve(variable)


_compiled = functools.lru_cache(maxsize=32)(Compiled)


def _replace_lock() -> None:
    """A forked child would otherwise wait for a thread that it does not have."""
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_replace_lock)
