"""How alike the signal is at the station's antennas."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from movant.estimation.levels import LEVELS
from movant.estimation.sounding import adjoint, ratio, squared
from movant.estimation.wiener import Wiener
from movant.model.common.checks import Complexes, Floats

#: The antennas' correlation is taken from this many of the strongest modes.
PATTERNS = 16


class Correlation(NamedTuple):
    """R = a ZᴴZ + (1 − a) I, for each of U users."""

    #: a, (U, 1, 1), and Z, (U, PATTERNS, N).
    share: Floats
    patterns: Complexes

    @property
    def coherence(self) -> Floats:
        """(U,): over how many antennas the signal is alike, from 1 to N: about ‖R‖² / N."""
        overlap = squared(self.patterns @ adjoint(self.patterns)).sum(axis=(1, 2))
        beyond_chance = np.maximum(overlap / self.patterns.shape[2] - 1, 0)
        coherence: Floats = 1 + self.share[:, 0, 0] * beyond_chance
        return coherence


def correlation_of(fit: Wiener) -> Correlation:
    """The rows of Z are the strongest modes. The share a makes one more mode as like them as they
    are like each other."""
    sounding = fit.sounding
    if sounding.visits.shape[1] > 1:
        # Antennas with different samples have different modes, so fill them in first.
        waves = fit.spectrum._replace(power=np.ones_like(fit.spectrum.power)).waves(sounding.point)
        value = np.where(sounding.weight > 0, sounding.value, waves @ fit.amplitudes())
        filled = sounding._replace(value=value, visits=sounding.visits.max(axis=1, keepdims=True))
        return correlation_of(Wiener(filled, fit.spectrum, levels=fit.levels))
    users, _, antennas = sounding.value.shape
    signal = fit.levels.snr[:, LEVELS // 2, None] * fit.modes.eigenvalue[:, 0, -PATTERNS:, None]
    # Each mode is scaled to unit variance, and weighed by the share of it that is signal.
    modes = fit.modes.amplitude[:, 0, -PATTERNS:] * signal / (1 + signal) ** 1.5
    patterns = np.zeros((users, PATTERNS, antennas), np.complex128)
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
    return Correlation(share[:, None, None], patterns)
