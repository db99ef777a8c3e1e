"""`plot.estimate`."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import movant as ma
from soundings import RAIL, WAVELENGTH, scattered, sound


def panels(count):
    return list(Figure().subplots(1, count, squeeze=False)[0])


def drawn(ax, gid):
    (found,) = (each for each in ax.collections if each.get_gid() == gid)
    return found


def test_a_rail_shows_the_samples_the_fit_and_a_band_that_mostly_holds_the_truth():
    channel = ma.Channel.random(users=8, seed=5)
    samples = sound(channel, RAIL, 15)
    gains = 10 * np.log10((np.abs(samples) ** 2).sum(axis=2))
    samples[0, np.arange(6), np.arange(6)] = np.nan
    fitted, held = ma.estimate(RAIL, samples, WAVELENGTH), []
    for user, ax in enumerate(ma.plot.estimate(fitted, ax=panels(8))):
        dots = np.asarray(drawn(ax, "samples").get_offsets())
        assert dots[:, 0] == pytest.approx(RAIL / WAVELENGTH)
        assert dots[:, 1] == pytest.approx(gains[user], abs=1e-9 if user else 0.5)
        x, level = ax.lines[0].get_data()
        assert level == pytest.approx(10 * np.log10(fitted.channel.gain(x * WAVELENGTH)[user]))
        true = 10 * np.log10(channel.gain(x * WAVELENGTH)[user])
        held += [*drawn(ax, "interval").get_paths()[0].contains_points(np.c_[x, true])]
    assert 0.75 < np.mean(held) < 0.98


@pytest.mark.filterwarnings("ignore:.*lie on one plane")
@pytest.mark.parametrize("sides", [[1, 1], [1, 0, 1], [1, 0.5, 1]])
def test_a_plane_or_a_box_has_maps_of_the_gain_and_of_its_uncertainty(sides):
    channel, points = (
        ma.Channel.random(2, antennas=2, axes=len(sides), seed=6),
        scattered(30, sides),
    )
    fitted = ma.estimate(points, sound(channel, points), WAVELENGTH, method="wiener")
    gain, width = ma.plot.estimate(fitted, select=["1"], ax=panels(2))
    assert gain.get_ylabel()[0] == "xyz"[len(sides) - 1]
    assert ("at y" in gain.get_title()) == (sides[1] == 0.5)
    assert width.collections[0].get_array().min() > 0
    if len(sides) == 2:
        mesh = gain.collections[0]
        level = fitted.channel.gain(mesh.get_coordinates().reshape(-1, 2) * WAVELENGTH)[1]
        assert np.asarray(mesh.get_array()).ravel() == pytest.approx(10 * np.log10(level))


def test_a_silent_user_and_a_single_sample_are_drawn_and_a_batch_is_refused():
    with pytest.warns(UserWarning, match="no signal|no better than a guess"):
        fitted = ma.estimate([0], [[[[0j]], [[1j]]]], WAVELENGTH)
    silent, heard = ma.plot.estimate(fitted[0], ax=panels(2))
    assert silent.texts[0].get_text() == "no signal"
    assert drawn(heard, "samples").get_offsets().tolist() == [[0, 0]]
    with pytest.raises(ValueError, match="batch"):
        ma.plot.estimate(fitted)
    with pytest.raises(ValueError, match="must hold 2 Axes"):
        ma.plot.estimate(fitted[0], ax=panels(3))
