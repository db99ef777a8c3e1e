"""Algorithm 2: what compiling once saves, the choice of conic solver, and its quality."""

import dataclasses

import pytest

import movant as ma
import rebuilding
from quality import problems, share_of_optimum, shares
from table import SUBJECT, Finding

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")

DRAWS = 100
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


@pytest.mark.parametrize("family", ["table1", "lossless"])
@pytest.mark.parametrize(
    ("options", "target"),
    [
        ({}, 0.975),
        ({"start": "initial", "max_iterations": 15}, 0.93),
        ({"max_iterations": 0}, None),
        ({"start": "initial", "max_iterations": 15, "line_search": False}, None),
    ],
    ids=["default", "initial", "first-point", "plain"],
)
def test_quality_in_the_papers_setting(table, family, options, target):
    solution = ma.solve(*problems(family, DRAWS), method=ma.SCA(**options))
    share = shares(solution.objective, family, DRAWS)
    finding = Finding(
        f"{share.mean():.1%}",
        quality=f"worst {share.min():.1%} of {DRAWS}; {solution.iterations.mean():.0f} iterations",
    )
    if target:
        finding.target, finding.met = f"≥ {target:.1%}", share.mean() >= target
    arguments = ", ".join(f"{name}={value!r}" for name, value in options.items())
    table.add_finding(f"`SCA({arguments})` on `{family}`, mean share of the optimum", finding)


@pytest.mark.parametrize("family", ["wide", "slow", "raytraced", "eight", "tight", "crowded"])
def test_quality_on_harder_problems(table, family):
    channel, system = problems(family, 30)
    own, native = (ma.solve(channel, system, method=name, threads=1) for name in ("sca", "native"))
    share = (own.objective / native.objective)[own.feasible & native.feasible]
    found = f'{own.feasible.sum()} of 30 feasible, against {native.feasible.sum()} for "native"'
    finding = Finding(f"{share.mean():.1%}", quality=f"worst {share.min():.1%}; {found}")
    table.add_finding(f'"sca" on `{family}`, mean share of "native"', finding)
