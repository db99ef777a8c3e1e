"""The errors that all antennas share at a stop: in gain, in phase and in position.

To first order, stop s adds ξ_s v_s to the N samples there, where the ξ_s are real and independent,
and the pattern v is h for the gain, jh for the phase, and ∂h/∂x for each axis of the position. The
Wiener fit takes this for noise, which predicts as well. But noise averages out over the antennas,
and this does not, so the draws must have it.

The samples show it as a residual that lies along the patterns. With the precision W of the samples,
the scores g = 2 Re Σ_n v̄ ∘ W y have the covariance J + J Θ J, where J = 2 Re(W ∘ v̄ vᵀ) and Θ holds
the variances of ξ. That gives each variance a posterior.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant.estimation.levels import LEVELS, quantile_indices
from movant.estimation.sounding import Rows, adjoint, ratio
from movant.estimation.wiener import Wiener
from movant.model.common.checks import Complexes, Floats

GAIN, PHASE, POSITION = KINDS = range(3)
NEPERS_PER_DECIBEL = math.log(10) / 20
#: The errors that are weighed beside none, rms, in nepers or radians: from 0.09 to 3.5 dB, from
#: 0.6° to 23°, or from λ/600 to λ/16.
_ERRORS = np.geomspace(0.01, 0.4, 24)
#: Their prior falls off above this one, which is 0.9 dB, 6° or λ/60.
_USUAL_ERROR = 0.1
#: The odds beforehand that a rig has such an error, and that it has one beyond what was stated.
_ODDS, _ODDS_IF_STATED = 0.07, 0.001
#: This many stops fix a variance to about a fifth, so no more are examined.
MOST_STOPS = 64
#: Each kind is weighed with the others at their latest means, this many times over.
_ROUNDS = 2


class Stated(NamedTuple):
    """The variances that the user gave, each (U,) in nepers² or radians², or NaN."""

    gain: Floats
    position: Floats

    def take(self, rows: Rows) -> Stated:
        return Stated(self.gain[rows], self.position[rows])

    def power(self, axes: int) -> Floats:
        """(U,): what they add to a sample of unit power, if it comes from all sides."""
        return np.nan_to_num(self.gain) + np.nan_to_num(self.position) * axes / 3


class Rig(NamedTuple):
    """U users' shared errors, in E = 2 + D patterns."""

    #: (U, E, S, N): v.
    pattern: Complexes
    #: (U, KINDS, LEVELS): equally likely values of the rms of ξ.
    deviation: Floats

    @property
    def kinds(self) -> Rows:
        """(E,): each pattern's kind."""
        return np.minimum(np.arange(self.pattern.shape[1]), POSITION)

    def deviations(self, level: Rows) -> Floats:
        """(U, M, E), from a level for each of M draws and each kind, (U, M, KINDS)."""
        chosen = np.take_along_axis(self.deviation.swapaxes(1, 2), level, axis=1)
        return chosen[..., self.kinds]


def rig_of(fit: Wiener, stated: Stated, coherence: Floats) -> Rig:
    """`coherence`, (U,), is that of `Correlation`."""
    factor = _factors(fit)
    pattern = fit.waves[:, None] @ (factor[..., None] * fit.coefficients()[:, None])
    rig = Rig(pattern, np.zeros((len(pattern), len(KINDS), LEVELS)))
    score, information = _scores(fit, pattern, coherence)
    kind_of = rig.kinds.repeat(score.shape[1] // len(rig.kinds))

    given = np.stack([stated.gain, np.full(len(pattern), np.nan), stated.position], axis=1)
    variance = np.nan_to_num(given)
    choices = variance[..., None] + np.r_[0, _ERRORS**2]
    weight = np.minimum(_USUAL_ERROR / _ERRORS, 1)
    odds = np.where(np.isnan(given), _ODDS, _ODDS_IF_STATED)[..., None] * weight / weight.sum()
    prior = np.log(np.insert(odds, 0, 1, axis=2))
    for kind in (PHASE, GAIN, POSITION) * _ROUNDS:
        others = variance[:, kind_of]
        likelihood = _likelihood(score, information, kind_of == kind, others, choices[:, kind])
        index = quantile_indices((likelihood + prior[:, kind])[..., None])[..., 0]
        levels = np.take_along_axis(choices[:, kind], index, axis=1)
        variance[:, kind], rig.deviation[:, kind] = levels.mean(axis=1), np.sqrt(levels)
    return rig


def _factors(fit: Wiener) -> Complexes:
    """(U, E, Q): what turns each of the field's waves into that of a pattern."""
    direction = fit.spectrum.direction.swapaxes(1, 2)
    one = np.ones_like(direction[:, :1])
    return np.concatenate([one, 1j * one, 1j * direction], axis=1)


def _scores(fit: Wiener, pattern: Complexes, coherence: Floats) -> tuple[Floats, Floats]:
    """g, (U, E T), and J, (U, E T, E T), at T of the stops."""
    sounding, modes = fit.sounding, fit.modes
    users, _, size, antennas = pattern.shape
    stops = np.linspace(0, size - 1, min(size, MOST_STOPS)).astype(np.intp)
    root, vector = np.sqrt(sounding.visits[:, :, stops, None]), modes.vector[:, :, stops]
    deviation = np.sqrt(fit.levels.noise.mean(axis=1, keepdims=True))

    # Signal that the antennas share looks like a shared error, so W counts it that many times. So
    # does a spectrum that is not the prior's. The square shuts out the modes that it could move.
    signal = sounding.grouped(fit.levels.snr).mean(axis=2, keepdims=True)
    signal = signal * modes.eigenvalue[..., None]
    strongest = signal.max(axis=3, keepdims=True)
    passed = 1 / (1 + coherence[:, None, None, None] * strongest + strongest**2)
    residual = root * (modes.sample[:, :, stops] - vector @ ((1 - passed) * modes.amplitude))
    residual = ratio(sounding.ungrouped(residual), deviation)
    pattern = ratio(pattern[:, :, stops], deviation[:, None])
    score = (pattern.conj() * residual[:, None]).real.sum(axis=3)

    # The patterns were fitted to the same samples, which gives the scores a mean.
    waves = fit.waves[:, None, stops] * _factors(fit)[:, :, None]
    seen = fit.seen(waves.reshape(len(waves), -1, waves.shape[3]))
    overlap = (
        seen.reshape(*seen.shape[:2], -1, *vector.shape[2:]).conj() * vector[:, :, None]
    ).real
    expected = fit.gain().mean(axis=2) * passed * (1 + signal) * (modes.size > 0)[:, :, None]
    mean = np.einsum("ugetr,ugr,ugt->uet", overlap, expected.sum(axis=3), root[..., 0])
    score = 2 * (score - mean).reshape(users, -1)

    precision = np.eye(len(stops)) - (vector * adjoint(1 - passed)) @ adjoint(vector)
    precision = root * precision * adjoint(root)
    flat, kinds = sounding.grouped(pattern.reshape(users, -1, antennas)), pattern.shape[1]
    information = np.zeros((users, score.shape[1], score.shape[1]))
    for group in range(flat.shape[1]):
        products = flat[:, group].conj() @ flat[:, group].swapaxes(1, 2)
        information += 2 * (np.tile(precision[:, group], (kinds, kinds)) * products).real
    return score, information


def _likelihood(
    score: Floats, information: Floats, own: NDArray[np.bool_], others: Floats, choices: Floats
) -> Floats:
    """(U, I): for each variance in `choices` at the entries `own`, with `others` at the rest."""
    # The other kinds explain a part of the scores: J ← J − J (Θ⁻¹ + J)⁻¹ J, and likewise g.
    deviation = np.sqrt(others[:, ~own, None])
    cross = deviation * information[:, ~own][:, :, own]
    inner = deviation * information[:, ~own][:, :, ~own] * adjoint(deviation)
    taken = adjoint(np.linalg.solve(inner + np.eye(inner.shape[1]), cross))
    left = score[:, own, None] - taken @ (deviation * score[:, ~own, None])
    value, vector = np.linalg.eigh(information[:, own][:, :, own] - taken @ cross)
    spread = 1 + choices[..., None] * np.maximum(value, 0)[:, None]
    explained = choices[..., None] * np.square(adjoint(left) @ vector) / spread
    likelihood: Floats = 0.5 * (explained - np.log(spread)).sum(axis=2)
    return likelihood
