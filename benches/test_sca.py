"""Algorithm 2: what compiling once saves, and the choice of conic solver."""

import dataclasses

import pytest

import movant as ma
import rebuilding
from quality import problems, share_of_optimum
from table import SUBJECT

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")

DRAWS = 40
PURE = "pure Python, rebuilding its problems"
REBUILDING = "Rust kernels, rebuilding its problems"


def quality(solution):
    return share_of_optimum(solution.objective, "table1", DRAWS)


@pytest.mark.parametrize("contender", [SUBJECT, PURE, REBUILDING])
def test_an_iteration(race, contender):
    channel, system = problems("table1", DRAWS)
    channel = channel[:6]
    method = ma.SCA(start="initial", max_iterations=15, tolerance=0)
    on_twins = dataclasses.replace(method, kernels="numpy")
    function, options = {
        SUBJECT: (lambda: ma.solve(channel, system, method=method), {}),
        PURE: (lambda: rebuilding.solve(channel, system, on_twins), {"faster": 8, "rounds": 2}),
        REBUILDING: (lambda: rebuilding.solve(channel, system, method), {"rounds": 2}),
    }[contender]
    solution = race(
        '"sca" on `table1`, 15 iterations from the start, per iteration',
        contender,
        function,
        count=lambda solution: solution.iterations.sum(),
        quality=quality,
        **options,
    )
    assert solution.feasible.all()


@pytest.mark.parametrize(("contender", "solver"), [(SUBJECT, "clarabel"), ("with SCS", "scs")])
def test_conic_solvers(race, contender, solver):
    channel, system = problems("table1", DRAWS)
    method = ma.SCA(solver=solver)
    ma.solve(channel[0], system, method=method)
    solution = race(
        '"sca" with Clarabel on `table1`, per problem',
        contender,
        lambda: ma.solve(channel[:20], system, method=method),
        count=20,
        rounds=1,
        quality=quality,
    )
    assert solution.feasible.all()
