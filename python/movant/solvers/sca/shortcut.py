"""A quicker way to solve a cvxpy problem again, through parts that cvxpy does not promise to keep.

cvxpy takes several times as long as the conic solver itself to fill in a problem's parameters and
to unpack its result. This module does both directly. It is used only where it has just agreed with
answers that are known.
"""

import functools

import cvxpy as cp
import numpy as np
import scipy.sparse

from movant.model.common.checks import Floats
from movant.solvers.sca.program import ConeProgram, SolverFailedError

# Clarabel's words and SCS's numbers for a solution, exact or not.
_SOLVED = ("Solved", "AlmostSolved", 1, 2)


class ParameterMap:
    """The affine map, compiled by cvxpy, from a problem's one parameter to its cone program.

    cvxpy applies it through a dozen sparse temporaries. Here it is one product.
    """

    def __init__(
        self, problem: cp.Problem, variable: cp.Variable, parameter: cp.Parameter, solver: str
    ) -> None:
        """Raises unless the map gives cvxpy's own cone program at a second value."""
        parameter.value = np.linspace(1, 2, parameter.size)
        self.program = ConeProgram.of(problem, solver)
        compiled = self.program.data["param_prob"]
        first = compiled.var_id_to_col[variable.id]
        self.wanted = slice(first, first + variable.size)
        # One row for each entry of [−A b], column by column; a column for each value and for 1.
        tensor = scipy.sparse.coo_array(compiled.A)
        entries, rows = np.unique(tensor.row, return_inverse=True)
        self.matrix = scipy.sparse.csr_array((tensor.data, (rows, tensor.col)))
        self.shape = height, width = self.program.data["A"].shape
        self.rows = (entries % height).astype(np.int32)
        self.column_starts = np.searchsorted(entries // height, range(width + 1)).astype(np.int32)

        parameter.value = probe = np.cos(np.arange(parameter.size))
        own = self._at(probe).data
        for name, theirs in ConeProgram.of(problem, solver).data.items():
            is_array = isinstance(theirs, np.ndarray) or scipy.sparse.issparse(theirs)
            if is_array and theirs.size and not abs(own[name] - theirs).max() < 1e-12:
                raise ValueError(f"the map does not give cvxpy's {name}")

    def solve(self, values: Floats) -> Floats:
        """The variable's optimal value, for these values of the parameter."""
        result = self._at(values).call_solver()
        if self.program.solver == "SCS":
            status, found = result["info"]["status_val"], result["x"]
        else:
            status, found = str(result.status), result.x
        if status not in _SOLVED:
            raise SolverFailedError(status)
        return np.array(found[self.wanted], np.float64)

    def _at(self, values: Floats) -> ConeProgram:
        entries, split = self.matrix @ np.append(values, 1.0), self.column_starts[-1]
        offset = np.zeros(self.shape[0])
        offset[self.rows[split:]] = entries[split:]
        layout = (-entries[:split], self.rows[:split], self.column_starts)
        changed = {"A": scipy.sparse.csc_matrix(layout, shape=self.shape), "b": offset}
        return self.program._replace(data=self.program.data | changed)


@functools.cache
def works(solver: str) -> bool:
    """Whether the shortcut solves a problem with the subproblems' cones and a known answer.

    Maximising ln(a x₀) − b x₀ + c x₁ − x₁² gives x = (1/b, c/2).
    """
    parameter, terms, x = cp.Parameter(3), cp.Variable(2), cp.Variable(2)
    a, b, c = (parameter[index] for index in range(3))
    constraints = [
        terms[0] <= cp.log(a * x[0]) - b * x[0],
        terms[1] <= c * x[1] - cp.square(x[1]),
    ]
    problem = cp.Problem(cp.Maximize(cp.sum(terms)), constraints)
    try:
        found = ParameterMap(problem, x, parameter, solver).solve(np.array([3.0, 0.5, -3.0]))
        return bool(np.allclose(found, [2.0, -1.5], rtol=5e-3))
    except Exception:
        return False
