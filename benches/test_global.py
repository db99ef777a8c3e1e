"""Branch and bound, to a gap of 0.1 %."""

import time

import numpy as np
import pytest

import families
import movant as ma
import slsqp
from quality import SEED, problems
from table import SUBJECT, Finding, Timing, duration


def each_timed(function, channel, rounds=1):
    """Every problem's result, and its least time."""
    results, seconds = [], np.full(len(channel), np.inf)
    for index, single in enumerate(channel):
        for _ in range(rounds):
            began = time.process_time()
            result = function(single)
            seconds[index] = min(seconds[index], time.process_time() - began)
        results.append(result)
    return results, seconds


def proving(system, time_limit):
    return lambda single: ma.solve(single, system, method=ma.Global(1e-3, time_limit))


def closed(solutions):
    return np.array([solution.status in ("optimal", "infeasible") for solution in solutions])


def test_the_median_problem(table):
    channel, system = problems("table1", 100)
    proofs, own = each_timed(proving(system, 1), channel, rounds=2)
    _, theirs = each_timed(lambda single: slsqp.solve(single, system), channel, rounds=2)
    work = '"global" on `table1`, median of 100 problems'
    quality = f"{closed(proofs).mean():.0%} proved within 0.1 %"
    table.add_timing(work, SUBJECT, Timing(np.median(own), quality=quality))
    table.add_timing(work, "SLSQP with an exact Jacobian", Timing(np.median(theirs), costlier=2))


def test_the_share_closed_within_a_second(table):
    shares = {}
    for family in families.NAMES:
        channel, system = problems(family, 25)
        if channel.users <= 4:
            proofs, seconds = each_timed(proving(system, 1), channel)
            shares[family] = (closed(proofs) & (seconds <= 1)).mean()
    share = np.mean(list(shares.values()))
    detail = ", ".join(f"`{family}` {value:.0%}" for family, value in shares.items())
    finding = Finding(f"{share:.1%}", "≥ 90 %", share >= 0.9, detail)
    table.add_finding('"global", up to four users, 25 of each family: closed in a second', finding)


# Four users have a row of their own, above.
@pytest.mark.parametrize("users", [2, 3, 5, 6, 7, 8])
def test_growth_with_the_users(table, size, users):
    draws = 15 if users <= 5 else size(4, 3)
    channel = ma.Channel.random(users, draws=draws, seed=SEED)
    proofs, seconds = each_timed(proving(ma.System(), 10), channel)
    gap = max(proof.upper_bound / proof.objective - 1 for proof in proofs)
    quality = f"{closed(proofs).sum()} of {draws} closed in 10 s; largest gap left {gap:.2%}"
    finding = Finding(duration(np.median(seconds)), quality=quality)
    table.add_finding(f'"global", {users} users, median', finding)


@pytest.mark.parametrize(
    ("users", "axes", "place"), [(4, 2, "on a plane"), (2, 3, "in a cube")], ids=["plane", "cube"]
)
def test_several_axes(table, size, users, axes, place):
    # The target is 4 s of a 2 GHz core. Up to 4 GHz, 2 s hold no more cycles than that.
    channel = ma.Channel.random(users, axes=axes, draws=size(30, 8), seed=SEED)
    proofs, seconds = each_timed(proving(ma.System(), 2), channel)
    share = (closed(proofs) & (seconds <= 2)).mean()
    gap = max(proof.upper_bound / proof.objective - 1 for proof in proofs)
    quality = f"median {duration(np.median(seconds))}; largest gap left {gap:.2%}"
    target = ("≥ 50 %", share >= 0.5) if axes == 2 else ()
    work = f'"global", {users} users {place}, {len(channel)} problems: closed in 2 s'
    table.add_finding(work, Finding(f"{share:.0%}", *target, quality=quality))
