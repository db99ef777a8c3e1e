"""Tables of channels, and the Rayleigh fields that fill them."""

import pickle

import numpy as np
import pytest
from scipy.special import j0

import movant as ma

WAVELENGTH = 299_792_458 / 28e9
LAWS = {
    "jakes": lambda cycles: j0(2 * np.pi * cycles),
    "clarke": lambda cycles: np.sinc(2 * cycles),
}


@pytest.mark.parametrize(
    ("correlation", "axes"),
    [("jakes", 1), ("jakes", 2), ("clarke", 1), ("clarke", 2), ("clarke", 3)],
)
@pytest.mark.parametrize("count", [8, 700], ids=["factored", "summed"])
def test_a_random_field_has_its_correlation(correlation, axes, count):
    position = np.random.default_rng(0).uniform(0, 0.8 * WAVELENGTH, (count, axes))
    law = {"correlation": correlation, "distance": 1, "reference_gain": 1, "seed": 1}
    field = ma.Ports.random(1, position, WAVELENGTH, draws=3000, **law).channel[:, 0, :8]
    distance = np.linalg.norm(position[:8, None] - position[:8], axis=-1)
    # Each entry has a standard error of 1 / √3000 = 0.018.
    covariance = field.T @ field.conj() / len(field)
    np.testing.assert_allclose(covariance, LAWS[correlation](distance / WAVELENGTH), atol=0.06)


def test_each_user_has_its_own_gain_and_a_seed_keeps_its_first_draws():
    law = {"distance": [10, 100], "path_loss_exponent": 2, "user_antennas": 2, "seed": 2}
    many, few = (ma.Ports.random(2, [0, 0.3], WAVELENGTH, draws=n, **law) for n in (1000, 3))
    power = (np.abs(many.channel) ** 2).mean(axis=(0, 2, 3))
    np.testing.assert_allclose(power, [1e-6, 1e-8], rtol=0.06)
    np.testing.assert_allclose(many[:3].channel, few.channel, rtol=1e-12)


def test_a_table_holds_the_channel_that_it_was_made_from():
    paths, position = ma.Paths.random(2, axes=1, draws=2, seed=0), np.linspace(0, 0.1, 2500)
    ports = pickle.loads(pickle.dumps(paths.ports(position)))
    np.testing.assert_allclose(ports.channel, paths.matrices(position)[..., 0, :])
    assert (ports.batch_shape, ports.users, ports.position.shape) == ((2,), 2, (2500, 1))
    with pytest.raises(ValueError, match="read-only"):
        ports.channel[0] = 0


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ma.Ports(np.ones((5, 2)), np.arange(5), 0.01), "for each of the 5 positions"),
        (lambda: ma.Ports(np.ones(5), np.arange(5), 0.01), r"\(\.\.\., users, 5\)"),
        (lambda: ma.Ports(np.ones((3, 5)), np.arange(5), 0.01, user_antennas=2), "users, 2, 5"),
        (lambda: ma.Ports([[1, np.nan]], [0, 1], 0.01), "channel must be finite"),
        (lambda: ma.Ports(np.ones((1, 100_001)), np.arange(100_001), 0.01), "too many ports"),
        (lambda: ma.Ports.random(1, np.eye(4, 3), 1.0), 'for a volume, use "clarke"'),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
