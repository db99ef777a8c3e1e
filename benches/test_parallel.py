"""Two cores against one, by the wall clock. These need a machine that is otherwise idle."""

import functools
import time

import numpy as np

import movant as ma
from quality import problems
from table import SUBJECT, Timing


def two_and_one(channel, system, method):
    solve = functools.partial(ma.solve, channel, system, method=method)
    return [(functools.partial(solve, threads=threads), len(channel)) for threads in (2, 1)]


def test_native(duel):
    two, one = two_and_one(*problems("table1", 1000), "native")
    work = '"native" on two threads, per problem'
    solution = duel(work, two, "one thread", one, rounds=9, faster=1.8, timer=time.perf_counter)
    assert solution.feasible.all()


def test_sca(table, size):
    """The first batch on two cores starts the worker, and the second finds it running."""
    channel, system = problems("table1", size(200, 60))
    (two, count), (one, _) = two_and_one(channel, system, "sca")
    ma.solve(channel[0], system, method="sca")
    solutions, seconds = [], []
    for solve in (two, one, two):
        began = time.perf_counter()
        solutions.append(vars(solve()))
        seconds.append((time.perf_counter() - began) / count)
    for state, index, faster in (("running", 2, 1.7), ("to be started", 0, None)):
        np.testing.assert_equal(solutions[index], solutions[1])
        work = f'"sca" on two cores, {count} problems, the worker {state}, per problem'
        table.add_timing(work, SUBJECT, Timing(seconds[index], quality="the same bits"))
        table.add_timing(work, "one core", Timing(seconds[1], faster=faster))
