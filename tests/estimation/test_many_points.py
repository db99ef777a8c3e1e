"""With many points, one decomposition serves all sets of paths, and gives what each one's would."""

import numpy as np
import pytest

import movant as ma
from movant.estimation.mixture import Mixture
from movant.estimation.readings import readings_of
from movant.estimation.spectrum import Spectrum, isotropic, steering
from movant.estimation.wiener import Wiener
from soundings import WAVELENGTH, error_db, field, scattered, sound

pytestmark = pytest.mark.filterwarnings("error")
POINTS, UNSEEN = scattered(110, [2.5, 2.5]), scattered(50, [2.5, 2.5], seed=1)


def room(remainder):
    """Two users, each with three strong paths among 100 whose amplitude is `remainder`."""
    drawn = ma.Channel.random(users=2, paths=103, antennas=3, axes=2, seed=71)
    strength = np.r_[[1] * 3, [remainder] * 100][:, None]
    return ma.Channel(drawn.response * strength, drawn.direction, WAVELENGTH)


@pytest.mark.parametrize("noise", [None, np.array([0.01, 0.02])])
def test_a_mixture_is_the_wiener_fit_of_its_spectrum(noise):
    channel = room(0.05)
    sounding = readings_of(POINTS[None], sound(channel, POINTS), WAVELENGTH).sounding
    sounding = sounding._replace(visits=np.random.default_rng(0).uniform(0.5, 2, (2, 1, 110)))
    paths = Spectrum(channel.direction[:, :3], np.full((2, 3), 0.3))
    diffuse = Wiener(sounding, isotropic(sounding.extent))
    fast = Mixture(diffuse, paths, np.array([0.1, 0.03]), noise)
    plain = Wiener(sounding, fast.spectrum, noise)
    assert fast.levels.snr == pytest.approx(plain.levels.snr)
    assert fast.levels.likelihood == pytest.approx(plain.levels.likelihood, abs=0.01)

    middle = fast.levels._replace(snr=np.tile(fast.snr[:, None, None], (1, 16, 1)))
    plain = Wiener(sounding, fast.spectrum, levels=middle)
    assert fast.amplitudes() == pytest.approx(plain.amplitudes(), abs=1e-4)
    assert fast.held_out_error() == pytest.approx(plain.held_out_error(), rel=1e-4)
    between = 0.9 * sounding.point
    assert fast.unseen_share(between) == pytest.approx(plain.unseen_share(between), abs=1e-4)

    held = np.random.default_rng(1).random((2, 110)) < 0.25
    training = sounding._replace(visits=sounding.visits * ~held[:, None])
    amplitudes = Wiener(training, fast.spectrum, levels=middle).amplitudes()
    missed = sounding.value - steering(sounding.point, fast.spectrum.direction) @ amplitudes
    error = np.abs(missed) ** 2 * sounding.weight * held[..., None]
    assert fast.error_at(held) == pytest.approx(error.sum(axis=(1, 2)), rel=1e-4)


@pytest.mark.parametrize("remainder", [0, 0.03])
def test_the_estimate_is_that_of_a_decomposition_for_each_fit(remainder, monkeypatch):
    channel = room(remainder)
    samples = sound(channel, POINTS)
    fast = ma.estimate(POINTS, samples, WAVELENGTH, method="sparse")
    monkeypatch.setattr("movant.estimation.room.MANY_POINTS", 1000)
    plain = ma.estimate(POINTS, samples, WAVELENGTH, method="sparse")
    assert error_db(fast.channel, plain.channel, UNSEEN) < -45
    assert fast.error == pytest.approx(plain.error, rel=0.1)
    assert fast.noise_variance == pytest.approx(plain.noise_variance, rel=0.02, abs=0)


def test_noiseless_samples_beside_a_silent_user_are_reproduced():
    channel = room(0)
    samples = field(channel, POINTS) * np.r_[1, 0][:, None, None]
    with pytest.warns(UserWarning, match="no signal from user '1'"):
        fitted = ma.estimate(POINTS, samples, WAVELENGTH, method="sparse")
    found, true = (field(each, UNSEEN) for each in (fitted.channel, channel))
    assert np.abs(found[0] - true[0]).max() < 1e-3 * np.abs(true[0]).max()
    assert not found[1].any()
