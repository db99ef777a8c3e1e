"""Noisy samples of known channels, from the model's formula alone."""

import numpy as np

import movant as ma

WAVELENGTH = 0.01
RAIL = np.linspace(0, WAVELENGTH, 6)


def field(channel, points):
    """h_k at `points`, (S,) or (..., S, D), as (..., K, S, N)."""
    direction = channel.direction.reshape(*channel.response.shape[:-1], -1)
    points = np.asarray(points, float)
    points = points[:, None] if points.ndim == 1 else points
    phase = 2 * np.pi / channel.wavelength * points @ direction.swapaxes(-1, -2)
    return np.exp(1j * phase) @ channel.response.conj()


def noise_variance(channel, snr_db):
    """For each user: its mean power over all positions and antennas, over the SNR."""
    return (np.abs(channel.response) ** 2).sum(axis=-2).mean(axis=-1) * 10 ** (-snr_db / 10)


def sound(channel, points, snr_db=20, seed=0):
    clean = field(channel, points)
    noise = np.random.default_rng(seed).normal(size=(*clean.shape, 2)) @ [1, 1j]
    return clean + noise * np.sqrt(noise_variance(channel, snr_db) / 2)[..., None, None]


def clustered(channel, seed=0):
    """A channel on a rail, but with each user's paths within some 5° of one direction."""
    generator = np.random.default_rng(seed)
    angle = generator.uniform(0, np.pi, (*channel.direction.shape[:-1], 1))
    angle = angle + np.radians(5) * generator.standard_normal(channel.direction.shape)
    return ma.Channel(channel.response, np.cos(angle), channel.wavelength)


def scattered(count, sides, seed=0):
    """Uniform in a box whose `sides` are in wavelengths."""
    return np.random.default_rng(seed).random((count, len(sides))) * sides * WAVELENGTH


def error_db(fitted, channel, points):
    """The users' mean squared error at `points`, each over its own power."""
    true = field(channel, points)
    error = (np.abs(field(fitted, points) - true) ** 2).sum(axis=(-2, -1))
    return 10 * np.log10((error / (np.abs(true) ** 2).sum(axis=(-2, -1))).mean() + 1e-30)


def sound_on_rig(channel, points, snr_db=20, seed=0, *, readings=1, gain=0, phase=0, position=0):
    """The points, each given `readings` times, and their samples.

    A stop's readings and antennas share errors of `gain` dB, `phase` degrees and `position`
    wavelengths on each axis, all rms.
    """
    boxed = np.reshape(points, (len(points), -1))
    generator, users = np.random.default_rng([seed, 2]), channel.response.shape[:-2]
    reached = boxed + generator.normal(0, position * WAVELENGTH, (*users, *boxed.shape))
    turn, decibels = generator.standard_normal((2, *users, len(points), 1))
    factor = np.exp(1j * np.radians(phase) * turn) * 10 ** (gain * decibels / 20)
    samples = sound(channel, reached.repeat(readings, axis=-2), snr_db, [seed, 3])
    return np.repeat(points, readings, axis=0), samples * factor.repeat(readings, axis=-2)
