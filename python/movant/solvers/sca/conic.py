"""Compile a cvxpy problem once for each shape of its data, and solve it again and again."""

import functools
import math
import os
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse

from movant.model.checks import Floats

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
_SCS_INTERRUPTED = -5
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
            return ConeProgram.of(*formulation(**data), solver).solve()
        shapes = tuple((name, array.shape) for name, array in data.items())
        # An optimum can be flat, and then rounding errors in the data would steer it.
        return _compiled(formulation, shapes, solver).at(values.round(7)).solve()


class ConeProgram(NamedTuple):
    """A problem in its solver's form, between the steps of `Problem.solve`.

    Taken apart, those steps leave no stale values, issue no warnings, and show why SCS stopped.
    """

    problem: cp.Problem
    variable: cp.Variable
    solver: str
    matrices: dict[str, Any]
    chain: Any
    inverse: Any

    @classmethod
    def of(cls, problem: cp.Problem, variable: cp.Variable, solver: str) -> "ConeProgram":
        options = dict(OPTIONS[solver])
        parts = problem.get_problem_data(solver, enforce_dpp=True, solver_opts=options)
        return cls(problem, variable, solver, *parts)

    def solve(self) -> Floats:
        options = dict(OPTIONS[self.solver])
        try:
            # A warm start would tie the result to earlier solves.
            raw = self.chain.solve_via_data(
                self.problem, self.matrices, warm_start=False, solver_opts=options
            )
        except cp.SolverError as error:
            raise SolverFailedError(str(error)) from error
        if self.solver == "SCS" and raw["info"]["status_val"] == _SCS_INTERRUPTED:
            raise KeyboardInterrupt
        solution = self.chain.invert(raw, self.inverse)
        if solution.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            raise SolverFailedError(solution.status)
        found = np.ravel(solution.primal_vars[self.variable.id])
        if not np.isfinite(found).all():
            raise SolverFailedError("the solution is not finite")
        return found


class Compiled:
    """A DPP problem with all its data in one parameter, as cvxpy's overhead is per parameter."""

    def __init__(self, formulation: Formulation, shapes: Shapes, solver: str) -> None:
        self.parameter = cp.Parameter(sum(math.prod(shape) for _, shape in shapes))
        data, first = {}, 0
        for name, shape in shapes:
            part = self.parameter[first : (first := first + math.prod(shape))]
            data[name] = part.reshape(shape, order="F")
        self.parameter.value = probe = np.linspace(1, 2, first)
        self.program = ConeProgram.of(*formulation(**data), solver)
        self.shortcut = ParameterMap.if_faithful(self.program.matrices, probe)

    def at(self, values: Floats) -> ConeProgram:
        program = self.program
        if self.shortcut is not None:
            return program._replace(matrices=program.matrices | self.shortcut.apply(values))
        self.parameter.value = values
        return ConeProgram.of(program.problem, program.variable, program.solver)


class ParameterMap:
    """The affine map, compiled by cvxpy, from the parameter to the cone program's A and b.

    cvxpy applies it through a dozen sparse temporaries, which take longer than the solver does.
    Here it is one product.
    """

    def __init__(self, matrices: dict[str, Any]) -> None:
        # One row for each entry of [−A b], column by column; a column for each value and for 1.
        tensor = scipy.sparse.coo_array(matrices["param_prob"].A)
        entries, rows = np.unique(tensor.row, return_inverse=True)
        self.matrix = scipy.sparse.csr_array((tensor.data, (rows, tensor.col)))
        self.shape = height, width = matrices["A"].shape
        self.rows = (entries % height).astype(np.int32)
        self.column_starts = np.searchsorted(entries // height, range(width + 1)).astype(np.int32)

    @classmethod
    def if_faithful(cls, matrices: dict[str, Any], values: Floats) -> "ParameterMap | None":
        """cvxpy does not promise the map's layout, so check it against cvxpy's own result."""
        try:
            shortcut = cls(matrices)
            own = shortcut.apply(values)
            error = max(abs(own[name] - matrices[name]).max() for name in own)
        except (AttributeError, KeyError, TypeError, ValueError):
            return None
        return shortcut if error < 1e-12 else None

    def apply(self, values: Floats) -> dict[str, Any]:
        entries, split = self.matrix @ np.append(values, 1.0), self.column_starts[-1]
        offset = np.zeros(self.shape[0])
        offset[self.rows[split:]] = entries[split:]
        layout = (-entries[:split], self.rows[:split], self.column_starts)
        return {"A": scipy.sparse.csc_matrix(layout, shape=self.shape), "b": offset}


_compiled = functools.lru_cache(maxsize=32)(Compiled)


def _replace_lock() -> None:
    """A forked child would otherwise wait for a thread that it does not have."""
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_replace_lock)
