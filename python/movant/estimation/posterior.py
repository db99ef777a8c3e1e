"""Draw channels that the samples allow.

The error of a Wiener fit has two parts: the noise that it lets through, and the signal that it
misses. The first is independent at each antenna. The second is not, since a few paths reach all
the antennas, so it does not average out over the array. Draws that ignore this are too sure.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant.estimation.sounding import Rows, adjoint, parts, ratio, rows_of, squared
from movant.estimation.wiener import LEVELS, Wiener
from movant.model.common.checks import Complexes, Floats

#: The antennas' correlation is taken from this many of the strongest modes.
_PATTERNS = 16
_QUANTILE_DRAWS = 300


class Variates(NamedTuple):
    """The random numbers of M draws of X values, for each of U users."""

    #: (U, M): which of the equally likely `Levels`, and a normal number for the error's scale.
    level: Rows
    chance: Floats
    #: CN(0, 1): (U, M, X, N) for each antenna, and (U, M, X, _PATTERNS) for what they share.
    own: Complexes
    common: Complexes

    @classmethod
    def random(cls, generator: np.random.Generator, shape: tuple[int, int, int, int]) -> Variates:
        return cls(
            generator.integers(LEVELS, size=shape[:2]),
            generator.standard_normal(shape[:2]),
            _normal(generator, shape),
            _normal(generator, (*shape[:3], _PATTERNS)),
        )

    def take(self, rows: Rows) -> Variates:
        return Variates(*rows_of(self, rows))


class Posterior(NamedTuple):
    """The fits of U users, and whether the spectrum of each holds paths, (U,)."""

    fit: Wiener
    is_sparse: NDArray[np.bool_]

    def correlation(self) -> tuple[Floats, Complexes]:
        """That of the missed signal, as in `_correlation`."""
        share, patterns = _correlation(self.fit)
        # A path whose direction is a little wrong is missed in its own pattern over the antennas.
        return np.where(self.is_sparse[:, None, None], 1.0, share), patterns


def _normal(generator: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    pairs = generator.standard_normal((*shape, 2)).view(np.complex128)
    return pairs[..., 0] * math.sqrt(0.5)


def draw_amplitudes(posterior: Posterior, count: int, generator: np.random.Generator) -> Complexes:
    """(U, M, Q, N): the amplitudes of the spectrum's waves, in M draws.

    A draw from the prior, less what the fit makes of that draw's own noisy samples, has the law of
    the fit's error (Matheron's rule).
    """
    fit = posterior.fit
    sounding, levels, modes = fit.sounding, fit.levels, fit.modes
    (users, _, antennas), waves = sounding.value.shape, fit.waves.shape[2]
    right = fit.seen(np.eye(waves, dtype=complex)[None])
    share, patterns = posterior.correlation()
    gain, everyone = fit.gain(), np.arange(users)
    draws = np.empty((users, count, waves, antennas), np.complex128)
    for index in range(count):
        random = Variates.random(generator, (users, 1, waves, antennas))
        level = random.level[:, 0]
        deviation = np.sqrt(levels.noise[everyone, level, None]) * _stretch(fit, random.chance)
        prior = np.sqrt(1 - share) * random.own[:, 0]
        prior += np.sqrt(share) * random.common[:, 0] @ patterns
        prior *= deviation * np.sqrt(levels.snr[everyone, level, None])
        noise = deviation * _normal(generator, (users, right.shape[3], antennas))
        amplitude = modes.amplitude - adjoint(right) @ sounding.grouped(prior)
        amplitude -= sounding.grouped(noise)
        draws[:, index] = prior + sounding.ungrouped(right @ (gain[everyone, :, level] * amplitude))
    return draws * np.sqrt(fit.spectrum.power)[:, None, :, None]


def draw_field(posterior: Posterior, point: Floats, random: Variates) -> Complexes:
    """(U, M, X, N): the field at `point`, (U, X, D), in M draws.

    Each point's draws have the law of `draw_amplitudes`, at a small part of the cost. Two points'
    draws are not those of one channel.
    """
    fit = posterior.fit
    sounding, levels, gain = fit.sounding, fit.levels, fit.gain()

    def by_antenna(array: Complexes | Floats) -> Complexes:
        flat = sounding.ungrouped(array.reshape(*array.shape[:2], -1, array.shape[-1]))
        return flat.reshape(len(flat), LEVELS, point.shape[1], -1)

    seen = fit.seen(fit.spectrum.waves(point))[:, :, None]
    mean = by_antenna(seen @ (gain * fit.modes.amplitude[:, :, None]))
    # The error's variance over σ² is ρ (1 − Σ |seen|² gain). Of that, Σ |seen|² gain² is noise.
    total = levels.snr[:, :, None] * by_antenna(np.maximum(1 - squared(seen) @ gain, 0)).real
    missed = np.maximum(total - by_antenna(squared(seen) @ gain**2).real, 0)
    share, patterns = posterior.correlation()
    common, noise = missed * share[..., None], levels.noise[:, :, None]

    at = (np.arange(len(mean))[:, None], random.level)
    stretch = _stretch(fit, random.chance)[:, :, None]
    draws = (random.common[:, :, 0] @ patterns)[:, :, None] * (
        np.sqrt(noise * common)[at] * stretch
    )
    draws += random.own * (np.sqrt(noise * (total - common))[at] * stretch)
    draws += mean[at]
    return draws


def gain_quantiles(posterior: Posterior, point: Floats, quantiles: Sequence[float]) -> Floats:
    """(len(quantiles), X): those of ‖h‖² at `point`, (X, D), for a fit of one user."""
    antennas = posterior.fit.sounding.value.shape[2]
    # The same numbers at every point make the quantiles as smooth as the field.
    random = Variates.random(np.random.default_rng(0), (1, _QUANTILE_DRAWS, 1, antennas))
    found = []
    for part in parts(np.arange(len(point)), _QUANTILE_DRAWS * antennas):
        gain = squared(draw_field(posterior, point[None, part], random)[0]).sum(axis=2)
        found.append(np.quantile(gain, quantiles, axis=0))
    return np.hstack(found)


def _stretch(fit: Wiener, chance: Floats) -> Floats:
    """(U, M, 1 or N) factors on the error, because its scale is itself estimated.

    From n samples, n σ̂² / σ² has the law Gamma(n), here by Wilson and Hilferty's cube.
    """
    ninth = 1 / (9 * np.maximum(fit.levels.size, 1))
    factor: Floats = np.maximum(1 - ninth + np.sqrt(ninth) * chance[..., None], 0.1) ** -1.5
    return factor


def _correlation(fit: Wiener) -> tuple[Floats, Complexes]:
    """a, (U, 1, 1), and Z, (U, _PATTERNS, N): the signal's correlation is a ZᴴZ + (1 − a) I.

    The rows of Z are the strongest modes. The share a makes one more mode as like them as they are
    like each other.
    """
    sounding = fit.sounding
    if sounding.visits.shape[1] > 1:
        # Antennas with different samples have different modes, so fill them in first.
        waves = fit.spectrum._replace(power=np.ones_like(fit.spectrum.power)).waves(sounding.point)
        value = np.where(sounding.weight > 0, sounding.value, waves @ fit.amplitudes())
        filled = sounding._replace(value=value, visits=sounding.visits.max(axis=1, keepdims=True))
        return _correlation(Wiener(filled, fit.spectrum, levels=fit.levels))
    users, _, antennas = sounding.value.shape
    signal = fit.levels.snr[:, LEVELS // 2, None] * fit.modes.eigenvalue[:, 0, -_PATTERNS:, None]
    # Each mode is scaled to unit variance, and weighed by the share of it that is signal.
    modes = fit.modes.amplitude[:, 0, -_PATTERNS:] * signal / (1 + signal) ** 1.5
    patterns = np.zeros((users, _PATTERNS, antennas), np.complex128)
    patterns[:, : modes.shape[1]] = ratio(modes, np.linalg.norm(modes, axis=1, keepdims=True))

    overlap = squared(patterns @ adjoint(patterns))
    energy = squared(patterns).sum(axis=2)
    alone, whole = (energy**2).sum(axis=1), energy.sum(axis=1) ** 2
    # The mean squared cosine between two modes: 1 / N by chance, and 1 for a single path.
    between = ratio(overlap.sum(axis=(1, 2)) - alone, (whole - alone) * (whole > 1.01 * alone), 1)
    pairs = ratio(whole - alone, 2 * alone) * ratio(whole, alone)
    # A few pairs of modes say little, so one standard error is added.
    between = between * (1 + 1 / np.sqrt(np.maximum(pairs, 1)))
    within = ratio(overlap.sum(axis=(1, 2)), whole)
    share = ratio(between - 1 / antennas, within - 1 / antennas).clip(0, 1)
    return share[:, None, None], patterns
