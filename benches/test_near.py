"""The near field and pinching antennas against nine element-wise searches, on fresh draws."""

import functools

import numpy as np
import pytest

from element_wise import solve_element_wise
from memory import working_bytes
from near_families import fresh
from quality import SEED
from table import SUBJECT, Finding, Timing
from test_arrays import by_movant, by_rival

# Each family's draws, and how many times as fast as the nine searches it is meant to be.
FAMILIES = {"focus": (40, 1), "pinch": (40, 5), "pinches": (12, 5)}


@pytest.mark.parametrize("name", FAMILIES)
def test_family(table, size, name):
    draws, faster = FAMILIES[name]
    case = fresh(name, size(draws, 2), SEED)
    (ours, seconds), (theirs, their_seconds) = by_movant(case), by_rival(solve_element_wise, case)
    excess = 10 * np.log10(ours / theirs)
    quality = f"{excess.mean():+.2f} dB of its power, {excess.max():+.2f} dB at worst"
    table.add_timing(f"`{name}`", SUBJECT, Timing(seconds / len(ours), quality=quality))
    rival = Timing(their_seconds / len(ours), faster=faster)
    table.add_timing(f"`{name}`", "nine element-wise searches", rival)


def test_a_guide_ten_times_as_long(table, size):
    costs = []
    for length in (20, 200):
        case = fresh("pinches", size(4, 1), SEED, length)
        memory = working_bytes(solve=functools.partial(case._replace(paths=case.paths[0]).run))
        costs.append((by_movant(case)[1] / len(case.paths), memory))
    time, memory = np.divide(costs[1], costs[0])
    finding = Finding(
        f"{time:.1f}× the time, {memory:.1f}× the memory",
        "≤ 10×",
        max(time, memory) <= 10,
        f"{costs[1][0] * 1e3:.0f} ms and {costs[1][1] / 1e6:.1f} MB",
    )
    table.add_finding("`pinches` on guides of 200 m, against 20 m", finding)
