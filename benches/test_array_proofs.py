"""Bounds and branch and bound for a station's array, on fresh draws."""

import time

import numpy as np
import pytest

import array_families
import brute_force
import movant as ma
import port_families
from array_swarm import solve_by_swarm
from movant.arrays import Array, Downlink
from quality import SEED
from table import SUBJECT, Finding, Timing, duration

#: The median seconds to a gap of 0.1 %, on a core where the NumPy swarm on `sum` takes 0.22 s.
PORT_SECONDS = {"four": 0.007, "jakes": 0.022, "eight": 0.065, "dense": 0.13, "sixteen": 0.33}
SWARM_SECONDS = 0.22
RIVAL_SECONDS = 15


def timed(function, *arguments, **options):
    began = time.process_time()
    return function(*arguments, **options), time.process_time() - began


def singles(case):
    return [case._replace(paths=paths) for paths in case.paths]


@pytest.fixture(scope="module")
def slowness():
    """How many times as long this core takes as that of the targets."""
    cases = singles(array_families.fresh("sum", 3, SEED))
    return np.median([timed(solve_by_swarm, case)[1] for case in cases]) / SWARM_SECONDS


@pytest.mark.parametrize("family", port_families.NAMES)
def test_proving_a_selection(table, size, slowness, family):
    case = port_families.fresh(family, size(40, 15), SEED)
    proofs = [timed(each.run, method=ma.Global(1e-3, 10)) for each in singles(case)]
    median, target = np.median([each[1] for each in proofs]), slowness * PORT_SECONDS[family]
    closed = np.mean([found.status == "optimal" for found, _ in proofs])
    detail = f"{closed:.0%} proved; at worst {duration(max(each[1] for each in proofs))}"
    finding = Finding(duration(median), f"≤ {duration(target)}", median <= target, detail)
    table.add_finding(f'`select`, "global" on `{family}`: median time to 0.1 %', finding)
    share = case.share(case.run().objective, np.array([found.objective for found, _ in proofs]))
    mean, worst = share.mean(), f"at worst {share.min():.2%}"
    finding = Finding(f"{mean:.2%}", "≥ 99.5 %", mean >= 0.995, worst)
    table.add_finding(f"`select` on `{family}`: mean share of the optimum", finding)


def test_selection_beside_scip(table):
    from port_cones import solve_by_scip

    case = singles(port_families.fresh("four", 1, SEED))[0]
    found, own = timed(case.run, method="global")
    (watts, least), theirs = timed(solve_by_scip, *case[:3], 1e-3, RIVAL_SECONDS)
    assert least <= found.objective * (1 + 1e-4)
    assert found.bound <= watts * (1 + 1e-4)
    work = '`select`, "global" on one problem of `four`'
    table.add_timing(work, SUBJECT, Timing(own, quality="proved within 0.1 %"))
    worse, short = watts / found.objective - 1, 1 - least / found.objective
    gaps = f"design {worse:.1%} worse, bound {short:.1%} short"
    table.add_timing(work, "SCIP, on the cone program", Timing(theirs, quality=gaps))


def test_selection_beside_brute_force(table):
    case = singles(port_families.fresh("four", 1, SEED))[0]
    ports, spacing = case.paths, case.paths.wavelength / 2
    few = ma.Ports(ports.channel[:, ::5], ports.position[::5], ports.wavelength)
    found, own = timed(case._replace(paths=few).run, method="global")
    best, theirs = timed(brute_force.best_selection, few, case.link, 4, spacing, case.objective)
    assert found.objective == pytest.approx(best, rel=1e-3)
    work = f'`select`, "global" on {len(few.position)} of those ports'
    table.add_timing(work, SUBJECT, Timing(own, quality="proved within 0.1 %"))
    sets = len(brute_force.choices(few.position, 4, spacing))
    table.add_timing(work, "Brute force, in NumPy", Timing(theirs, quality=f"{sets:,} sets"))


def least_power(elements, users, wavelengths, draws):
    """For an SINR of 10 dB, with free moves on a square."""
    paths = ma.Paths.random(users, 10, axes=2, distance=1, reference_gain=1, draws=draws, seed=SEED)
    start = np.indices((round(elements**0.5),) * 2).reshape(2, -1).T * paths.wavelength / 2
    link = Downlink(noise_power=1, max_power=1e6, min_throughput=np.log2(11))
    return array_families.Case(
        paths, link, Array(start, wavelengths * paths.wavelength), None, "energy"
    )


@pytest.mark.parametrize(
    ("family", "target"),
    [((4, 4, 3), 10**0.06 - 1), ((16, 8, 4), 10**0.04 - 1), ("fair", 0.12), ("sum", 0.15)]
    + [(name, None) for name in ("rail", "thrifty", "handsets", "mimo")],
)
def test_the_gap_to_the_bound(table, size, family, target):
    if isinstance(family, str):
        case, name = array_families.fresh(family, size(40, 15), SEED), f"`{family}`"
    else:
        case = least_power(*family, size(40, 15))
        name = "the least power, {} elements and {} users on {}λ".format(*family)
    found, solving = timed(case.run, threads=1)
    limit, bounding = timed(case.run, ma.arrays.bound, threads=1)
    gap = np.median(1 / case.share(found.objective, limit)) - 1
    measured = f"{gap:.1%}" + f" ({10 * np.log10(1 + gap):.2f} dB)" * (case.objective == "energy")
    aim = ("", None) if target is None else (f"≤ {target:.1%}", gap <= target)
    finding = Finding(measured, *aim, f"in the time of {bounding / solving:.1f} solves")
    table.add_finding(f"`arrays.bound` on {name}: median gap", finding)


@pytest.mark.parametrize(("where", "target"), [("rail", 1), ("plane", 0.5)])
def test_proving_four_continuous_elements(table, size, where, target):
    if where == "rail":
        case = array_families.fresh("rail", size(40, 12), SEED)
        link = case.link.replace(min_throughput=6, max_power=10, circuit_energy=0)
        case, name = case._replace(link=link, objective="energy"), "a rail of 6λ, with motors"
    else:
        case, name = least_power(4, 4, 2, size(40, 12)), "a square of 2λ"
    proofs = [timed(each.run, method=ma.Global(1e-2, 4)) for each in singles(case)]
    share = np.mean([found.status == "optimal" and seconds <= 2 for found, seconds in proofs])
    median = f"median {duration(np.median([seconds for _, seconds in proofs]))}"
    finding = Finding(f"{share:.0%}", f"≥ {target:.0%}", share >= target, median)
    table.add_finding(f'"global", four elements on {name}: within 1 % in 2 s', finding)
