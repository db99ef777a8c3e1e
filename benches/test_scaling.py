"""The native solver's time and memory as a problem grows, and on several axes."""

import functools
import time

import numpy as np
import pytest

import movant as ma
from memory import working_bytes
from quality import SEED, share_of_bound
from table import Finding, duration

TABLE_I = {"users": 4, "paths": 10, "antennas": 16, "draws": 200, "seed": SEED}
# Linear growth is ten times; a tenth more allows for the clock's noise.
LINEAR = 11
# What grows: the changes to the channel and to the system, and the target.
GROWN = {
    "users": ({"users": 40, "draws": 3}, {}, None),
    "antennas": ({"antennas": 160}, {}, LINEAR),
    "paths": ({"paths": 100, "draws": 50}, {}, None),
    "rail length": ({}, {"region": 0.1}, None),
    "batch size": ({"draws": 2000}, {}, LINEAR),
}


def kilobytes(count):
    return f"{count / 1e3:,.0f} kB"


def solving(channel, system, count=None):
    return functools.partial(ma.solve, channel, system, threads=1), count or len(channel)


@pytest.mark.parametrize("grown", GROWN)
def test_ten_times(duel, grown):
    sizes, changes, costlier = GROWN[grown]
    channel, system = ma.Channel.random(**TABLE_I | sizes), ma.System(**changes)
    memory = kilobytes(working_bytes(channel, system))
    count = 1 if grown == "batch size" else None
    duel(
        f'"native" at ten times the {grown}, per {"batch" if count else "problem"}',
        solving(channel, system, count),
        "Table I",
        solving(ma.Channel.random(**TABLE_I), ma.System(), count),
        rounds=7,
        costlier=costlier,
        quality=lambda solution: f"{share_of_bound(solution)}, {memory} of working memory",
    )


def test_working_memory_against_the_batch(table, size):
    counts = size(1000, 200), size(10_000, 2000)
    small, large = (
        working_bytes(ma.Channel.random(**TABLE_I | {"draws": draws}), ma.System())
        for draws in counts
    )
    measured = f"{kilobytes(small)}, then {kilobytes(large)}"
    work = f'"native", working memory for {counts[0]:,} and {counts[1]:,} problems'
    table.add_finding(work, Finding(measured, "grows < 500 kB", large - small < 0.5e6))


@pytest.mark.parametrize(
    ("users", "antennas", "floor", "draws", "limit"),
    [
        (16, 64, 0.8, 15, None),
        (32, 16, 0.8, 5, 1),
        (64, 64, 0.8, 5, None),
        (128, 16, 0.3, 3, 5),
    ],
)
def test_many_users(table, users, antennas, floor, draws, limit):
    """16 antennas cannot give 128 users Table I's floor, and the solver says so at once."""
    channel = ma.Channel.random(users, antennas=antennas, draws=draws, seed=SEED)
    system, seconds, shares = ma.System(min_throughput=floor), [], []
    for single in channel:
        began = time.process_time()
        solution = ma.solve(single, system)
        seconds.append(time.process_time() - began)
        shares.append(solution.objective / ma.baselines.fixed(single, system).objective)
    quality = f"slowest {duration(max(seconds))}; {np.mean(shares):.2f} times fixed antennas"
    finding = Finding(duration(np.median(seconds)), quality=quality)
    if limit:
        finding.target, finding.met = f"slowest < {limit} s", max(seconds) < limit
    work = f'"native", {users} users, {antennas} antennas, {floor} bit/Hz each: median of {draws}'
    table.add_finding(work, finding)


@pytest.mark.internal
def test_a_time_limit(table):
    channel, limit = ma.Channel.random(64, antennas=64, seed=SEED), 0.03
    began = time.perf_counter()
    solution = ma.solve(channel, method=ma.Native(time_limit=limit))
    seconds = time.perf_counter() - began
    share = solution.objective / ma.solve(channel).objective
    finding = Finding(duration(seconds), quality=f"{solution.reason}; {share:.1%} of no limit")
    table.add_finding(f'"native", 64 users, with a time limit of {duration(limit)}', finding)


@pytest.mark.parametrize(
    ("place", "axes", "region", "costlier"),
    [
        ("on a plane", 2, None, 10),
        ("in a cube", 3, None, 50),
        pytest.param(
            "on a plane with one axis locked", 2, [0.01, 0], None, marks=pytest.mark.internal
        ),
    ],
    ids=["plane", "cube", "locked"],
)
def test_axes(duel, place, axes, region, costlier):
    duel(
        f'"native", four users {place}, per problem',
        solving(ma.Channel.random(draws=100, axes=axes, seed=SEED), ma.System(region=region)),
        "a rail",
        solving(ma.Channel.random(draws=100, seed=SEED), ma.System()),
        rounds=5,
        costlier=costlier,
        quality=lambda solution: f"mean {solution.objective.mean():.1f} bit/Hz/J",
    )
