"""The native solver against other solvers, on two threads, and without a batch."""

import numpy as np
import pytest

import movant as ma
import rebuilding
import slsqp
from quality import problems, share_of_optimum
from table import SUBJECT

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


@pytest.mark.parametrize(
    ("contender", "threads", "faster"), [(SUBJECT, 2, None), ("one thread", 1, 1.8)]
)
def test_two_threads(race, contender, threads, faster):
    channel, system = problems("table1", 2000)
    solution = race(
        '"native" on two threads, per problem',
        contender,
        lambda: ma.solve(channel, system, threads=threads),
        count=len(channel),
        rounds=7,
        faster=faster,
    )
    assert solution.feasible.all()


@pytest.mark.parametrize("contender", [SUBJECT, "in a batch"])
def test_one_unbatched_solve(race, contender):
    channel, system = problems("table1", DRAWS)
    singles = list(channel)
    function, costlier = {
        SUBJECT: (lambda: [ma.solve(single, system).objective for single in singles], None),
        "in a batch": (lambda: ma.solve(channel, system, threads=1).objective, 1.15),
    }[contender]
    work = '"native", one unbatched `solve`'
    objective = race(work, contender, function, count=DRAWS, rounds=20, costlier=costlier)
    assert np.isfinite(objective).all()
