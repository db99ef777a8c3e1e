"""What `estimate` says of poor samples, and of bad arguments."""

import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import movant as ma
from soundings import RAIL, WAVELENGTH, error_db, field, noise_variance, scattered, sound

pytestmark = pytest.mark.filterwarnings("error")
CHANNEL = ma.Channel.random(users=2, seed=1)
SAMPLES = sound(CHANNEL, RAIL)
MEASURED = Path(__file__).parents[1] / "data" / "rig"
METHODS = pytest.mark.parametrize("method", ["auto", "wiener", "sparse"])


def with_warnings(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        fitted = ma.estimate(*arguments, **options)
    return fitted, " | ".join(str(each.message) for each in caught)


@METHODS
def test_samples_a_wavelength_apart_are_too_far_apart(method):
    points = np.arange(10) * WAVELENGTH
    rich = ma.Channel.random(users=2, paths=50, seed=1)
    _, said = with_warnings(points, sound(rich, points), WAVELENGTH, method=method)
    assert "users '0', '1' are too far apart" in said


def test_an_alias_is_reported_though_held_out_points_are_predicted_well():
    channel = ma.Channel([[[1, 1j, -1]]], [[0.7]], WAVELENGTH)
    even = np.arange(12) * WAVELENGTH
    fitted, said = with_warnings(even, sound(channel, even), WAVELENGTH, method="sparse")
    assert fitted.error < 0.02
    assert "too far apart" in said
    uneven = even + scattered(12, [0.6])[:, 0]
    assert error_db(ma.estimate(uneven, sound(channel, uneven), 0.01).channel, channel, RAIL) < -20


@METHODS
def test_noise_alone_is_no_better_than_a_guess(method):
    points = scattered(30, [1, 1])
    noise = np.random.default_rng(0).normal(size=(2, 30, 2, 2)) @ [1, 1j]
    fitted, said = with_warnings(points, noise, WAVELENGTH, method=method, labels=["a", "b"])
    assert "the fit for users 'a', 'b' is no better than a guess" in said
    assert fitted.error == pytest.approx(1, abs=0.15)


def test_a_nominal_noise_level_that_is_far_too_low_is_reported():
    points, noise = np.linspace(0, 0.01, 15), noise_variance(CHANNEL, 10)
    samples = sound(CHANNEL, points, 10)
    assert ma.estimate(points, samples, WAVELENGTH, noise_variance=noise).error.max() < 0.2
    fitted, said = with_warnings(points, samples, WAVELENGTH, noise_variance=noise / 1000)
    assert "much noisier than noise_variance" in said
    assert (fitted.noise_variance == noise / 1000).all()


@METHODS
@pytest.mark.parametrize("noise", [None, 0])
def test_noiseless_samples_are_reproduced(method, noise):
    points = np.linspace(0, 0.01, 12)
    fitted = ma.estimate(points, field(CHANNEL, points), 0.01, noise_variance=noise, method=method)
    assert error_db(fitted.channel, CHANNEL, RAIL) < -60


@METHODS
@pytest.mark.parametrize("points", [[0.005], [0.005] * 3, [[0.005, 0, 0.002]]])
def test_a_single_point_gives_the_channel_there(method, points):
    channel = ma.Channel.random(users=2, axes=3 if np.ndim(points) == 2 else None, seed=2)
    fitted, said = with_warnings(points, sound(channel, points, 30), WAVELENGTH, method=method)
    assert "no better than a guess" in said
    assert error_db(fitted.channel, channel, points) < -15
    assert ma.solve(fitted.draws(2, 0)).feasible.all()


@METHODS
@pytest.mark.parametrize("nothing", [0, np.nan])
@pytest.mark.parametrize("noise", [None, 1e-11])
def test_a_silent_user_has_no_channel_and_leaves_the_others_alone(method, nothing, noise):
    samples, options = SAMPLES.copy(), {"method": method, "noise_variance": noise}
    samples[0] = nothing
    fitted, said = with_warnings(RAIL, samples, WAVELENGTH, **options)
    assert said.startswith("no signal from user '0'")
    assert "|" not in said
    assert not fitted.channel.response[0].any()
    assert not fitted.draws(2, 0).response[:, 0].any()
    assert fitted.error == pytest.approx([1, ma.estimate(RAIL, SAMPLES, 0.01, **options).error[1]])
    assert ma.solve_robust(fitted).status == "not_found"
    assert not with_warnings(RAIL, samples * 0, WAVELENGTH, **options)[0].channel.response.any()


@pytest.mark.parametrize("nothing", [0, np.nan])
def test_a_dead_antenna_leaves_the_others_alone(nothing):
    samples = SAMPLES.copy()
    samples[..., 0] = nothing
    fitted, others = (
        ma.estimate(RAIL, y, 0.01, method="wiener") for y in (samples, samples[..., 1:])
    )
    assert not fitted.channel.response[..., 0].any()
    assert fitted.channel.response[..., 1:] == pytest.approx(others.channel.response, rel=1e-5)


def test_masked_samples_and_points_without_samples_are_missing():
    masked = np.ma.masked_array(SAMPLES, np.arange(6)[:, None] == np.full(SAMPLES.shape, 2))
    points = np.where(np.arange(6) == 2, np.nan, RAIL)
    expected = ma.estimate(RAIL, masked.filled(np.nan), WAVELENGTH).error
    assert ma.estimate(points, masked, WAVELENGTH).error == pytest.approx(expected)


def test_a_coordinate_that_never_varies_is_reported():
    points, samples = ma.load_samples(MEASURED / "flat-z.csv")
    _, said = with_warnings(points, samples, 299_792_458 / 28e9)
    assert "lie on one plane (they do not vary on the third axis)" in said
    logged = points + np.random.default_rng(0).normal(0, 2e-5, points.shape)
    assert "third axis" in with_warnings(logged, samples, 299_792_458 / 28e9)[1]
    assert not with_warnings(points[:, :2], samples, 299_792_458 / 28e9)[1]


def test_a_slip_by_half_a_turn_is_reported():
    _, said = with_warnings(*ma.load_samples(MEASURED / "phase-slip.npz"), 299_792_458 / 5.2e9)
    assert re.match(r"the phase reference of user '0' .* -?1[78].° from sample 11 on", said)


@pytest.mark.parametrize("method", ["auto", "wiener"])
def test_a_slip_is_placed_in_the_order_of_measurement(method):
    channel, points = ma.Channel.random(users=2, axes=2, seed=5), scattered(40, [1, 1])
    samples = sound(channel, points)
    samples[1, 17:] *= 1j
    _, said = with_warnings(points, samples, WAVELENGTH, method=method)
    assert re.match(
        r"the phase reference of user '1' .* by roughly (8|9).° from sample 17 on", said
    )


def test_a_slip_is_found_among_a_few_paths_and_points_far_apart():
    channel, points = ma.Channel.random(1, 2, axes=2, seed=6), scattered(40, [4, 4])
    samples = sound(channel, points)
    samples[:, 30:] *= 1j
    assert "from sample 30 on" in with_warnings(points, samples, WAVELENGTH)[1]


def test_a_second_pass_with_another_phase_reference_is_reported():
    points = np.tile(RAIL, 2)
    samples = sound(CHANNEL, points)
    assert not with_warnings(points, samples, WAVELENGTH)[1]
    samples[0, 6:] *= 1j
    assert re.match(".* user '0' .* from sample 6 on", with_warnings(points, samples, 0.01)[1])


@pytest.mark.parametrize("unit", [1e-310, 1e-318])
@pytest.mark.parametrize("noise", [None, 1e-3])
def test_denormal_samples_are_fitted(unit, noise):
    samples = SAMPLES / np.abs(SAMPLES).max()
    plain = ma.estimate(RAIL, samples, WAVELENGTH)
    tiny, _ = with_warnings(RAIL, samples * unit, WAVELENGTH, noise_variance=noise)
    assert tiny.error == pytest.approx(1 if noise else plain.error, rel=0.05)
    assert ma.solve_robust(tiny).status == "not_found"


def test_magnitudes_without_phases_are_reported():
    assert "real numbers" in with_warnings(RAIL, np.abs(SAMPLES), WAVELENGTH)[1]


def test_an_estimate_pickles_and_draws_alike():
    fitted = ma.estimate(RAIL, SAMPLES, WAVELENGTH, labels=["a", "b"])
    copy = pickle.loads(pickle.dumps(fitted))
    assert (copy.draws(2, seed=5).response == fitted.draws(2, seed=5).response).all()
    assert copy.draws(1).labels == ("a", "b")
    assert "error=" in repr(copy)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"samples": SAMPLES[0]}, r"samples\[None\]"),
        ({"samples": SAMPLES.swapaxes(1, 2)}, r"points must have shape \(16,\)"),
        ({"samples": SAMPLES[None][:0]}, "no problem"),
        ({"samples": SAMPLES + np.inf}, "samples must be finite, or NaN"),
        ({"samples": SAMPLES * 1e200}, "square is out of range"),
        ({"points": np.zeros((6, 4))}, "D = 1 to 3"),
        ({"points": RAIL + np.nan}, "finite where there is a sample"),
        ({"points": scattered(6, [1, 1]) * 1000}, "in metres"),
        ({"points": np.eye(2), "samples": SAMPLES[:, :2]}, "could be 2 points on 2 axes"),
        ({"wavelength": 0}, "wavelength"),
        ({"noise_variance": -90}, "not in dB"),
        ({"noise_variance": [1, 2, 3]}, "users last"),
        ({"gain_error": -1}, "gain_error must be zero or positive, as an rms in dB"),
        ({"gain_error": [1, 2, 3]}, "gain_error has shape"),
        ({"position_error": 0.1}, "position_error is an rms in metres"),
        ({"position_error": np.nan}, "position_error"),
        ({"method": "weiner"}, "Did you mean 'wiener'"),
        ({"labels": ["a"]}, "2 names"),
    ],
)
def test_a_bad_argument_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        ma.estimate(**{"points": RAIL, "samples": SAMPLES, "wavelength": WAVELENGTH} | changes)
