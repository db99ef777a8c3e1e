"""One layout for many channels: its quality on fresh members, its speed, and its memory."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest

import movant as ma
from ensemble_families import (
    WAVELENGTH,
    equal_power_rate,
    ergodic_rate,
    fresh_band,
    fresh_rician,
    rician_members,
    sample,
)
from quality import SEED
from table import SUBJECT, Finding, Timing

RICIAN, BAND = sample("rician"), sample("band")
# Its own process, whose peak counts the interpreter and the channels too.
_PEAK = """
import re, sys, time
import movant as ma
from ensemble_families import sample
case = sample("band")
paths = ma.Paths.random(3, 8, distance=1, reference_gain=1, rician_factor=3, seed=0)
ensemble = paths.fading(int(sys.argv[1]), steady=1, seed=0)
began = time.process_time()
ma.arrays.solve(ensemble, case.link, case.station, threads=1)
print(time.process_time() - began, re.search(r"VmHWM:(.*)kB", open("/proc/self/status").read())[1])
"""


def solve(channel, case, **options):
    return ma.arrays.solve(channel, case.link, case.station, **{"threads": 1} | options)


def shares(share):
    return f"{share.mean():.1%} on average, {share.min():.1%} at worst".replace("%", " %")


def test_members_that_are_enough(table, size):
    """The best known layout is the best of these on other fresh fading, the largest's included."""
    counts, rates = (10, 30, 100, 1000), []
    for drop in zip(*fresh_rician(size(8, 2), SEED), strict=True):
        designs = [solve(rician_members(*drop, count, SEED), RICIAN) for count in counts]
        rates.append([ergodic_rate(*drop, design.station_position) for design in designs])
    share = np.transpose(rates) / np.max(rates, axis=1)
    for count, own in zip(counts, share, strict=True):
        target = ("99 %", bool(own.mean() >= 0.99)) if count == 100 else ()
        work = f"`rician` from {count:,} members, of the best known"
        table.add_finding(work, Finding(shares(own), *target))


def test_sample_drops(table):
    share = []
    for direction, gain, best in zip(
        RICIAN.direction, RICIAN.gain, RICIAN.station_position, strict=True
    ):
        found = solve(rician_members(direction, gain, 100, SEED), RICIAN).station_position
        share.append(ergodic_rate(direction, gain, found) / ergodic_rate(direction, gain, best))
    met = bool(np.mean(share) >= 0.99)
    table.add_finding(
        "The four stored drops, from 100", Finding(shares(np.array(share)), "99 %", met)
    )


def test_band(table, size):
    bands = fresh_band(size(50, 10), SEED)
    found = solve(bands, BAND).objective
    share = found / np.maximum(found, solve(bands, BAND, method=ma.Native(effort=10)).objective)
    met = bool(share.mean() >= 0.997 and share.min() >= 0.98)
    table.add_finding("`band`, of the best known", Finding(shares(share), "99.7 %, 98 %", met))


@pytest.mark.parametrize("name", ["rician", "band", "efficiency"])
def test_against_its_members_one_by_one(duel, name):
    if name == "rician":
        ensemble, case = rician_members(RICIAN.direction[0], RICIAN.gain[0], 100, SEED), RICIAN
    else:
        ensemble, case = fresh_band(10, SEED), BAND
    objective = "total_efficiency" if name == "efficiency" else "sum_throughput"
    problem = case.link.replace(circuit_energy=1.0), case.station
    together, apart = (
        (
            lambda each=each: ma.arrays.solve(each, *problem, objective=objective, threads=1),
            np.prod(ensemble.batch_shape),
        )
        for each in (ensemble, ensemble.members)
    )
    work = {"rician": "100 members of `rician`", "band": "16 subcarriers"}.get(
        name, "Their efficiency"
    )
    duel(work, together, "A solve for each member", apart, rounds=3, faster=1)


def test_against_place(table, size):
    """The rival scores the same members, and works out again only the elements that have moved."""
    seconds, ratios = [], []
    for drop in zip(*fresh_rician(size(3, 1), SEED), strict=True):
        ensemble = rician_members(*drop, 100, SEED)
        members = ensemble.members
        wavenumbers = 2 * np.pi / WAVELENGTH * members.station_direction
        coefficient = members.coefficient[..., None, :]

        def score(layouts, wavenumbers=wavenumbers, coefficient=coefficient):
            points, index = np.unique(layouts.reshape(-1, 2), axis=0, return_inverse=True)
            phase = wavenumbers @ points.T
            table = (coefficient @ np.exp(1j * phase))[..., 0, :]
            channel = np.moveaxis(table[..., index.reshape(len(layouts), -1)], -2, 0)
            return equal_power_rate(channel, 1e11).mean(axis=1)

        began = time.process_time()
        own = solve(ensemble, RICIAN).station_position
        between = time.process_time()
        theirs = ma.arrays.place(score, RICIAN.station, wavelength=WAVELENGTH).position
        seconds.append([between - began, time.process_time() - between])
        ratios.append(np.divide(*score(np.array([own, theirs]))))
    own, theirs = np.mean(seconds, axis=0)
    quality = f"{np.mean(ratios):.1%} of its score".replace("%", " %")
    table.add_timing("One drop of `rician`", SUBJECT, Timing(own, quality=quality))
    table.add_timing("One drop of `rician`", "`place` over NumPy", Timing(theirs, faster=20))


def test_threads(duel):
    ensemble = rician_members(RICIAN.direction[0], RICIAN.gain[0], 500, SEED)
    every, one = (
        (lambda threads=threads: solve(ensemble, RICIAN, threads=threads), 1) for threads in (2, 1)
    )

    def compare(first, second):
        assert (first.precoder == second.precoder).all()
        return "The same bits"

    work = "500 members on two threads"
    duel(work, every, "One thread", one, rounds=5, compare=compare, timer=time.perf_counter)


@pytest.mark.skipif(sys.platform != "linux", reason="the peak is read from /proc")
def test_growth(table):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    for count in (100, 1000, 10_000):
        printed = subprocess.check_output(
            [sys.executable, "-c", _PEAK, str(count)], env=environment
        )
        seconds, kilobytes = map(float, printed.split())
        measured = f"{1e3 * seconds / count:.2f} ms each; {kilobytes / 1e3:.0f} MB in all"
        target = ("500 MB", kilobytes < 500e3) if count == 1000 else ()
        table.add_finding(f"{count:,} fading states", Finding(measured, *target))
