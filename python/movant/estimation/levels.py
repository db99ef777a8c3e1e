"""How strong the signal and the noise may be: the ratio ρ and the variance σ² of `wiener`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant.estimation.modes import Modes
from movant.estimation.sounding import Rows, Sounding, ratio, rows_of, squared
from movant.model.common.checks import Floats

#: The values of ρ that are weighed, in dB, and how many equally likely ones are kept.
_DECIBELS = np.arange(-30.0, 91.0)
RATIOS = 10 ** (_DECIBELS / 10)
LEVELS = 16
#: The log prior of ρ where nothing shows the noise. It matters only if the samples cannot tell.
USUAL_SNR = -0.5 * ((_DECIBELS - 15) / 10) ** 2
#: The same for what is left once the strong paths are taken out, which may well be all noise.
USUAL_REMAINDER = -0.5 * (_DECIBELS / 15) ** 2
#: The spread of the prior of log σ², which is that of `USUAL_SNR`.
_NOISE_SPREAD = np.log(10)
#: Below this share of the noise, the readings' scatter says nothing of an antenna's level.
_MATERIAL = 0.25
_TINY = 1e-30


class Levels(NamedTuple):
    """Equally likely pairs of ρ and σ², each (U, LEVELS, 1 or N)."""

    snr: Floats
    noise: Floats
    #: (U, 1, 1 or N): how many samples they rest on.
    size: Floats
    #: (U,): the log likelihood of the best ρ, and by how much it exceeds that of noise alone.
    likelihood: Floats
    evidence: Floats

    def take(self, rows: Rows) -> Levels:
        return Levels(*rows_of(self, rows))


class Sums(NamedTuple):
    """All that the likelihood needs of the samples, for each of the `RATIOS` and each antenna."""

    #: (U, RATIOS, 1 or N): Σ |z|² / (1 + ρλ), and Σ log(1 + ρλ).
    whitened: Floats
    volume: Floats
    #: (U, 1, 1 or N): the number of means, and `scatter` and `repeats` as in `Sounding`.
    size: Floats
    scatter: Floats
    repeats: Floats


def pooled_sums(sounding: Sounding, modes: Modes) -> Sums:
    """For one power and one noise variance at all of a user's antennas."""
    spread = 1 + RATIOS[:, None] * modes.eigenvalue[:, :, None]
    energy = squared(modes.amplitude).sum(axis=3)
    whitened = np.einsum("ugir,ugr->ui", 1 / spread, energy, optimize=len(spread) == 1)
    whitened += modes.rest.sum(axis=(1, 2))[:, None]
    volume = (np.log(spread).sum(axis=3) * (modes.size > 0).sum(axis=2)[..., None]).sum(axis=1)
    return Sums(whitened[..., None], volume[..., None], *pooled_counts(sounding, modes))


def pooled_counts(sounding: Sounding, modes: Modes) -> tuple[Floats, Floats, Floats]:
    size, scatter, repeats = (each.sum(axis=2, keepdims=True) for each in _counts(sounding, modes))
    return size, scatter, repeats


def _own_sums(sounding: Sounding, modes: Modes) -> Sums:
    spread = 1 + RATIOS[:, None] * modes.eigenvalue[:, :, None]
    whitened = (1 / spread) @ squared(modes.amplitude) + modes.rest[:, :, None]
    volume = np.log(spread).sum(axis=3, keepdims=True)
    return Sums(sounding.ungrouped(whitened), sounding.ungrouped(volume), *_counts(sounding, modes))


def _counts(sounding: Sounding, modes: Modes) -> tuple[Floats, Floats, Floats]:
    """The last three of `Sums`, for each antenna."""
    size = modes.size.reshape(len(modes.size), 1, -1)
    return size, sounding.scatter[:, None], sounding.repeats[:, None] * (size > 0)


def weighed(sums: Sums, noise: Floats | None, prior: Floats = USUAL_SNR) -> Levels:
    """Quantiles of the posterior. `noise` is σ² for each user, if it is known."""
    variance, likelihood = _if_independent(sums, noise)
    is_shown = (sums.repeats > 0) | (noise is not None)
    posterior = likelihood + prior[:, None] * ~is_shown
    if sums.repeats.any():
        # Both accounts of repeated readings are equally likely beforehand. The second pays for its
        # free variance by the ratio of the posterior's width, 1 / √size, to the prior's.
        larger, its_likelihood = _if_shared(sums, noise)
        its_prior = prior[:, None] - np.log(_NOISE_SPREAD * np.sqrt(np.maximum(sums.size, 1)))
        its_likelihood = np.where(sums.repeats > 0, its_likelihood, -np.inf)
        variance = np.hstack([variance, larger])
        likelihood = np.hstack([likelihood, its_likelihood])
        posterior = np.hstack([posterior, its_likelihood + its_prior])
    index, best = quantile_indices(posterior), likelihood.max(axis=1)
    return Levels(
        RATIOS[index % len(RATIOS)],
        np.take_along_axis(variance, index, axis=1),
        sums.size,
        best.sum(axis=1),
        (best - likelihood[:, :: len(RATIOS)].max(axis=1)).sum(axis=1),
    )


def _if_independent(sums: Sums, noise: Floats | None) -> tuple[Floats, Floats]:
    """σ² and the log likelihood for each ρ, if the means have only their readings' own noise."""
    # −log p(y | ρ, σ²) = size · log σ² + volume + energy / σ², least at σ² = energy / size.
    energy, size = sums.whitened + sums.scatter, sums.size + sums.repeats
    variance = energy / np.maximum(size, 1)
    if noise is None:
        return variance, -size * (np.log(variance + _TINY) + 1) - sums.volume
    variance = np.broadcast_to(_resolvable(noise[:, None, None], sums), energy.shape)
    return variance, -size * np.log(variance) - sums.volume - energy / variance


def _if_shared(sums: Sums, noise: Floats | None) -> tuple[Floats, Floats]:
    """The same, if a stop's readings also share an error of unknown power."""
    own = ratio(sums.scatter, sums.repeats) if noise is None else noise[:, None, None]
    own, size = _resolvable(own, sums), np.maximum(sums.size, 1)
    variance = np.maximum(sums.whitened / size, own)
    likelihood = -sums.size * np.log(variance) - sums.volume - sums.whitened / variance
    likelihood -= sums.repeats * np.log(own) + sums.scatter / own
    return variance, likelihood


def _resolvable(variance: Floats, sums: Sums) -> Floats:
    """A variance of 0 would ask for more than the largest ρ."""
    least = sums.whitened[:, :1] / np.maximum(sums.size, 1) / RATIOS[-1] * 10
    raised: Floats = np.maximum(variance, least + _TINY)
    return raised


def quantile_indices(log_odds: Floats) -> Rows:
    """(U, LEVELS, X): equally likely indices into axis 1 of (U, I, X)."""
    users, choices, width = log_odds.shape
    odds = np.exp(np.maximum(log_odds - log_odds.max(axis=1, keepdims=True), -50)).cumsum(axis=1)
    # Level j is the first index at which the distribution function passes (j + ½) / LEVELS.
    passed = (odds * (LEVELS / odds[:, -1:]) + 0.5).astype(np.intp).swapaxes(1, 2)
    columns = np.arange(users * width).reshape(users, width, 1)
    wanted = columns * (LEVELS + 1) + np.arange(1, LEVELS + 1)
    found = np.searchsorted((passed + columns * (LEVELS + 1)).ravel(), wanted)
    index: Rows = (found - columns * choices).swapaxes(1, 2)
    return index


def levels_of(sounding: Sounding, modes: Modes, noise: Floats | None) -> Levels:
    """Shared by a user's antennas, unless they plainly differ, as distributed antennas do."""
    pooled = weighed(pooled_sums(sounding, modes), noise)
    spread = 1 + pooled.snr[:, LEVELS // 2, :, None] * modes.eigenvalue
    whitened = squared(modes.amplitude) / spread[..., None]
    size, scatter, repeats = (each[:, 0] for each in _counts(sounding, modes))
    # Antennas may share their noise and differ only in the few modes that are mostly signal.
    is_signal = (spread > 2)[..., None] & (modes.size > 0)[:, :, None]
    differ = _scales_differ(whitened.sum(axis=2) + modes.rest, modes.size)
    differ |= _scales_differ((whitened * is_signal).sum(axis=2), is_signal.sum(axis=2))
    if repeats.any():
        matters = sounding.own_noise > _MATERIAL * pooled.noise.min(axis=(1, 2))
        differ |= _scales_differ(scatter, repeats) & matters
    dead = (size == 0) & sounding.weight.any(axis=1)
    if not (differ.any() or dead.any()):
        return pooled
    own = weighed(_own_sums(sounding, modes), noise)
    chosen = differ[:, None] & (size > 0)
    return pooled._replace(
        snr=np.where(chosen[:, None], own.snr, pooled.snr) * ~dead[:, None],
        noise=np.where(chosen[:, None], own.noise, pooled.noise),
        size=np.where(chosen[:, None], own.size, pooled.size),
        likelihood=np.where(differ, own.likelihood, pooled.likelihood),
    )


def _scales_differ(energy: Floats, size: Floats) -> NDArray[np.bool_]:
    """(U,): whether antennas differ in variance, given the `energy` in `size` values of each."""
    energy, size = energy.reshape(len(energy), -1), size.reshape(len(size), -1)
    pooled = ratio(energy.sum(axis=1), size.sum(axis=1))[:, None]
    # The log likelihood that a scale for each antenna gains. By chance it gains ½ an antenna.
    gained = -(size * np.log(ratio(energy, size * pooled, 1) + _TINY)).sum(axis=1)
    differ: NDArray[np.bool_] = gained > 2 * (size > 0).sum(axis=1) + 4
    return differ
