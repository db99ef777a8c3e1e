"""Draw channels that the samples allow.

The error of a Wiener fit has two parts: the noise that it lets through, and the signal that it
misses. The first is independent at each antenna. The second is not, since a few paths reach all
the antennas, so it does not average out over the array. Nor do the rig's errors, which come
on top. Draws that ignore this are too sure.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant.estimation.correlation import PATTERNS, Correlation, correlation_of
from movant.estimation.levels import LEVELS
from movant.estimation.rig import KINDS, Rig, Stated, rig_of
from movant.estimation.sounding import Number, Rows, adjoint, parts, ratio, rows_of, squared
from movant.estimation.wiener import Wiener
from movant.model.common.checks import Complexes, Floats

#: At one point, the rig's errors at all stops are drawn as this many numbers of each kind.
_BINS = 8
_QUANTILE_DRAWS = 300


class Variates(NamedTuple):
    """The random numbers of M draws at a point, for each of U users."""

    #: (U, M): which of the equally likely `Levels`, and a normal number for the error's scale.
    level: Rows
    chance: Floats
    #: CN(0, 1): (U, M, N) for each antenna, and (U, M, PATTERNS) for what they share.
    own: Complexes
    common: Complexes
    #: (U, M, KINDS): which of the rig's levels. N(0, 1): (U, M, E, _BINS), for its errors.
    rig_level: Rows
    rig_error: Floats

    @classmethod
    def random(
        cls, generator: np.random.Generator, users: int, count: int, antennas: int, axes: int
    ) -> Variates:
        return cls(
            generator.integers(LEVELS, size=(users, count)),
            generator.standard_normal((users, count)),
            _normal(generator, (users, count, antennas)),
            _normal(generator, (users, count, PATTERNS)),
            generator.integers(LEVELS, size=(users, count, len(KINDS))),
            generator.standard_normal((users, count, 2 + axes, _BINS)),
        )

    def take(self, rows: Rows) -> Variates:
        return Variates(*rows_of(self, rows))


class Posterior(NamedTuple):
    """All that the draws of U users need."""

    fit: Wiener
    #: That of the missed signal.
    correlation: Correlation
    rig: Rig


def posterior_of(fit: Wiener, is_sparse: NDArray[np.bool_], stated: Stated) -> Posterior:
    share, patterns = correlation_of(fit)
    # A path whose direction is a little wrong is missed in its own pattern over the antennas.
    correlation = Correlation(np.where(is_sparse[:, None, None], 1.0, share), patterns)
    return Posterior(fit, correlation, rig_of(fit, stated, correlation.coherence))


def _normal(generator: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    pairs = generator.standard_normal((*shape, 2)).view(np.complex128)
    return pairs[..., 0] * math.sqrt(0.5)


def draw_amplitudes(posterior: Posterior, count: int, generator: np.random.Generator) -> Complexes:
    """(U, M, Q, N): the amplitudes of the spectrum's waves, in M draws.

    A draw from the prior, less what the fit makes of that draw's own noisy samples, has the law of
    the fit's error (Matheron's rule).
    """
    fit, (share, patterns), rig = posterior
    sounding, levels, modes = fit.sounding, fit.levels, fit.modes
    (users, _, antennas), waves = sounding.value.shape, fit.waves.shape[2]
    left = adjoint(np.sqrt(sounding.visits)[..., None] * modes.vector)
    right = adjoint(left @ fit.waves[:, None])
    gain, everyone = fit.gain(), np.arange(users)
    draws = np.empty((users, count, waves, antennas), np.complex128)
    for index in range(count):
        level = generator.integers(LEVELS, size=users)
        stretch = _stretch(levels.size, generator.standard_normal((users, 1)))
        deviation = np.sqrt(levels.noise[everyone, level, None]) * stretch
        prior = np.sqrt(1 - share) * _normal(generator, (users, waves, antennas))
        prior += np.sqrt(share) * _normal(generator, (users, waves, PATTERNS)) @ patterns
        prior *= deviation * np.sqrt(levels.snr[everyone, level, None])
        noise = deviation * _normal(generator, (users, right.shape[3], antennas))
        error = generator.standard_normal(rig.pattern.shape[:3])
        error *= adjoint(rig.deviations(generator.integers(LEVELS, size=(users, 1, len(KINDS)))))
        shared = np.einsum("ues,uesn->usn", error, rig.pattern)

        amplitude = modes.amplitude - adjoint(right) @ sounding.grouped(prior)
        amplitude -= sounding.grouped(noise) + left @ sounding.grouped(shared)
        draws[:, index] = prior + sounding.ungrouped(right @ (gain[everyone, :, level] * amplitude))
    return draws * np.sqrt(fit.spectrum.power)[:, None, :, None]


class Marginals(NamedTuple):
    """The law of the field at each of X points, for U users.

    It is that of `draw_amplitudes`, and draws at a small part of the cost. Two points' draws are
    not those of one channel.
    """

    #: (U, LEVELS, X, 1 or N): the mean, and the rms errors that antennas have alone and share.
    mean: Complexes
    own: Floats
    common: Floats
    #: As in `Correlation`, `Levels` and `Sounding`.
    patterns: Complexes
    size: Floats
    scale: Floats
    #: Its `pattern` is what each of the rig's errors does to the fit, as (U, E, _BINS, X N).
    rig: Rig

    def draw(self, random: Variates) -> Complexes:
        """(U, M, X, N), in the units of the samples."""
        at = (np.arange(len(self.mean))[:, None], random.level)
        stretch = _stretch(self.size, random.chance)[:, :, None]
        draws = (random.common @ self.patterns)[:, :, None] * (self.common[at] * stretch)
        draws += random.own[:, :, None] * (self.own[at] * stretch)
        draws += self.mean[at]
        # Most rigs show no error at all.
        if len(rows := np.flatnonzero(self.rig.deviation.any(axis=(1, 2)))):
            rig = Rig(*rows_of(self.rig, rows))
            error = random.rig_error[rows] * rig.deviations(random.rig_level[rows])[..., None]
            effect = rig.pattern.reshape(len(rows), -1, rig.pattern.shape[3]).view(np.float64)
            shared = (error.reshape(*error.shape[:2], -1) @ effect).view(np.complex128)
            draws[rows] += shared.reshape(len(rows), *draws.shape[1:])
        draws *= self.scale[:, None, None, None]
        return draws


def marginals_at(posterior: Posterior, point: Floats) -> Marginals:
    """At `point`, (U, X, D)."""
    fit, (share, patterns), rig = posterior
    sounding, levels, gain = fit.sounding, fit.levels, fit.gain()

    def by_antenna(array: NDArray[Number]) -> NDArray[Number]:
        flat = sounding.ungrouped(array.reshape(*array.shape[:2], -1, array.shape[-1]))
        return flat.reshape(len(flat), LEVELS, point.shape[1], -1)

    seen = fit.seen(fit.spectrum.waves(point))[:, :, None]
    mean = by_antenna(seen @ (gain * fit.modes.amplitude[:, :, None]))
    # The error's variance over σ² is ρ (1 − Σ |seen|² gain). Of that, Σ |seen|² gain² is noise.
    total = levels.snr[:, :, None] * by_antenna(np.maximum(1 - squared(seen) @ gain, 0))
    missed = np.maximum(total - by_antenna(squared(seen) @ gain**2), 0)
    common, noise = missed * share[..., None], levels.noise[:, :, None]
    effect = _rig_effect(fit, rig, seen[:, :, 0], mean.mean(axis=1))
    return Marginals(
        mean,
        np.sqrt(noise * (total - common)),
        np.sqrt(noise * common),
        patterns,
        levels.size,
        sounding.scale,
        rig._replace(pattern=effect),
    )


def _rig_effect(fit: Wiener, rig: Rig, seen: Complexes, mean: Complexes) -> Complexes:
    """(U, E, _BINS, X N): what the errors at each bin of stops add to the fit, `mean`."""
    sounding = fit.sounding
    users, patterns, size, _ = rig.pattern.shape
    effect = np.zeros((users, patterns, _BINS, *mean.shape[1:]), np.complex128)
    if not rig.deviation.any():
        return effect.reshape(users, patterns, _BINS, -1)
    # The weight of each stop in the fit at each point, as (U, S, X, 1 or N).
    left = np.sqrt(sounding.visits)[..., None] * fit.modes.vector.conj()
    gained = seen.swapaxes(2, 3)[..., None] * fit.gain().mean(axis=2)[:, :, :, None]
    weight = left @ gained.reshape(*gained.shape[:3], -1)
    weight = sounding.ungrouped(weight.reshape(*weight.shape[:2], -1, gained.shape[4]))
    weight = weight.reshape(users, size, mean.shape[1], -1)

    def along_mean(array: Complexes) -> Floats:
        energy: Floats = np.square((array * mean[:, None, None].conj()).real.sum(axis=4)).sum(
            axis=2
        )
        return energy

    # Stops that share a bin share a random number, with random signs so that they still add up
    # about as independent ones do. The part that changes ‖h‖ is then scaled to be exact.
    sign = np.random.default_rng(0).choice([-1.0, 1.0], (size, 1, 1))
    exact = np.zeros((users, patterns, mean.shape[1]))
    for first in range(0, size, _BINS):
        stops = slice(first, first + _BINS)
        each = (sign[stops] * weight[:, None, stops]) * rig.pattern[:, :, stops, None]
        effect[:, :, : each.shape[2]] += each
        exact += along_mean(each)
    effect *= np.sqrt(ratio(exact, along_mean(effect), 1))[:, :, None, :, None]
    return effect.reshape(users, patterns, _BINS, -1)


def gain_quantiles(posterior: Posterior, point: Floats, quantiles: Sequence[float]) -> Floats:
    """(len(quantiles), X): those of ‖h‖² at `point`, (X, D), for a fit of one user."""
    _, size, antennas = posterior.fit.sounding.value.shape
    # The same numbers at every point make the quantiles as smooth as the field.
    generator = np.random.default_rng(0)
    random = Variates.random(generator, 1, _QUANTILE_DRAWS, antennas, point.shape[1])
    found = []
    for part in parts(np.arange(len(point)), max(_QUANTILE_DRAWS, size) * antennas):
        draws = marginals_at(posterior, point[None, part]).draw(random)[0]
        found.append(np.quantile(squared(draws).sum(axis=2), quantiles, axis=0))
    return np.hstack(found)


def _stretch(size: Floats, chance: Floats) -> Floats:
    """(U, M, 1 or N) factors on the error, because its scale is itself estimated.

    From n samples, n σ̂² / σ² has the law Gamma(n), here by Wilson and Hilferty's cube.
    """
    ninth = 1 / (9 * np.maximum(size, 1))
    factor: Floats = np.maximum(1 - ninth + np.sqrt(ninth) * chance[..., None], 0.1) ** -1.5
    return factor
