"""Algorithm 2 as it is usually written: each subproblem is built anew from its numbers."""

from unittest import mock

import movant as ma
from movant.model.common.checks import Floats
from movant.solvers.sca import conic


def solve(channel: ma.Channel, system: ma.System, method: ma.SCA) -> ma.Solution:
    """The same steps, subproblems and solver settings as `method`, without compiling once."""
    with mock.patch.object(conic, "solve", _build_and_solve):
        return ma.solve(channel, system, method=method, threads=1)


def _build_and_solve(
    formulation: conic.Formulation, data: dict[str, Floats], solver: str
) -> Floats:
    return conic.solve_once(*formulation(**data), solver)
