"""Movable arrays against a particle swarm and an alternating search, on fresh draws."""

import functools
import time

import numpy as np
import pytest

import movant as ma
from array_families import fresh
from array_swarm import solve_by_swarm
from array_wmmse import solve_by_wmmse
from memory import working_bytes
from quality import SEED
from swarm_peer import WAVELENGTH, secrecy_rate, swarm
from table import SUBJECT, Finding, Timing

# Each family's draws, and how many of them its rival solves.
DRAWS = {
    "fair": (100, 20),
    "sum": (200, 20),
    "thrifty": (400, 40),
    "rail": (200, 20),
    "handsets": (400, 40),
    "mimo": (100, 50),
    "multiuser": (24, 24),
}
# The best design known is the best of all contenders, and of a search this many times as long.
THOROUGH = ma.Native(effort=10)
ONE_START = ma.Native(effort=1e-6)


def timed(function, *arguments, **options):
    began = time.process_time()
    return function(*arguments, **options), time.process_time() - began


def by_rival(rival, case):
    """Objectives and seconds. The rival's positions get exact powers, outside its time."""
    singles = [case._replace(paths=paths) for paths in case.paths]
    layouts, seconds = timed(lambda: [rival(single) for single in singles])
    scored = [each.run(ma.arrays.evaluate, **at) for each, at in zip(singles, layouts, strict=True)]
    return np.array([design.objective for design in scored]), seconds


def by_movant(case, method="auto"):
    design, seconds = timed(case.run, method=method, threads=1)
    return design.objective, seconds


def in_turns(case, contenders, turns):
    """Each one's objectives and seconds. They alternate, so that a slow spell affects all."""
    runs = {name: ([], []) for name in contenders}
    for draws in np.array_split(np.arange(len(case.paths)), turns):
        for name, (solve, most) in contenders.items():
            found, seconds = solve(case._replace(paths=case.paths[draws[:most]]))
            runs[name][0].extend(zip(draws, found, strict=False))
            runs[name][1].append(seconds)
    return {name: (dict(found), sum(seconds)) for name, (found, seconds) in runs.items()}


@pytest.mark.parametrize("name", DRAWS)
def test_family(table, size, name):
    draws, rivalled = (size(count, max(count // 4, 2)) for count in DRAWS[name])
    case, several = fresh(name, draws, SEED), name in ("mimo", "multiuser")
    rival = functools.partial(by_rival, solve_by_wmmse if several else solve_by_swarm)
    contenders = {SUBJECT: (by_movant, None), "rival": (rival, 1)}
    if several:
        contenders["one start"] = (functools.partial(by_movant, method=ONE_START), None)
    runs = in_turns(case, contenders, rivalled)
    best = case.run(method=THOROUGH).objective.copy()
    better = np.fmin if case.objective == "energy" else np.fmax
    for found, _ in runs.values():
        best[list(found)] = better(best[list(found)], list(found.values()))

    def timing(contender, **target):
        found, seconds = runs[contender]
        share = case.share(np.array(list(found.values())), best[list(found)])
        quality = f"{share.mean():.1%} of the best known, {share.min():.1%} at worst"
        return Timing(seconds / len(found), quality=quality.replace("%", " %"), **target)

    table.add_timing(f"`{name}`", SUBJECT, timing(SUBJECT))
    if several:
        whole = timing("rival", faster=1)
        table.add_timing(f"`{name}`", "alternating search, one start", whole)
        table.add_timing(f"`{name}`, one start", SUBJECT, timing("one start"))
        rival = Timing(timing("rival").seconds, faster=10)
        table.add_timing(f"`{name}`, one start", "alternating search, one start", rival)
    else:
        table.add_timing(f"`{name}`", "particle swarm", timing("rival", faster=50))


def squares(elements, side):
    """Elements half a wavelength apart, in the corner of a square of `side` wavelengths."""
    row = int(np.ceil(np.sqrt(elements)))
    start = np.indices((row, row)).reshape(2, -1).T[:elements] * WAVELENGTH / 2
    return ma.arrays.Array(start, side * WAVELENGTH)


@pytest.mark.parametrize(
    ("grown", "users", "elements", "side", "draws"),
    [
        ("4 users and 4 elements on a square of 5 λ", 4, 4, 5, 20),
        ("ten times the elements", 4, 40, 5, 4),
        ("ten times the users", 40, 4, 5, 2),
        ("ten times the region's side", 4, 4, 50, 2),
    ],
)
def test_ten_times(table, grown, users, elements, side, draws):
    law = {"axes": 2, "distance": 1, "reference_gain": 0.5, "draws": draws, "seed": SEED}
    case = fresh("sum", 1, SEED)._replace(
        paths=ma.Paths.random(users, 5, **law), station=squares(elements, side)
    )
    found, seconds = by_movant(case)
    gain = found.mean() / case.run(ma.arrays.baselines.fixed).objective.mean() - 1
    one = case._replace(paths=case.paths[0])
    memory = working_bytes(solve=functools.partial(one.run, method=ma.Native(effort=0.1)))
    measured = f"{seconds / draws * 1e3:,.0f} ms, {memory / 1e6:.1f} MB"
    quality = f"{gain * 100:.0f} % above fixed antennas"
    table.add_finding(f"Sum throughput, {grown}", Finding(measured, quality=quality))


def test_place(table, size):
    array, ratios = squares(4, 3), []
    law = {"axes": 2, "distance": 1, "reference_gain": 1, "draws": size(30, 5), "seed": SEED}
    for paths in ma.Paths.random(4, 6, **law):
        score = secrecy_rate(paths, 10)
        found = ma.arrays.place(score, array, wavelength=WAVELENGTH, evaluations=10_000)
        ratios.append(found.score / swarm(score, array.start, array.region, WAVELENGTH / 2)[1])
    gain = 100 * (np.array(ratios) - 1)
    finding = Finding(
        f"{gain.mean():+.1f} %",
        "> 0",
        gain.mean() > 0,
        f"from {gain.min():+.1f} to {gain.max():+.1f} %, over {len(gain)} draws",
    )
    table.add_finding(
        "`place` against the swarm on a secrecy rate, 10,000 evaluations each", finding
    )
