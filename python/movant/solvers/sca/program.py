"""A cvxpy problem in its solver's form, solved by the three steps that cvxpy documents."""

import warnings
from typing import Any, NamedTuple, Self

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.solving_chain import SolvingChain

from movant.model.common.checks import Floats

#: SCS can take very long near convergence, so it is capped; steps are judged on the true model.
#: The data are scaled already, and in version 3.2 its adaptive scale did them harm.
OPTIONS: dict[str, dict[str, float]] = {
    "CLARABEL": {},
    "SCS": {
        "eps_abs": 1e-5,
        "eps_rel": 1e-5,
        # Near convergence SCS can take very long.
        "max_iters": 2000,
        "adaptive_scale": False,
        "scale": 3.0,
    },
}
_SCS_INTERRUPTED = -5
# The backend that cvxpy 1.8.0 would choose for a dozen users or more fails with an IndexError.
_BACKEND = "CPP" if cp.__version__ == "1.8.0" else None

#: A solver's own result, and cvxpy's data for it. Neither library gives them a type.
Untyped = Any


class SolverFailedError(Exception):
    """The conic solver gave no solution."""


class ConeProgram(NamedTuple):
    """What `Problem.solve` holds between its steps. That call itself would hide a Ctrl-C."""

    problem: cp.Problem
    solver: str
    data: dict[str, Untyped]
    chain: SolvingChain
    inverse: list[object]

    @classmethod
    def of(cls, problem: cp.Problem, solver: str) -> Self:
        options = dict(OPTIONS[solver])
        parts = problem.get_problem_data(solver, canon_backend=_BACKEND, solver_opts=options)
        return cls(problem, solver, *parts)

    def call_solver(self) -> Untyped:
        options = dict(OPTIONS[self.solver])
        try:
            # A warm start would tie the result to earlier solves.
            result = self.chain.solve_via_data(
                self.problem, self.data, warm_start=False, solver_opts=options
            )
        except cp.SolverError as error:
            raise SolverFailedError(str(error)) from error
        # Where `interrupts` cannot keep Ctrl-C from SCS, SCS reports most presses in this way.
        if self.solver == "SCS" and result["info"]["status_val"] == _SCS_INTERRUPTED:
            raise KeyboardInterrupt
        return result

    def solve(self, variable: cp.Variable) -> Floats:
        """The variable's optimal value."""
        result = self.call_solver()
        try:
            with warnings.catch_warnings():
                # An inexact step does no harm, since it is judged on the true model.
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                self.problem.unpack_results(result, self.chain, self.inverse)
        except cp.SolverError as error:
            raise SolverFailedError(str(error)) from error
        if self.problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            raise SolverFailedError(self.problem.status)
        return np.array(variable.value, np.float64).ravel()
