"""Algorithm 2 as it is usually written: each subproblem is built anew from its numbers."""

from unittest import mock

import cvxpy as cp
import numpy as np

import movant as ma
from movant.model.checks import Floats
from movant.solvers.sca import conic


def solve(channel: ma.Channel, system: ma.System, method: ma.SCA) -> ma.Solution:
    """The same steps, subproblems and solver settings as `method`, without compiling once."""
    with mock.patch.object(conic, "solve", _build_and_solve):
        return ma.solve(channel, system, method=method)


def _build_and_solve(
    formulation: conic.Formulation, data: dict[str, Floats], solver: str
) -> Floats:
    problem, variable = formulation(**data)
    try:
        problem.solve(solver=solver, **conic.OPTIONS[solver])  # type: ignore[no-untyped-call]
    except cp.SolverError as error:
        raise conic.SolverFailedError(str(error)) from error
    if variable.value is None:
        raise conic.SolverFailedError(problem.status)
    return np.asarray(variable.value)
