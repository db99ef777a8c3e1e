"""Compile a cvxpy problem once for each shape of its data, and solve it again and again."""

import functools
import math
import os
import threading
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse

from movant.model.checks import Floats

#: Takes its data by name, as arrays or as parameters; gives the problem and the variable wanted.
#: The data may enter the constraints only.
Formulation = Callable[..., tuple[cp.Problem, cp.Variable]]
Shapes = tuple[tuple[str, tuple[int, ...]], ...]

#: SCS can take very long near convergence. Every step is judged on the true model afterwards.
OPTIONS: dict[str, dict[str, Any]] = {
    "CLARABEL": {},
    "SCS": {"eps_abs": 1e-6, "eps_rel": 1e-6, "max_iters": 2000},
}
_SCS_INTERRUPTED = -5

# A compiled problem holds its parameter's value, and cvxpy's compiler has global state.
_lock = threading.Lock()


class SolverFailedError(Exception):
    """The conic solver gave no solution."""


def solve(formulation: Formulation, data: dict[str, Floats], solver: str) -> Floats:
    """The optimal value of the formulation's variable."""
    shapes = tuple((name, array.shape) for name, array in data.items())
    values = np.concatenate([array.ravel(order="F") for array in data.values()])
    if not np.isfinite(values).all():
        raise SolverFailedError("the subproblem's data overflowed")
    # An optimum can be flat, and then digits far below the solver's tolerance would steer it.
    values = values.round(9)
    with _lock:
        return _compiled(formulation, shapes, solver).solve(values)


class Compiled:
    """A DPP problem with all its data in one parameter, as cvxpy's overhead is per parameter."""

    def __init__(self, formulation: Formulation, shapes: Shapes, solver: str) -> None:
        self.solver = solver
        self.parameter = cp.Parameter(sum(math.prod(shape) for _, shape in shapes))
        data, first = {}, 0
        for name, shape in shapes:
            part = self.parameter[first : (first := first + math.prod(shape))]
            data[name] = part.reshape(shape, order="F")
        self.problem, self.variable = formulation(**data)
        probe = np.linspace(1, 2, first)
        self.cone_program, self.chain, self.inverse = self._through_cvxpy(probe)
        self.shortcut = ParameterMap.if_faithful(self.cone_program, probe)

    def _through_cvxpy(self, values: Floats) -> Any:
        self.parameter.value = values
        options = dict(OPTIONS[self.solver])
        return self.problem.get_problem_data(self.solver, enforce_dpp=True, solver_opts=options)

    def solve(self, values: Floats) -> Floats:
        """The steps of `Problem.solve`, apart: no stale values, no warnings, SCS's own status."""
        if self.shortcut is None:
            cone_program = self._through_cvxpy(values)[0]
        else:
            cone_program = self.cone_program | self.shortcut.apply(values)
        try:
            # A warm start would tie the result to earlier solves.
            raw = self.chain.solve_via_data(
                self.problem, cone_program, warm_start=False, solver_opts=dict(OPTIONS[self.solver])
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


class ParameterMap:
    """The affine map, compiled by cvxpy, from the parameter to the cone program's A and b.

    cvxpy applies it through a dozen sparse temporaries, which take longer than the solver does.
    Here it is one product.
    """

    def __init__(self, cone_program: dict[str, Any]) -> None:
        # One row for each entry of [−A b], column by column; a column for each value and for 1.
        tensor = scipy.sparse.coo_array(cone_program["param_prob"].A)
        entries, rows = np.unique(tensor.row, return_inverse=True)
        self.matrix = scipy.sparse.csr_array((tensor.data, (rows, tensor.col)))
        self.shape = height, width = cone_program["A"].shape
        self.rows = (entries % height).astype(np.int32)
        self.column_starts = np.searchsorted(entries // height, range(width + 1)).astype(np.int32)

    @classmethod
    def if_faithful(cls, cone_program: dict[str, Any], values: Floats) -> "ParameterMap | None":
        """cvxpy does not promise the map's layout, so check it against cvxpy's own result."""
        try:
            shortcut = cls(cone_program)
            own = shortcut.apply(values)
            error = max(abs(own[name] - cone_program[name]).max() for name in own)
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
