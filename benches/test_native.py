"""The native solver against other solvers, on two threads, without a batch, and by family."""

import functools
import time

import numpy as np
import pytest

import families
import movant as ma
import rebuilding
import slsqp
from quality import problems, share_of_optimum
from table import SUBJECT, Finding, duration

DRAWS = 200
SLSQP, SCA, PURE = "one SciPy SLSQP solve", '"sca"', "pure-Python Algorithm 2"
BATCHED = "SLSQP with its finite differences batched"


def quality(objective):
    return share_of_optimum(objective, "table1", DRAWS)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("contender", [SUBJECT, SLSQP, BATCHED, SCA, PURE])
def test_against_other_solvers(race, contender):
    channel, system = problems("table1", DRAWS)
    singles = list(channel)

    def by_slsqp():
        return [slsqp.solve(single, system, batched=contender == BATCHED) for single in singles]

    def describe(result):
        if contender in (SLSQP, BATCHED):
            position, power = (np.array(part) for part in zip(*result, strict=True))
            result = ma.evaluate(channel, system, position, power)
        assert result.feasible.any()
        return quality(result.objective)

    ma.solve(singles[0], system, method="sca")
    on_twins = ma.SCA(kernels="numpy")
    function, count, options = {
        SUBJECT: (lambda: ma.solve(channel, system, threads=1), DRAWS, {"rounds": 20}),
        SLSQP: (by_slsqp, DRAWS, {"faster": 60, "rounds": 2}),
        BATCHED: (by_slsqp, DRAWS, {"rounds": 2}),
        SCA: (lambda: ma.solve(channel[:40], system, method="sca"), 40, {"rounds": 1}),
        PURE: (lambda: rebuilding.solve(channel[:6], system, on_twins), 6, {"rounds": 1}),
    }[contender]
    work = '"native" on `table1`, per problem'
    race(work, contender, function, count=count, quality=describe, **options)


def test_two_threads(duel):
    channel, system = problems("table1", 2000)
    two, one = (
        (functools.partial(ma.solve, channel, system, threads=threads), len(channel))
        for threads in (2, 1)
    )
    work = '"native" on two threads, per problem'
    assert duel(work, two, "one thread", one, rounds=9, faster=1.8).feasible.all()


def test_one_unbatched_solve(duel):
    channel, system = problems("table1", DRAWS)
    singles = list(channel)
    each = (lambda: [ma.solve(single, system).objective for single in singles], DRAWS)
    batch = (lambda: ma.solve(channel, system, threads=1), DRAWS)
    work = '"native", one unbatched `solve`'
    assert np.isfinite(duel(work, each, "in a batch", batch, rounds=21, costlier=1.15)).all()


@pytest.mark.parametrize("family", families.NAMES)
def test_quality(table, family):
    """Against branch and bound's best design, which is proved within 0.1 % where it finishes."""
    channel, system = problems(family, 100 if family in ("eight", "raytraced") else 1000)
    proof = ma.solve(channel, system, method=ma.Global(time_limit=0.5))
    best = np.nan_to_num(proof.objective)
    if family == "eight":
        best = np.maximum(best, ma.solve(channel, system, method=ma.Native(effort=20)).objective)
    began = time.perf_counter()
    solution = ma.solve(channel, system, threads=1)
    seconds = (time.perf_counter() - began) / len(channel)
    share = np.nan_to_num(solution.objective)[best > 0] / best[best > 0]
    proved = (proof.status == "optimal").sum()
    mean, worst = families.QUALITY[family]
    finding = Finding(
        f"{share.mean():.3%}, {share.min():.1%}",
        f"≥ {mean:.1%}, {worst:.0%}",
        bool(share.mean() >= mean and share.min() >= worst),
        f"{len(share)} feasible, {proved} proved; {duration(seconds)} each",
    )
    table.add_finding(f'"native" on `{family}`, mean and worst share of the best', finding)
