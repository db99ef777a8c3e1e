"""The native solver against other solvers, without a batch, and by family."""

import time

import numpy as np
import pytest

import families
import movant as ma
import rebuilding
import slsqp
from quality import problems, share_of_optimum
from table import Finding, duration

DRAWS = 200
EXACT, DIFFERENCES = "SLSQP with an exact Jacobian", "SLSQP with finite differences"
SCA, PURE = "Algorithm 2, improved", "Algorithm 2, improved, in pure Python"


@pytest.mark.parametrize("contender", [EXACT, DIFFERENCES, SCA, PURE])
def test_against_other_solvers(duel, race, size, contender):
    draws, few, fewest = size(DRAWS, 100), size(40, 20), size(6, 2)
    channel, system = problems("table1", draws)
    singles = list(channel)

    def by_slsqp():
        return [slsqp.solve(single, system, exact=contender == EXACT) for single in singles]

    def describe(result):
        if contender in (EXACT, DIFFERENCES):
            position, power = (np.array(part) for part in zip(*result, strict=True))
            result = ma.evaluate(channel, system, position, power)
        assert result.feasible.any()
        return share_of_optimum(result.objective, "table1", draws)

    work = '"native" on `table1`, per problem'
    if contender == EXACT:
        # The headline ratio: the two take turns, so that a slow spell cannot inflate it.
        native = (lambda: ma.solve(channel, system, threads=1), draws)

        def compare(own, theirs):
            mine = share_of_optimum(own.objective, "table1", draws)
            return f"{mine}; baseline: {describe(theirs)}"

        duel(work, native, EXACT, (by_slsqp, draws), rounds=15, compare=compare, faster=40)
        return

    ma.solve(singles[0], system, method="sca")
    on_twins = ma.SCA(kernels="numpy")
    function, count, options = {
        DIFFERENCES: (by_slsqp, draws, {"faster": 60, "rounds": 2}),
        SCA: (lambda: ma.solve(channel[:few], system, method="sca", threads=1), few, {"rounds": 1}),
        PURE: (lambda: rebuilding.solve(channel[:fewest], system, on_twins), fewest, {"rounds": 1}),
    }[contender]
    race(work, contender, function, count=count, quality=describe, **options)


def test_one_unbatched_solve(duel):
    channel, system = problems("table1", DRAWS)
    singles = list(channel)
    each = (lambda: [ma.solve(single, system).objective for single in singles], DRAWS)
    batch = (lambda: ma.solve(channel, system, threads=1), DRAWS)
    work = '"native", one unbatched `solve`'
    assert np.isfinite(duel(work, each, "in a batch", batch, rounds=21, costlier=1.15)).all()


@pytest.mark.parametrize("family", families.NAMES)
def test_quality(table, size, family):
    """Against branch and bound's best design, which is proved within 0.1 % where it finishes."""
    hard = family in ("eight", "raytraced")
    channel, system = problems(family, size(100, 10) if hard else size(1000, 200))
    proof = ma.solve(channel, system, method=ma.Global(time_limit=0.5))
    best = np.nan_to_num(proof.objective)
    if family == "eight":
        best = np.maximum(best, ma.solve(channel, system, method=ma.Native(effort=20)).objective)
    began = time.process_time()
    solution = ma.solve(channel, system, threads=1)
    seconds = (time.process_time() - began) / len(channel)
    share = np.nan_to_num(solution.objective)[best > 0] / best[best > 0]
    proved = (proof.status == "optimal").sum()
    mean, worst = families.QUALITY[family]
    finding = Finding(
        f"{share.mean():.3%}, {share.min():.1%}",
        f"≥ {mean:.1%}, {worst:.0%}",
        bool(share.mean() >= mean and share.min() >= worst),
        f"{len(share)} feasible, {proved} proved; {duration(seconds)} each",
    )
    table.add_finding(f"`{family}`: mean and worst share of the best", finding)
