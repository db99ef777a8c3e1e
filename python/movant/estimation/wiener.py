"""The Wiener fit: the field is Gaussian with a given angular spectrum, and the noise is white.

At the points, antenna n sees y = B c + noise, where c ~ CN(0, βI) are the amplitudes of the
spectrum's waves and the noise is CN(0, σ²I). With B = U Λ^½ Vᴴ and the ratio ρ = β / σ², the modes
z = Uᴴ y are independent, each of variance σ² (1 + ρλ), and

    E[c | y] = V · ρ √λ / (1 + ρλ) · z

Few samples leave ρ in doubt. So every result is averaged over equally likely values of it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant.estimation.sounding import Rows, Sounding, adjoint, ratio, rows_of, squared
from movant.estimation.spectrum import Spectrum
from movant.model.common.checks import Complexes, Floats

#: The values of ρ that are weighed, in dB, and how many equally likely ones are kept.
_DECIBELS = np.arange(-30.0, 91.0)
_RATIOS = 10 ** (_DECIBELS / 10)
LEVELS = 16
#: The log prior of ρ where the noise is not given. It matters only if the samples cannot tell.
USUAL_SNR = -0.5 * ((_DECIBELS - 15) / 10) ** 2
#: The same for what is left once the strong paths are taken out, which may well be all noise.
USUAL_REMAINDER = -0.5 * (_DECIBELS / 15) ** 2
#: Eigenvalues below this share of the largest are rounding error.
_RANK_TOLERANCE = 1e-12
_TINY = 1e-30


class Modes(NamedTuple):
    """The samples in the eigenvectors of their covariance, for G groups of n antennas."""

    #: U, (U, G, S, r), and λ, (U, G, r). A point that was measured m times counts √m-fold.
    vector: Complexes
    eigenvalue: Floats
    #: y, (U, G, S, n), and z, (U, G, r, n).
    sample: Complexes
    amplitude: Complexes
    #: (U, G, n): the energy that no mode holds, and the number of samples.
    rest: Floats
    size: Floats


def modes_of(sounding: Sounding, waves: Complexes) -> Modes:
    root = np.sqrt(sounding.visits)[..., None]
    if root.shape[1] > 1 or len(root) > len(waves):
        # All groups then work on the few combinations of waves that the points can tell apart.
        vector, eigenvalue = _left_singular(waves)
        waves = vector * np.sqrt(eigenvalue)[:, None]
    vector, eigenvalue = _left_singular(root * waves[:, None])
    sample = root * sounding.grouped(sounding.value)
    amplitude = adjoint(vector) @ sample
    scatter = sounding.grouped(sounding.scatter[:, None])[:, :, 0]
    rest = squared(sample - vector @ amplitude).sum(axis=2) + scatter
    # An antenna that reads exactly zero is dead, and says nothing about the others.
    size = sounding.visits.sum(axis=2)[..., None] * (sample.any(axis=2) | (scatter > 0))
    return Modes(vector, eigenvalue, sample, amplitude, rest, size)


def _left_singular(matrix: Complexes) -> tuple[Complexes, Floats]:
    """Left singular vectors and squared singular values, from the smaller Gram matrix."""
    wide = matrix.shape[-2] <= matrix.shape[-1]
    value, vector = np.linalg.eigh(matrix @ adjoint(matrix) if wide else adjoint(matrix) @ matrix)
    kept = value > np.maximum(_RANK_TOLERANCE * value[..., -1:], _TINY)
    rank = max(int(kept.sum(axis=-1).max()), 1)
    value, vector = (value * kept)[..., -rank:], (vector * kept[..., None, :])[..., -rank:]
    return vector if wide else ratio(matrix @ vector, np.sqrt(value)[..., None, :]), value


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


def shared_levels(modes: Modes, noise: Floats | None, prior: Floats = USUAL_SNR) -> Levels:
    """One power and one noise variance for all of a user's antennas."""
    spread = 1 + _RATIOS[:, None] * modes.eigenvalue[:, :, None]
    energy = squared(modes.amplitude).sum(axis=3)
    whitened = np.einsum("ugir,ugr->ui", 1 / spread, energy, optimize=len(spread) == 1)
    whitened += modes.rest.sum(axis=(1, 2))[:, None]
    volume = (np.log(spread).sum(axis=3) * (modes.size > 0).sum(axis=2)[..., None]).sum(axis=1)
    size = modes.size.sum(axis=(1, 2))[:, None]
    return _weighed(whitened[..., None], volume[..., None], size, noise, prior)


def _own_levels(sounding: Sounding, modes: Modes, noise: Floats | None) -> Levels:
    spread = 1 + _RATIOS[:, None] * modes.eigenvalue[:, :, None]
    whitened = (1 / spread) @ squared(modes.amplitude) + modes.rest[:, :, None]
    volume = np.log(spread).sum(axis=3, keepdims=True)
    size = modes.size.reshape(len(whitened), -1)
    whitened, volume = sounding.ungrouped(whitened), sounding.ungrouped(volume)
    return _weighed(whitened, volume, size, noise, USUAL_SNR)


def _weighed(
    whitened: Floats, volume: Floats, size: Floats, noise: Floats | None, prior: Floats
) -> Levels:
    """Quantiles of ρ's posterior, from Σ |z|² / (1 + ρλ) and Σ log(1 + ρλ) for each ρ."""
    # −log p(y | ρ, σ²) = size · log σ² + volume + whitened / σ², least at σ² = whitened / size.
    if noise is None:
        variance = whitened / np.maximum(size, 1)[:, None]
        likelihood = -size[:, None] * (np.log(variance + _TINY) + 1) - volume
        posterior = likelihood + prior[:, None]
    else:
        # A variance of 0 would ask for more than the largest ρ.
        least = whitened[:, :1] / np.maximum(size, 1)[:, None] / _RATIOS[-1] * 10
        variance = np.maximum(noise[:, None, None], least + _TINY)
        posterior = likelihood = -size[:, None] * np.log(variance) - volume - whitened / variance
        variance = np.broadcast_to(variance, whitened.shape)
    odds = np.exp(np.maximum(posterior - posterior.max(axis=1, keepdims=True), -50)).cumsum(axis=1)
    # Level j is the first ρ at which the distribution function passes (j + ½) / LEVELS.
    passed = (odds * (LEVELS / odds[:, -1:]) + 0.5).astype(np.intp).swapaxes(1, 2)
    columns = np.arange(size.size).reshape(*size.shape, 1)
    wanted = columns * (LEVELS + 1) + np.arange(1, LEVELS + 1)
    found = np.searchsorted((passed + columns * (LEVELS + 1)).ravel(), wanted)
    index = (found - columns * len(_RATIOS)).swapaxes(1, 2)
    best = likelihood.max(axis=1)
    return Levels(
        _RATIOS[index],
        np.take_along_axis(variance, index, axis=1),
        size[:, None],
        best.sum(axis=1),
        (best - likelihood[:, 0]).sum(axis=1),
    )


def levels_of(sounding: Sounding, modes: Modes, noise: Floats | None) -> Levels:
    """Shared by a user's antennas, unless they plainly differ, as distributed antennas do."""
    shared = shared_levels(modes, noise)
    spread = 1 + shared.snr[:, LEVELS // 2, :, None] * modes.eigenvalue
    whitened = squared(modes.amplitude) / spread[..., None]
    size = modes.size.reshape(len(whitened), -1)
    # Antennas may share their noise and differ only in the few modes that are mostly signal.
    is_signal = (spread > 2)[..., None] & (modes.size > 0)[:, :, None]
    differ = _scales_differ(whitened.sum(axis=2) + modes.rest, modes.size)
    differ |= _scales_differ((whitened * is_signal).sum(axis=2), is_signal.sum(axis=2))
    dead = (size == 0) & sounding.weight.any(axis=1)
    if not (differ.any() or dead.any()):
        return shared
    own = _own_levels(sounding, modes, noise)
    chosen = differ[:, None] & (size > 0)
    return shared._replace(
        snr=np.where(chosen[:, None], own.snr, shared.snr) * ~dead[:, None],
        noise=np.where(chosen[:, None], own.noise, shared.noise),
        size=np.where(chosen[:, None], own.size, shared.size),
        likelihood=np.where(differ, own.likelihood, shared.likelihood),
    )


def _scales_differ(energy: Floats, size: Floats) -> NDArray[np.bool_]:
    """(U,): whether antennas differ in variance, given the `energy` in `size` values of each."""
    energy, size = energy.reshape(len(energy), -1), size.reshape(len(size), -1)
    pooled = ratio(energy.sum(axis=1), size.sum(axis=1))[:, None]
    # The log likelihood that a scale for each antenna gains. By chance it gains ½ an antenna.
    gained = -(size * np.log(ratio(energy, size * pooled, 1) + _TINY)).sum(axis=1)
    differ: NDArray[np.bool_] = gained > 2 * (size > 0).sum(axis=1) + 4
    return differ


class Wiener:
    """The field given the samples, in the units of `Sounding`."""

    def __init__(
        self,
        sounding: Sounding,
        spectrum: Spectrum,
        noise: Floats | None = None,
        levels: Levels | None = None,
    ) -> None:
        """`noise` is σ² for each user, if it is known. `levels` are those of an earlier fit."""
        self.sounding, self.spectrum = sounding, spectrum
        self.waves = spectrum.waves(sounding.point)
        self.modes = modes_of(sounding, self.waves)
        self.levels = levels_of(sounding, self.modes, noise) if levels is None else levels

    def gain(self) -> Floats:
        """ρ / (1 + ρλ), as (U, G, LEVELS, r, n)."""
        snr = self.sounding.grouped(self.levels.snr)[:, :, :, None]
        gain: Floats = snr / (1 + snr * self.modes.eigenvalue[:, :, None, :, None])
        return gain

    def seen(self, waves: Complexes) -> Complexes:
        """waves · V √Λ as (U, G, X, r), for X combinations of the spectrum's waves, (U, X, Q)."""
        root = np.sqrt(self.sounding.visits)[..., None]
        seen: Complexes = (waves @ adjoint(self.waves))[:, None] @ (root * self.modes.vector)
        return seen

    def amplitudes(self) -> Complexes:
        """(U, Q, N): the expected amplitude of each wave at the centre of the points."""
        weights = self.modes.vector @ (self.gain().mean(axis=2) * self.modes.amplitude)
        weights = self.sounding.ungrouped(np.sqrt(self.sounding.visits)[..., None] * weights)
        mean: Complexes = adjoint(self.waves * np.sqrt(self.spectrum.power)[:, None]) @ weights
        return mean

    def held_out_error(self) -> Floats:
        """(U,): the error in predicting each point from the others, over the samples' power.

        A linear fit ŷ = H y needs no refitting for that: the error is (y − ŷ) / (1 − H_ss).
        """
        vector, eigenvalue, sample, amplitude, _, _ = self.modes
        kept = self.gain().mean(axis=2) * eigenvalue[..., None]
        error = squared(sample - vector @ (kept * amplitude))
        error /= np.maximum(1 - squared(vector) @ kept, 1e-14) ** 2
        return ratio(error.sum(axis=(1, 2, 3)), squared(sample).sum(axis=(1, 2, 3)), 1)

    def unseen_share(self, point: Floats) -> Floats:
        """(U, X): the share of the power at `point` that even noiseless samples leave open."""
        eigenvalue = self.modes.eigenvalue[:, :, None]
        seen = squared(self.seen(self.spectrum.waves(point))) / (eigenvalue + 1e-3)
        share: Floats = np.median(1 - seen.sum(axis=3), axis=1)
        return share
