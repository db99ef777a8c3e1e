"""Ensembles: the samples with known answers, fresh draws like them, and scores in plain NumPy."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import movant as ma

SAMPLES = Path(__file__).parent / "data" / "ensembles"
WAVELENGTH = 0.01
RICIAN_FACTOR = 6


def sample(name):
    """A family's arrays, with its `link` and `station`."""
    with np.load(SAMPLES / f"{name}.npz") as stored:
        arrays = dict(stored)
    setup = json.loads(str(arrays.pop("setup")))
    link = ma.arrays.Downlink(**setup["link"], beamformer="zf" if name == "rician" else "optimal")
    return SimpleNamespace(link=link, station=ma.arrays.Array(**setup["station"]), **arrays)


def sample_band():
    case = sample("band")
    at_user = np.zeros(case.delay.shape)
    paths = ma.Paths(
        case.coefficient, case.station_direction, at_user, WAVELENGTH, delay=case.delay
    )
    return paths.subcarriers(16, 1e6)


def fresh_band(draws, seed):
    """Three users of unit gain, with eight paths whose delays spread as the samples' do."""
    spread = sample("band").delay.std()
    paths = ma.Paths.random(
        3, 8, draws=draws, distance=1, reference_gain=1, delay_spread=spread, seed=seed
    )
    return paths.subcarriers(16, 1e6)


def fresh_rician(draws, seed):
    """Five users' directions (draws, 5, 2) and mean gains (draws, 5)."""
    random = np.random.default_rng(seed)
    theta, phi = random.uniform(-np.pi / 2, np.pi / 2, (2, draws, 5))
    direction = np.stack([np.cos(theta) * np.sin(phi), np.sin(theta)], axis=-1)
    return direction, 1e-4 * random.uniform(50, 70, (draws, 5)) ** -2.8


def rician_members(direction, gain, count, seed, scattered=15):
    """One drop's fading states: the direct paths, and others that are drawn anew from all sides."""
    rest = ma.Paths.random(
        len(gain), scattered, draws=count, distance=1, reference_gain=gain / (RICIAN_FACTOR + 1),
        directions="isotropic", seed=seed,
    )  # fmt: skip
    direct = np.sqrt(gain * RICIAN_FACTOR / (RICIAN_FACTOR + 1))
    coefficient = np.insert(rest.coefficient, 0, direct, axis=-1)
    at_station = np.insert(rest.station_direction, 0, direction, axis=-2)
    return ma.Ensemble(ma.Paths(coefficient, at_station, np.zeros(coefficient.shape), WAVELENGTH))


def ergodic_rate(direction, gain, position, count=4000, seed=0):
    """Zero forcing at equal powers and 30 dBm, with Rayleigh fading that no two elements share."""
    direct = np.exp(2j * np.pi / WAVELENGTH * direction @ position.T)
    rest = np.random.default_rng(seed).normal(size=(count, *direct.shape, 2)) @ [1, 1j] / np.sqrt(2)
    channel = (np.sqrt(RICIAN_FACTOR) * direct + rest) * np.sqrt(gain / (RICIAN_FACTOR + 1))[
        :, None
    ]
    return equal_power_rate(channel, 1e11).mean()


def equal_power_rate(channel, snr):
    """The sum rate of channels (..., K, N) under zero forcing."""
    inverse = np.linalg.inv(channel @ channel.conj().swapaxes(-1, -2))
    cost = np.diagonal(inverse, axis1=-2, axis2=-1).real
    return np.log2(1 + snr / channel.shape[-2] / cost).sum(axis=-1)
