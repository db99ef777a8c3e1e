"""The Wiener fit: the field is Gaussian with a given angular spectrum, and the noise is white.

At the points, antenna n sees y = B c + noise, where c ~ CN(0, βI) are the amplitudes of the
spectrum's waves and the noise is CN(0, σ²I). With B = U Λ^½ Vᴴ and the ratio ρ = β / σ², the modes
z = Uᴴ y are independent, each of variance σ² (1 + ρλ), and

    E[c | y] = V · ρ √λ / (1 + ρλ) · z

Few samples leave ρ in doubt. So every result is averaged over equally likely values of it.
"""

from __future__ import annotations

from copy import copy

import numpy as np

from movant.estimation.levels import Levels, levels_of
from movant.estimation.modes import modes_of
from movant.estimation.sounding import Rows, Sounding, adjoint, ratio, squared, take
from movant.estimation.spectrum import Spectrum
from movant.model.common.checks import Complexes, Floats

#: Stored estimates look for `Levels` here.
__all__ = ["NOISELESS", "Levels", "Wiener"]
#: The ρ that stands for noiseless samples. At a higher one they would extrapolate without bound.
NOISELESS = 1e3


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
        if spectrum.is_even:
            # The covariance is real, and so has the real factor cos + sin, at a tenth of the cost.
            self.modes = modes_of(sounding, self.waves.real + self.waves.imag)
        else:
            self.modes = modes_of(sounding, self.waves)
        self.levels = self.levels_for(noise) if levels is None else levels

    def levels_for(self, noise: Floats | None) -> Levels:
        return levels_of(self.sounding, self.modes, noise)

    def take(self, rows: Rows) -> Wiener:
        part = copy(self)
        part.sounding, part.spectrum = self.sounding.take(rows), self.spectrum.take(rows)
        part.waves, part.modes = take(self.waves, rows), self.modes.take(rows)
        part.levels = self.levels.take(rows)
        return part

    def gain(self) -> Floats:
        """ρ / (1 + ρλ), as (U, G, LEVELS, r, n)."""
        snr = self.sounding.grouped(self.levels.snr)[:, :, :, None]
        gain: Floats = snr / (1 + snr * self.modes.eigenvalue[:, :, None, :, None])
        return gain

    def seen(self, waves: Complexes) -> Complexes:
        """waves · V √Λ as (U, G, X, r), for X combinations of the spectrum's waves, (U, X, Q)."""
        root = np.sqrt(self.sounding.visits)[..., None]
        covariance = adjoint(self.waves @ adjoint(waves))
        seen: Complexes = (covariance[:, None] * adjoint(root)) @ self.modes.vector
        return seen

    def coefficients(self) -> Complexes:
        """(U, Q, N): E[c | y]."""
        weights = self.modes.vector @ (self.gain().mean(axis=2) * self.modes.amplitude)
        weights = self.sounding.ungrouped(np.sqrt(self.sounding.visits)[..., None] * weights)
        mean: Complexes = adjoint(adjoint(weights) @ self.waves)
        return mean

    def amplitudes(self) -> Complexes:
        """(U, Q, N): the expected amplitude of each wave at the centre of the points."""
        return self.coefficients() * np.sqrt(self.spectrum.power)[..., None]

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
        seen = squared(self.seen(self.spectrum.waves(point))) / (eigenvalue + 1 / NOISELESS)
        share: Floats = np.median(1 - seen.sum(axis=3), axis=1)
        return share
