"""Repeated readings, and errors that a stop's readings and antennas share."""

import pickle

import numpy as np
import pytest

import movant as ma
from soundings import RAIL, WAVELENGTH, error_db, field, noise_variance, sound, sound_on_rig

pytestmark = pytest.mark.filterwarnings("error")
CHANNEL = ma.Channel.random(draws=75, seed=51)
FEW = CHANNEL[:10]


def outage(fitted):
    """Of 300 users, so 5 % has a standard error of 1.3."""
    design = ma.solve_robust(fitted, outage=0.05)
    assert design.feasible.all()
    true = ma.evaluate(CHANNEL, ma.System(), design.position, design.power)
    return (true.throughput < ma.System().min_throughput * (1 - 1e-6)).mean()


def doubt_db(fitted):
    """The mean spread of the gain over the draws, in the middle of the rail."""
    return (10 * np.log10(fitted.draws(60, seed=0).gain([0.005]))).std(axis=0).mean()


@pytest.mark.parametrize("noise", [None, 1e-11])
@pytest.mark.parametrize("rows", [np.tile(np.arange(6), 2), [0, 1, 1, 1, 2, 3, 4, 5, 0]])
def test_copies_change_nothing(rows, noise):
    samples = sound(CHANNEL[0], RAIL)
    once = ma.estimate(RAIL, samples, WAVELENGTH, noise_variance=noise)
    again = ma.estimate(RAIL[rows], samples[:, rows], WAVELENGTH, noise_variance=noise)
    assert again.noise_variance == pytest.approx(once.noise_variance, abs=0, rel=1e-9)
    assert ma.solve_robust(again).power == pytest.approx(ma.solve_robust(once).power)


def test_copies_that_were_rounded_add_no_knowledge():
    samples = sound(FEW, RAIL)
    both = np.concatenate([samples, samples.astype(np.complex64)], axis=-2)
    once, twice = ma.estimate(RAIL, samples, 0.01), ma.estimate(np.tile(RAIL, 2), both, 0.01)
    assert doubt_db(twice) == pytest.approx(doubt_db(once), rel=0.05)


def test_readings_that_share_a_phase_error_keep_the_outage():
    points, samples = sound_on_rig(CHANNEL, RAIL, 40, readings=3, phase=5)
    assert outage(ma.estimate(points, samples, WAVELENGTH)) <= 0.07


@pytest.mark.parametrize("case", ["even", "uneven", "encoder", "noise given"])
def test_more_readings_of_a_shared_error_neither_flatter_nor_harm_the_fit(case):
    points, samples = sound_on_rig(FEW, RAIL, 40, readings=8, phase=5)
    single = ma.estimate(RAIL, samples[..., ::8, :], WAVELENGTH)
    noise = noise_variance(FEW, 40) if case == "noise given" else None
    if case == "uneven":
        samples[..., [*range(9, 16), *range(33, 40)], :] = np.nan
    if case == "encoder":
        points = points + np.random.default_rng(0).normal(0, 2e-6, points.shape)
    fitted = ma.estimate(points, samples, WAVELENGTH, noise_variance=noise)
    assert doubt_db(fitted) == pytest.approx(doubt_db(single), rel=0.15)
    assert error_db(fitted.channel, FEW, RAIL) < error_db(single.channel, FEW, RAIL) + 0.2


def test_more_readings_of_plain_noise_narrow_the_draws_each_at_its_own_stop():
    points, samples = sound_on_rig(FEW, RAIL, readings=9)
    single = ma.estimate(RAIL, samples[..., ::9, :], WAVELENGTH)
    assert doubt_db(ma.estimate(points, samples, WAVELENGTH)) < 0.5 * doubt_db(single)
    samples[..., 1:9, :] = np.nan
    uneven = ma.estimate(points, samples, WAVELENGTH)
    assert uneven.noise_variance == pytest.approx(noise_variance(FEW, 20), rel=0.25)
    near, far = field(uneven.draws(60, seed=0), RAIL[[0, -1]]).var(axis=0).mean(axis=(0, 1, 3))
    assert near > 4 * far


def test_a_stated_gain_error_keeps_the_outage():
    measured = sound_on_rig(CHANNEL, RAIL, gain=0.5)
    assert 0.02 < outage(ma.estimate(*measured, WAVELENGTH, gain_error=0.5)) <= 0.07


def test_errors_of_position_keep_the_outage_unstated():
    assert outage(ma.estimate(*sound_on_rig(CHANNEL, RAIL, position=0.02), WAVELENGTH)) <= 0.07


@pytest.mark.parametrize("stated", [None, 0.1])
def test_many_stops_show_the_gain_error_even_if_it_is_understated(stated):
    measured = sound_on_rig(FEW[:2], np.linspace(0, WAVELENGTH, 30), gain=1)
    found, known = (
        doubt_db(ma.estimate(*measured, WAVELENGTH, gain_error=each, method="wiener"))
        for each in (stated, 1)
    )
    assert found == pytest.approx(known, rel=0.2)


@pytest.mark.parametrize(
    ("flaw", "stated"),
    [({"gain": 0.5}, {"gain_error": 0.5}), ({"position": 0.01}, {"position_error": 1e-4})],
)
def test_stated_errors_count_beside_a_given_noise_and_match_the_true_error(flaw, stated):
    measured = sound_on_rig(FEW, np.linspace(0, WAVELENGTH, 20), 40, **flaw)
    options = {"noise_variance": noise_variance(FEW, 40), "method": "wiener"}
    with pytest.warns(UserWarning, match="much noisier"):
        ma.estimate(*measured, WAVELENGTH, **options)
    fitted = ma.estimate(*measured, WAVELENGTH, **options, **stated)
    true = 10 * np.log10(fitted.channel.gain([0.005]) / FEW.gain([0.005])).std()
    assert 0.8 * true < doubt_db(fitted) < 2 * true


def test_each_users_stated_error_survives_indexing_and_pickling():
    fitted = ma.estimate(RAIL, sound(FEW[:2], RAIL), WAVELENGTH, gain_error=[[0], [1]])
    copy = pickle.loads(pickle.dumps(fitted))
    assert doubt_db(copy[1]) > 4 * doubt_db(copy[0])
