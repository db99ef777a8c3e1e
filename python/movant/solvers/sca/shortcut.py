"""A quicker way to solve a cvxpy problem, through parts that cvxpy does not promise to keep.

`Problem.solve` takes several times as long as the conic solver itself. This module makes the same
calls without that overhead. It is used only where it has just agreed with answers that are known,
and `conic` turns to `Problem.solve` whenever it raises.
"""

import functools
from contextlib import suppress
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse

from movant.model.common.checks import Floats

_SCS_INTERRUPTED = -5


class ConeProgram(NamedTuple):
    """A problem in its solver's form, between the steps of `Problem.solve`."""

    problem: cp.Problem
    variable: cp.Variable
    solver: str
    matrices: dict[str, Any]
    chain: Any
    inverse: Any

    @classmethod
    def of(
        cls, problem: cp.Problem, variable: cp.Variable, solver: str, options: dict[str, Any]
    ) -> "ConeProgram":
        parts = problem.get_problem_data(solver, enforce_dpp=True, solver_opts=dict(options))
        return cls(problem, variable, solver, *parts)

    def solve(self, options: dict[str, Any]) -> Floats:
        """The variable's optimal value. Raises if there is none."""
        raw = self.chain.solve_via_data(
            self.problem, self.matrices, warm_start=False, solver_opts=dict(options)
        )
        # SCS catches Ctrl-C, and cvxpy would report that as the solver's failure.
        if self.solver == "SCS" and raw["info"]["status_val"] == _SCS_INTERRUPTED:
            raise KeyboardInterrupt
        solution = self.chain.invert(raw, self.inverse)
        found = np.asarray(solution.primal_vars[self.variable.id], np.float64)
        if solution.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            raise ValueError(solution.status)
        return np.asarray_chkfinite(found).reshape(self.variable.size)


class ParameterMap:
    """The affine map, compiled by cvxpy, from a problem's one parameter to its cone program.

    cvxpy applies it through a dozen sparse temporaries. Here it is one product.
    """

    def __init__(
        self,
        problem: cp.Problem,
        variable: cp.Variable,
        parameter: cp.Parameter,
        solver: str,
        options: dict[str, Any],
    ) -> None:
        """Raises unless the map gives cvxpy's own cone program at a second value."""
        parameter.value = np.linspace(1, 2, parameter.size)
        self.program = ConeProgram.of(problem, variable, solver, options)
        # Told of no constraints, cvxpy spends no time on their dual values, which nothing reads.
        with suppress(Exception):
            self.program.inverse[-1].inverse_data.update(eq_constr=[], other_constr=[])
        # One row for each entry of [−A b], column by column; a column for each value and for 1.
        tensor = scipy.sparse.coo_array(self.program.matrices["param_prob"].A)
        entries, rows = np.unique(tensor.row, return_inverse=True)
        self.matrix = scipy.sparse.csr_array((tensor.data, (rows, tensor.col)))
        self.shape = height, width = self.program.matrices["A"].shape
        self.rows = (entries % height).astype(np.int32)
        self.column_starts = np.searchsorted(entries // height, range(width + 1)).astype(np.int32)

        parameter.value = probe = np.cos(np.arange(parameter.size))
        own = self.at(probe).matrices
        for name, theirs in ConeProgram.of(problem, variable, solver, options).matrices.items():
            is_array = isinstance(theirs, np.ndarray) or scipy.sparse.issparse(theirs)
            if is_array and theirs.size and not abs(own[name] - theirs).max() < 1e-12:
                raise ValueError(f"the map does not give cvxpy's {name}")

    def at(self, values: Floats) -> ConeProgram:
        entries, split = self.matrix @ np.append(values, 1.0), self.column_starts[-1]
        offset = np.zeros(self.shape[0])
        offset[self.rows[split:]] = entries[split:]
        layout = (-entries[:split], self.rows[:split], self.column_starts)
        changed = {"A": scipy.sparse.csc_matrix(layout, shape=self.shape), "b": offset}
        return self.program._replace(matrices=self.program.matrices | changed)


@functools.cache
def works(solver: str) -> bool:
    """Whether the shortcut solves a problem with the subproblems' cones and a known answer.

    Maximising ln(a x₀) − b x₀ + c x₁ − x₁² gives x = (1/b, c/2).
    """
    atoms: Any = cp
    parameter, terms, x = cp.Parameter(3), cp.Variable(2), cp.Variable(2)
    a, b, c = (parameter[index] for index in range(3))
    constraints = [
        terms[0] <= atoms.log(a * x[0]) - b * x[0],
        terms[1] <= c * x[1] - atoms.square(x[1]),
    ]
    problem = cp.Problem(cp.Maximize(atoms.sum(terms)), constraints)
    try:
        program = ParameterMap(problem, x, parameter, solver, {}).at(np.array([3.0, 0.5, -3.0]))
        return bool(np.allclose(program.solve({}), [2.0, -1.5], rtol=5e-3))
    except Exception:
        return False
