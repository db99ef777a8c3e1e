"""`Estimate.paths`: from samples taken with a station's element to a design of the station."""

import numpy as np
import pytest

import movant as ma
from soundings import WAVELENGTH, scattered

pytestmark = pytest.mark.filterwarnings("error")


def measured(paths, points):
    """What one element at each point sees of each user, at 30 dB, as (..., K, S, 1)."""
    clean = paths.matrices(points).swapaxes(-1, -2)
    noise = np.random.default_rng(0).normal(size=(*clean.shape, 2)) @ [1, 1j]
    return clean + noise * np.sqrt(np.mean(np.abs(clean) ** 2) / 2000)


def error_db(found, true):
    return 10 * np.log10(np.mean(np.abs(found - true) ** 2) / np.mean(np.abs(true) ** 2))


@pytest.mark.parametrize("sides", [[2], [2, 2], [1, 1, 0.5]])
def test_the_paths_give_the_channel_at_other_elements(sides):
    truth = ma.Paths.random(2, 4, axes=len(sides), seed=61)
    points, elements = 0.3 + scattered(60, sides), 0.3 + scattered(8, sides, seed=1)
    given = points[:, 0] if len(sides) == 1 else points
    found = ma.estimate(given, measured(truth, points), WAVELENGTH, labels=["a", "b"]).paths()
    assert error_db(found.matrices(elements), truth.matrices(elements)) < -25
    assert (found.labels, found.wavelength) == (("a", "b"), WAVELENGTH)


@pytest.mark.parametrize("hedge", [(), (8, 0)], ids=["plain", "hedged"])
def test_a_station_designed_on_the_paths_does_as_well_on_the_true_ones(hedge):
    truth, points = ma.Paths.random(3, 5, seed=62), scattered(60, [2, 2])
    found = ma.estimate(points, measured(truth, points), WAVELENGTH).paths(*hedge)
    start = np.array([[0.5, 0.5], [0.5, 1.5], [1.5, 0.5], [1.5, 1.5]]) * WAVELENGTH
    link, station = ma.arrays.Downlink(), ma.arrays.Array(start, region=2 * WAVELENGTH)

    def rate(station):
        return ma.arrays.solve(truth, link, station, objective="sum_throughput").objective

    design = ma.arrays.solve(found, link, station, objective="sum_throughput")
    achieved = rate(ma.arrays.Array(design.station_position))
    assert achieved > 0.98 * rate(station) > rate(ma.arrays.Array(start))


def test_members_are_counted_by_the_last_batch_axis_and_spread_as_the_error_does():
    truth = ma.Paths.random(4, 30, axes=1, draws=10, seed=63)
    points, elements = np.linspace(0, 0.02, 10)[:, None], scattered(5, [2])
    fitted = ma.estimate(points, measured(truth, points), WAVELENGTH, method="wiener")
    members = fitted.paths(40, seed=1).members
    assert members.batch_shape == (10, 40)
    assert (members.coefficient == fitted.paths(40, seed=1).members.coefficient).all()
    with pytest.raises(ValueError, match="give a count"):
        fitted.paths(seed=1)
    best = fitted.paths().matrices(elements)
    spread = error_db(members.matrices(elements), best[:, None])
    assert spread == pytest.approx(error_db(truth.matrices(elements), best), abs=4)
    assert error_db(members.matrices(elements).mean(axis=1), best) < spread - 12


def test_samples_at_several_fixed_antennas_are_refused():
    points = np.linspace(0, WAVELENGTH, 9)[:, None]
    samples = measured(ma.Paths.random(1, 2, axes=1, seed=64), points) * [1, 1j]
    with pytest.raises(ValueError, match=r"\(\.\.\., users, points, 1\).* 2 antennas"):
        ma.estimate(points, samples, WAVELENGTH).paths()


@pytest.mark.parametrize("hedge", [(), (2, 0)], ids=["plain", "hedged"])
def test_a_station_that_reaches_beyond_the_samples_is_warned_of(hedge):
    truth, points = ma.Paths.random(2, 2, axes=1, seed=65), np.linspace(0, 0.03, 12)[:, None]

    def score(offset, start, region=None):
        paths = ma.estimate(points + offset, measured(truth, points), WAVELENGTH).paths(*hedge)
        return ma.arrays.evaluate(paths, ma.arrays.Downlink(), ma.arrays.Array(start, region))

    assert score(0, [0, 0.01], 0.035).feasible
    assert score(0.12, [0.12, 0.13]).feasible
    for beyond in [(0.12, [0, 0.01], 0.03), (0, [0, 0.01], 0.045), (0, [0, 0.05])]:
        with pytest.warns(UserWarning, match="beyond the samples"):
            score(*beyond)
