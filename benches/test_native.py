"""The native solver against other solvers, without a batch, and by family."""

import time

import numpy as np
import pytest

import families
import movant as ma
import rebuilding
import slsqp
from quality import SEED, problems, share_of_optimum, shares
from table import Finding, duration

DRAWS = 200
ON_TABLE_I = '"native" on `table1`, per problem'
EXACT, DIFFERENCES = "SLSQP with an exact Jacobian", "SLSQP with finite differences"
SCA, PURE = "Algorithm 2, improved", "Algorithm 2, improved, in pure Python"


def by_slsqp(channel, system, **options):
    singles = list(channel)
    return lambda: [slsqp.solve(single, system, **options) for single in singles]


def scored(channel, system, designs):
    position, power = (np.array(part) for part in zip(*designs, strict=True))
    solution = ma.evaluate(channel, system, position, power)
    assert solution.feasible.any()
    return solution


def against_slsqp(duel, work, channel, system, method, **options):
    """The two take turns, so that a slow spell cannot inflate the ratio."""
    own = (lambda: ma.solve(channel, system, method=method, threads=1), len(channel))
    return duel(work, own, EXACT, (by_slsqp(channel, system), len(channel)), **options)


@pytest.mark.parametrize(
    ("work", "effort", "faster"),
    [(ON_TABLE_I, 1, 28), ("`Native(effort=0.01)` on `table1`, per problem", 0.01, 75)],
    ids=["default", "least effort"],
)
def test_against_slsqp(duel, size, work, effort, faster):
    draws = size(DRAWS, 100)
    channel, system = problems("table1", draws)

    def compare(own, designs):
        both = own, scored(channel, system, designs)
        mine, theirs = (share_of_optimum(each.objective, "table1", draws) for each in both)
        return f"{mine}; baseline: {theirs}"

    method = ma.Native(effort=effort)
    own = against_slsqp(
        duel, work, channel, system, method, rounds=15, compare=compare, faster=faster
    )
    assert shares(own.objective, "table1", draws).mean() >= 0.999


@pytest.mark.parametrize("contender", [DIFFERENCES, SCA, PURE])
def test_against_other_solvers(race, size, contender):
    draws, few, fewest = size(DRAWS, 100), size(40, 20), size(6, 2)
    channel, system = problems("table1", draws)

    def describe(result):
        solution = scored(channel, system, result) if contender == DIFFERENCES else result
        assert solution.feasible.any()
        return share_of_optimum(solution.objective, "table1", draws)

    ma.solve(channel[0], system, method="sca")
    on_twins = ma.SCA(kernels="numpy")
    function, count, rounds = {
        DIFFERENCES: (by_slsqp(channel, system, exact=False), draws, 2),
        SCA: (lambda: ma.solve(channel[:few], system, method="sca", threads=1), few, 1),
        PURE: (lambda: rebuilding.solve(channel[:fewest], system, on_twins), fewest, 1),
    }[contender]
    race(ON_TABLE_I, contender, function, count=count, quality=describe, rounds=rounds)


def test_16_users_against_slsqp(duel, size):
    channel, system = ma.Channel.random(16, antennas=64, draws=size(40, 10), seed=SEED), ma.System()

    def compare(own, designs):
        share = np.nan_to_num(scored(channel, system, designs).objective) / own.objective
        return f"baseline: {share.mean():.1%} of movant's objective, at best {share.max():.1%}"

    work = '"native", 16 users and 64 antennas, per problem'
    against_slsqp(duel, work, channel, system, "native", rounds=5, compare=compare, costlier=0.5)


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
    hasty = ma.solve(channel, system, method=ma.Native(effort=0.01))
    hasty_share = np.nan_to_num(hasty.objective)[best > 0] / best[best > 0]
    proved = (proof.status == "optimal").sum()
    mean, worst = families.QUALITY[family]
    finding = Finding(
        f"{share.mean():.3%}, {share.min():.1%}",
        f"≥ {mean:.1%}, {worst:.0%}",
        bool(share.mean() >= mean and share.min() >= worst),
        f"{len(share)} feasible, {proved} proved; {duration(seconds)} each. "
        f"With `effort=0.01`: {hasty_share.mean():.2%}, {hasty_share.min():.1%}",
    )
    table.add_finding(f"`{family}`: mean and worst share of the best", finding)
