"""Samples and estimates that users have stored keep opening."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import movant as ma
from soundings import error_db, field

pytestmark = pytest.mark.filterwarnings("error")
FOLDER = Path(__file__).parents[1] / "data" / "samples-format-1"
with np.load(FOLDER / "samples.npz") as stored:
    POINTS, SAMPLES = stored["points"], stored["samples"]


@pytest.mark.parametrize("suffix", ["csv", "npz", "mat"])
def test_stored_samples_open_whole(suffix):
    found = ma.load_samples(FOLDER / f"samples.{suffix}")
    np.testing.assert_allclose(found.points, POINTS)
    np.testing.assert_array_equal(found.samples, SAMPLES)
    assert found.labels == ("near", "far")
    assert found.wavelength == pytest.approx(0.01)


# The pickle has the form of NumPy 1.26, which NumPy 2 reads too.
def test_a_pickled_estimate_still_fits_its_samples_and_draws():
    fitted = pickle.loads((FOLDER / "estimate.pickle").read_bytes())
    assert fitted.method.tolist() == ["sparse", "wiener"]
    residual = np.abs(field(fitted.channel, POINTS) - SAMPLES) ** 2
    assert np.nanmean(residual) < 0.02 * np.nanmean(np.abs(SAMPLES) ** 2)
    assert -30 < error_db(fitted.draws(20, seed=0), fitted.channel, POINTS) < -15
    assert ma.solve_robust(fitted).feasible
