"""The native solver's time and memory as a problem grows, and on several axes."""

import functools
import time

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


def megabytes(count):
    return "unknown" if count is None else f"{count / 1e6:.2f} MB"


def solving(channel, system, count=None):
    return functools.partial(ma.solve, channel, system, threads=1), count or len(channel)


@pytest.mark.parametrize("grown", GROWN)
def test_ten_times(duel, grown):
    sizes, changes, costlier = GROWN[grown]
    memory, count = (
        megabytes(working_bytes(TABLE_I | sizes, changes)),
        1 if grown == "batch size" else None,
    )
    duel(
        f'"native" at ten times the {grown}, per {"batch" if count else "problem"}',
        solving(ma.Channel.random(**TABLE_I | sizes), ma.System(**changes), count),
        "Table I",
        solving(ma.Channel.random(**TABLE_I), ma.System(), count),
        rounds=7,
        costlier=costlier,
        quality=lambda solution: f"{share_of_bound(solution)}, {memory} of working memory",
    )


def test_working_memory_against_the_batch(table):
    small, large = (working_bytes(TABLE_I | {"draws": draws}, {}) for draws in (1000, 10_000))
    if small is None:
        pytest.skip("memory is measured on Linux only")
    # The count is in pages, and includes the allocator's own slack.
    finding = Finding(
        f"{megabytes(small)}, then {megabytes(large)}", "grows < 0.5 MB", large - small < 0.5e6
    )
    table.add_finding('"native", working memory for 1,000 and 10,000 problems', finding)


@pytest.mark.parametrize("antennas", [16, 64])
def test_32_users(table, antennas):
    channel = ma.Channel.random(users=32, antennas=antennas, draws=5, seed=SEED)
    seconds = []
    for single in channel:
        began = time.perf_counter()
        ma.solve(single)
        seconds.append(time.perf_counter() - began)
    quality = share_of_bound(ma.solve(channel))
    finding = Finding(duration(max(seconds)), "< 1 s", max(seconds) < 1, quality)
    table.add_finding(f'"native", 32 users and {antennas} antennas, slowest of 5', finding)


@pytest.mark.parametrize(
    ("place", "axes", "region", "costlier"),
    [
        ("on a plane", 2, None, 10),
        ("in a cube", 3, None, 50),
        ("on a plane with one axis locked", 2, [0.01, 0], None),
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
