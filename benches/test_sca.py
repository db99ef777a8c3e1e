"""Algorithm 2: what compiling once saves, the choice of conic solver, and its quality."""

import dataclasses

import pytest

import movant as ma
import rebuilding
from quality import problems, share_of_optimum, shares
from table import SUBJECT, Finding

DRAWS = 100
PURE = "pure Python, rebuilding its problems"
REBUILDING = "Rust kernels, rebuilding its problems"


def quality(solution):
    return share_of_optimum(solution.objective, "table1", DRAWS)


@pytest.mark.internal
@pytest.mark.parametrize("contender", [SUBJECT, PURE, REBUILDING])
def test_an_iteration(race, size, contender):
    channel, system = problems("table1", DRAWS)
    channel = channel[: size(6, 2)]
    method = ma.SCA(start="initial", max_iterations=15, tolerance=0)
    on_twins = dataclasses.replace(method, kernels="numpy")
    function, options = {
        SUBJECT: (lambda: ma.solve(channel, system, method=method, threads=1), {}),
        PURE: (lambda: rebuilding.solve(channel, system, on_twins), {"faster": 8, "rounds": 2}),
        REBUILDING: (lambda: rebuilding.solve(channel, system, method), {"rounds": 2}),
    }[contender]
    solution = race(
        "With the line search, 15 iterations from the start of `table1`, per iteration",
        contender,
        function,
        count=lambda solution: solution.iterations.sum(),
        quality=quality,
        **options,
    )
    assert solution.feasible.all()


@pytest.mark.parametrize(("contender", "solver"), [(SUBJECT, "clarabel"), ("with SCS", "scs")])
def test_conic_solvers(race, size, contender, solver):
    channel, system = problems("table1", DRAWS)
    method, count = ma.SCA(solver=solver), size(20, 8)
    ma.solve(channel[0], system, method=method)
    solution = race(
        "Improved, with Clarabel, on `table1`, per problem",
        contender,
        lambda: ma.solve(channel[:count], system, method=method, threads=1),
        count=count,
        rounds=1,
        quality=quality,
    )
    assert solution.feasible.all()


#: Each variant's options, and its target for the mean share of the optimum.
VARIANTS = {
    "Improved": ({}, 0.975),
    "Improved, its first point alone": ({"max_iterations": 0}, None),
    "With the line search, 15 iterations": ({"start": "initial", "max_iterations": 15}, 0.93),
    "The paper's steps, 15 iterations": (
        {"start": "initial", "max_iterations": 15, "line_search": False},
        None,
    ),
}


# docs/paper-algorithms.md quotes these.
@pytest.mark.internal
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("family", ["table1", "lossless"])
def test_quality_in_the_papers_setting(table, size, family, variant):
    options, target = VARIANTS[variant]
    channel, system = problems(family, DRAWS)
    draws = DRAWS if family == "table1" else size(DRAWS, 20)
    solution = ma.solve(channel[:draws], system, method=ma.SCA(**options), threads=1)
    share = shares(solution.objective, family, DRAWS)
    finding = Finding(
        f"{share.mean():.1%}",
        quality=f"worst {share.min():.1%} of {draws}; {solution.iterations.mean():.0f} iterations",
    )
    if target:
        finding.target, finding.met = f"≥ {target:.1%}", share.mean() >= target
    table.add_finding(f"{variant}, on `{family}`: mean share of the optimum", finding)


@pytest.mark.parametrize("family", ["wide", "slow", "raytraced", "eight", "tight", "crowded"])
def test_quality_on_harder_problems(table, size, family):
    channel, system = problems(family, draws := size(30, 6))
    own, native = (ma.solve(channel, system, method=name, threads=1) for name in ("sca", "native"))
    share = (own.objective / native.objective)[own.feasible & native.feasible]
    found = (
        f'{own.feasible.sum()} of {draws} feasible, against {native.feasible.sum()} for "native"'
    )
    finding = Finding(f"{share.mean():.1%}", quality=f"worst {share.min():.1%}; {found}")
    table.add_finding(f'Improved, on `{family}`: mean share of "native"', finding)
