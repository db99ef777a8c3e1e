"""How well and how fast `estimate` fits, and whether `solve_robust` keeps its word."""

import time
from timeit import timeit

import numpy as np
import pytest

import movant as ma
from outage import TABLE_I, scored
from soundings import RAIL, WAVELENGTH, error_db, scattered, sound
from table import Finding, duration

UNSEEN = scattered(300, [4, 4], seed=1699)


def test_table_1(duel, table, size):
    draws = size(1000, 200)
    channel = ma.Channel.random(draws=draws, seed=1690)
    samples, best = sound(channel, RAIL, seed=1691), ma.solve(channel)
    fitted = duel(
        f"`estimate` on {draws:,} Table I problems, 6 samples at 20 dB, per problem",
        (lambda: ma.estimate(RAIL, samples, WAVELENGTH), draws),
        "solving them",
        (lambda: ma.solve(channel, threads=1), draws),
        rounds=3,
        costlier=1.5,
    )
    placed = ma.optimize_power(channel, TABLE_I, ma.solve(fitted.channel).position)
    share = placed.objective.mean() / best.objective.mean()
    fixed = np.nan_to_num(ma.baselines.fixed(channel).objective).mean() / best.objective.mean()
    table.add_finding(
        "Their positions, with powers for the true channel: share of the optimum",
        Finding(f"{share:.1%}", "≥ 97.5 %", share >= 0.975, f"fixed antennas: {fixed:.1%}"),
    )

    began = time.process_time()
    design = ma.solve_robust(fitted, TABLE_I, outage=0.05, threads=1)
    each = duration((time.process_time() - began) / draws)
    missed, kept, _ = scored(channel, TABLE_I, design, best)
    table.add_finding(
        "`solve_robust` at 5 %: users that miss their floor",
        Finding(f"{missed:.1%}", "3 to 6.5 %", 0.03 <= missed <= 0.065, f"{each} a problem"),
    )
    table.add_finding(
        "Its share of the efficiency under perfect knowledge",
        Finding(f"{kept:.1%}", "≥ 97 %", kept >= 0.97),
    )


def test_five_paths_on_a_wide_plane(table, size):
    errors = {"auto": [], "wiener": []}
    for seed in range(1700, 1700 + size(15, 4)):
        channel, points = ma.Channel.random(paths=5, axes=2, seed=seed), scattered(40, [4, 4], seed)
        samples = sound(channel, points, seed=seed + 100)
        fitted = {"auto": ma.estimate(points, samples, WAVELENGTH)}
        with pytest.warns(UserWarning, match="too far apart|no better than a guess"):
            fitted["wiener"] = ma.estimate(points, samples, WAVELENGTH, method="wiener")
        for method, found in errors.items():
            found.append(10 ** (error_db(fitted[method].channel, channel, UNSEEN) / 10))
    chosen, wiener = (10 * np.log10(np.mean(found)) for found in errors.values())
    table.add_finding(
        "5 paths on 4λ × 4λ, 40 samples at 20 dB: error at unseen points",
        Finding(f"{chosen:.1f} dB", "≤ −24 dB", chosen <= -24, f"the Wiener fit: {wiener:.1f} dB"),
    )


@pytest.mark.parametrize("step", [0.25, 0.47])
def test_a_scanned_plane(duel, step):
    channel = ma.Channel.random(users=1, paths=12, antennas=1, axes=2, seed=1696)
    side = np.arange(35) * step * WAVELENGTH
    points = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    samples, unseen = sound(channel, points, seed=1697), scattered(300, [34 * step] * 2, 1698)
    covariance = np.sinc(2 * np.linalg.norm(points[:, None] - points, axis=2) / WAVELENGTH)
    duel(
        f"`estimate` on 35 × 35 stops {step}λ apart at 20 dB, 1 antenna, 12 paths",
        (lambda: ma.estimate(points, samples, WAVELENGTH), 1),
        "`eigh` of their covariance",
        (lambda: np.linalg.eigh(covariance), 1),
        rounds=3,
        quality=lambda fitted: f"error {error_db(fitted.channel, channel, unseen):.1f} dB",
        costlier=12,
    )


@pytest.mark.parametrize(("paths", "missing"), [(30, 0), (200, 0), (200, 0.05)])
def test_a_room(table, paths, missing):
    channel = ma.Channel.random(users=1, paths=paths, antennas=42, axes=2, seed=1692)
    points, found = scattered(400, [4, 4], seed=1693), []
    samples = sound(channel, points, 10, seed=1694)
    samples[np.random.default_rng(1695).random(samples.shape) < missing] = np.nan
    seconds = timeit(
        lambda: found.append(ma.estimate(points, samples, WAVELENGTH)),
        timer=time.process_time,
        number=1,
    )
    detail = f"{found[0].method[0]}, error {error_db(found[0].channel, channel, UNSEEN):.1f} dB"
    gaps = f", {missing:.0%} of the samples missing" if missing else ""
    table.add_finding(
        f"400 points on 4λ × 4λ at 10 dB, 42 antennas, {paths} paths{gaps}: time for a user",
        Finding(duration(seconds), quality=detail),
    )
