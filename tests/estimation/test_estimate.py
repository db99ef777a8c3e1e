"""How well `estimate` predicts a known channel at points that it has not seen."""

import numpy as np
import pytest

import movant as ma
from movant.estimation.spectrum import REACH, isotropic
from soundings import RAIL, WAVELENGTH, error_db, field, noise_variance, scattered, sound

pytestmark = pytest.mark.filterwarnings("error")
PLANE, UNSEEN = scattered(40, [4, 4]), scattered(100, [4, 4], seed=1)


def test_six_samples_keep_the_positions_of_table_1():
    channel = ma.Channel.random(draws=300, seed=11)
    fitted = ma.estimate(RAIL, sound(channel, RAIL), WAVELENGTH)
    kept = ma.optimize_power(channel, ma.System(), ma.solve(fitted.channel).position)
    assert kept.objective.mean() >= 0.975 * ma.solve(channel).objective.mean()
    assert fitted.channel.direction.ndim == 3
    assert (fitted.noise_variance / noise_variance(channel, 20)).mean() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("method", ["auto", "sparse"])
def test_forty_samples_find_five_paths_on_a_wide_plane(method):
    channel = ma.Channel.random(paths=5, axes=2, seed=12)
    fitted = ma.estimate(PLANE, sound(channel, PLANE), WAVELENGTH, method=method)
    assert error_db(fitted.channel, channel, UNSEEN) < -24
    assert (fitted.method == "sparse").all()
    assert fitted.channel.paths == 5
    # A held-out sample has noise of its own, at -20 dB.
    assert 10 * np.log10(fitted.error) == pytest.approx(-19.3, abs=1.5)


def test_auto_chooses_for_each_user():
    channel = ma.Channel.random(users=2, paths=[2, 200], seed=13)
    points = scattered(30, [5])[:, 0]
    fitted = ma.estimate(points, sound(channel, points), WAVELENGTH)
    assert fitted.method.tolist() == ["sparse", "wiener"]
    assert error_db(fitted.channel, channel, np.linspace(points.min(), points.max())) < -19


@pytest.mark.parametrize("sides", [[3], [1.5, 1], [1, 0.5, 0.5]])
@pytest.mark.parametrize("method", ["wiener", "sparse", "auto"])
def test_a_rich_field_is_fitted_on_a_rail_a_plane_and_a_cube(sides, method):
    channel = ma.Channel.random(users=1, paths=60, antennas=4, axes=len(sides), seed=14)
    # Far from the origin, as a room's coordinates are.
    points, unseen = 7 + scattered(60, sides), 7 + scattered(50, sides, seed=1)
    fitted = ma.estimate(points, sound(channel, points, 30), WAVELENGTH, method=method)
    assert error_db(fitted.channel, channel, unseen) < -20


def test_strong_paths_in_a_diffuse_room_are_fitted_better_than_by_either_alone():
    room = ma.Channel.random(users=1, paths=203, antennas=8, axes=2, seed=15)
    room = ma.Channel(room.response * np.r_[[20] * 3, [1] * 200][:, None], room.direction, 0.01)
    strong = ma.Channel(room.response[:, :3], room.direction[:, :3], 0.01)
    points, unseen = scattered(70, [3, 3]), scattered(100, [3, 3], seed=1)
    samples = sound(room, points, 30)
    both = error_db(ma.estimate(points, samples, WAVELENGTH).channel, room, unseen)
    diffuse = ma.estimate(points, samples, WAVELENGTH, method="wiener")
    assert both < min(error_db(diffuse.channel, room, unseen), error_db(strong, room, unseen)) - 3


def test_directions_outside_the_unit_disc_are_found():
    channel = ma.Channel([[[1, 1j], [0.5, -1]]], [[[0.95, 0.9], [-1, 0.8]]], WAVELENGTH)
    fitted = ma.estimate(PLANE, field(channel, PLANE), WAVELENGTH)
    assert error_db(fitted.channel, channel, UNSEEN) < -70


def test_antennas_of_very_different_gain_are_each_fitted_with_their_own_snr():
    channel = ma.Channel.random(users=1, paths=100, antennas=8, seed=16)
    gain = np.r_[[1] * 4, [0.01] * 4]
    points, unseen = np.linspace(0, 0.04, 40), scattered(60, [4])
    samples = sound(channel, points, 50) - field(channel, points) * (1 - gain)
    fitted = ma.estimate(points, samples, WAVELENGTH, method="wiener").channel
    for antennas in (slice(4), slice(4, 8)):
        alone = ma.estimate(points, samples[..., antennas], WAVELENGTH, method="wiener").channel
        found = ma.Channel(fitted.response[..., antennas], fitted.direction, WAVELENGTH)
        true = ma.Channel((channel.response * gain)[..., antennas], channel.direction, WAVELENGTH)
        assert error_db(found, true, unseen) < error_db(alone, true, unseen) + 0.5


def test_the_wiener_fit_is_the_textbook_filter():
    channel = ma.Channel.random(users=1, paths=50, antennas=400, axes=3, seed=17)
    points, unseen = scattered(25, [0.6] * 3), scattered(9, [0.6] * 3, seed=1)
    samples, noise = sound(channel, points, 10), noise_variance(channel, 10)
    fitted = ma.estimate(points, samples, WAVELENGTH, noise_variance=noise, method="wiener")
    snr = fitted._levels.snr.mean()

    def kernel(one):
        return snr * np.sinc(2 * np.linalg.norm(one[:, None] - points, axis=2) / WAVELENGTH)

    def predict(at, rows):
        covariance = kernel(points[rows])[:, rows] + np.eye(len(rows))
        return kernel(at)[:, rows] @ np.linalg.solve(covariance, samples[0, rows])

    every = np.arange(25)
    expected = predict(unseen, every)
    assert np.abs(field(fitted.channel, unseen)[0] - expected).max() < 0.01 * np.abs(expected).max()
    held_out = np.concatenate([predict(points[[s]], np.delete(every, s)) for s in every])
    error = np.linalg.norm(held_out - samples[0]) ** 2 / np.linalg.norm(samples) ** 2
    assert fitted.error[0] == pytest.approx(error, rel=0.01)
    assert fitted.noise_variance == noise


@pytest.mark.parametrize("extent", [[0], [60], [25, 6], [0, 30], [12, 6, 9]])
def test_the_isotropic_spectrum_has_the_covariance_sinc(extent):
    spectrum = isotropic(np.array(extent, float))
    offset = np.random.default_rng(0).uniform(-1, 1, (200, len(extent))) * (extent + np.r_[REACH])
    covariance = np.exp(1j * offset @ spectrum.direction[0].T) @ spectrum.power[0]
    assert spectrum.is_even
    assert covariance == pytest.approx(np.sinc(np.linalg.norm(offset, axis=1) / np.pi), abs=2e-3)


@pytest.mark.parametrize("method", ["wiener", "sparse"])
def test_a_missing_point_is_as_if_it_had_not_been_given(method):
    channel, points = ma.Channel.random(users=2, paths=3, seed=18), np.linspace(0, 0.02, 14)
    samples = sound(channel, points)
    whole = ma.estimate(np.delete(points, 4), np.delete(samples, 4, 1), WAVELENGTH, method=method)
    samples[:, 4] = np.nan
    gapped = ma.estimate(points, samples, WAVELENGTH, method=method)
    assert error_db(gapped.channel, whole.channel, points) < -80


@pytest.mark.parametrize(("paths", "size", "method"), [(5, 60, "sparse"), (80, 250, "wiener")])
def test_antennas_may_each_miss_other_samples(paths, size, method):
    channel = ma.Channel.random(users=1, paths=paths, antennas=6, axes=2, seed=19)
    points = scattered(size, [3, 3])
    samples = sound(channel, points, 25)
    samples[np.random.default_rng(0).random(samples.shape) < 0.3] = np.nan
    fitted = ma.estimate(points, samples, WAVELENGTH, method=method)
    assert error_db(fitted.channel, channel, scattered(100, [3, 3], seed=1)) < -21
    assert fitted.noise_variance == pytest.approx(noise_variance(channel, 25), rel=0.3)


def test_repeated_points_show_the_noise_and_do_not_flatter_the_error():
    channel, points = ma.Channel.random(paths=50, seed=20), np.repeat([0, 0.005, 0.01], 8)
    with pytest.warns(UserWarning, match="no better than a guess"):
        fitted = ma.estimate(points, sound(channel, points, 10), WAVELENGTH, method="wiener")
    assert fitted.noise_variance == pytest.approx(noise_variance(channel, 10), rel=0.2)
    assert error_db(fitted.channel, channel, points) < -17


def test_each_user_may_have_its_own_points():
    channel = ma.Channel.random(users=3, draws=2, seed=21)
    points = RAIL + np.arange(6).reshape(2, 3, 1) * 0.03
    samples = sound(channel, points[..., None])
    fitted = ma.estimate(points, samples, WAVELENGTH)
    alone = ma.estimate(points[1, 2], samples[1, 2:], WAVELENGTH)
    together = field(fitted[1].channel, points[1, 2])[2]
    assert together == pytest.approx(field(alone.channel, points[1, 2])[0], rel=1e-6)
    assert error_db(fitted.channel, channel, points[..., None]) < -19


def test_a_large_batch_is_fitted_in_parts_with_the_same_result(monkeypatch):
    channel = ma.Channel.random(users=3, paths=[1, 2, 30], draws=3, seed=22)
    points = np.linspace(0, 0.02, 9)
    whole = ma.estimate(points, sound(channel, points), WAVELENGTH)
    monkeypatch.setattr("movant.estimation.sounding.WORKING_ENTRIES", 7000)
    parted = ma.estimate(points, sound(channel, points), WAVELENGTH)
    assert set(whole.method.flat) == {"sparse", "wiener"}
    assert error_db(parted.channel, whole.channel, RAIL) < -80
    assert parted.error == pytest.approx(whole.error)
    assert error_db(parted.draws(3, 0), whole.channel, RAIL) < -20


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_the_samples_unit_does_not_matter(unit):
    samples = sound(ma.Channel.random(seed=23), RAIL)
    plain, scaled = (ma.estimate(RAIL, samples * each, WAVELENGTH) for each in (1, unit))
    assert scaled.channel.response / unit == pytest.approx(plain.channel.response, rel=1e-6)
