"""`estimate`, and the `Estimate` that it returns."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from movant._labels import listing
from movant.estimation.fit import METHODS, fit
from movant.estimation.posterior import (
    Posterior,
    Variates,
    draw_amplitudes,
    draw_field,
    gain_quantiles,
)
from movant.estimation.sounding import (
    Rows,
    Sounding,
    checked_points,
    checked_samples,
    parts,
    ratio,
    sounding_of,
)
from movant.estimation.spectrum import Spectrum, steering
from movant.estimation.wiener import LEVELS, Levels, Wiener
from movant.model.common import limits
from movant.model.common.checks import (
    Complexes,
    Floats,
    finite_floats,
    first_offender,
    require_choice,
    whole_number,
)
from movant.model.common.immutable import checked_labels
from movant.model.propagation.draws import Seed, random_generator
from movant.model.propagation.selection import warn
from movant.model.propagation.station import checked_wavelength
from movant.model.users.channel import Channel

#: An error above this, −1 dB, is hardly better than guessing zero.
_GUESS = 0.8
#: The share of the power that may be left open between samples. λ/2 apart, they leave about 0.1.
_WIDEST_GAP = 0.25


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A channel that was fitted to samples, and what the samples leave open. See `estimate`.

    Attributes:
        channel: The best guess, which every solver takes. Its "paths" are the fit's plane waves.
        error: (..., K): the squared error in predicting held-out points, over the samples' power.
            It is a ratio, and includes the noise of those points. Guessing zero scores 1.
        noise_variance: (..., K): E|noise|² of one sample, as given or as estimated.
        method: (..., K): "wiener" or "sparse".
    """

    channel: Channel
    error: Floats
    noise_variance: Floats
    method: NDArray[np.str_]
    _sounding: Sounding
    _spectrum: Spectrum
    _levels: Levels

    def draws(self, count: int, seed: Seed = None) -> Channel:
        """Equally likely channels that the samples allow, with the batch shape (count, ...)."""
        count, generator = whole_number("count", count), random_generator(seed)
        channel, waves = self.channel, self._spectrum.power.shape[1]
        problems = count * math.prod(channel.batch_shape)
        limits.require_channel_size(problems, channel.users, waves, channel.antennas)
        amplitude = np.empty((count, self.error.size, waves, channel.antennas), np.complex128)
        for rows, posterior in self._fits(np.arange(self.error.size), count * waves):
            amplitude[:, rows] = draw_amplitudes(posterior, count, generator).swapaxes(0, 1)
        shape = (count, *self.error.shape)
        on_rail = len(channel._position_shape) == 1
        direction = self._spectrum.direction
        return _channel(
            self._sounding, direction, amplitude, shape, on_rail, channel.wavelength, channel.labels
        )

    def __getitem__(self, index: Any) -> Estimate:
        """Index the batch axes, as NumPy does."""
        rows = np.arange(self.error.size).reshape(self.error.shape)
        rows, *fields = self.channel._indexed(
            index, rows, self.error, self.noise_variance, self.method
        )
        hidden = (
            each.take(rows.ravel()) for each in (self._sounding, self._spectrum, self._levels)
        )
        return Estimate(self.channel[index], *fields, *hidden)

    def __repr__(self) -> str:
        with np.errstate(divide="ignore"):
            decibels = 10 * np.log10(self.error)
        span = f", error={decibels.min():.1f} to {decibels.max():.1f} dB" if decibels.size else ""
        return f"Estimate({self.channel!r}{span})"

    def _fits(self, rows: Rows, entries: int) -> Iterator[tuple[Rows, Posterior]]:
        """The fits of these users, in parts that have room for `entries` an antenna."""
        _, groups, size = self._sounding.visits.shape
        each = (entries + LEVELS * size) * self.channel.antennas
        for part in parts(rows, each + groups * size * self._spectrum.power.shape[1]):
            sounding, spectrum = self._sounding.take(part), self._spectrum.take(part)
            fitted = Wiener(sounding, spectrum, levels=self._levels.take(part))
            yield part, Posterior(fitted, self.method.ravel()[part] == "sparse")

    def _variates(self, count: int, seed: int) -> Variates:
        """The random numbers for `_field_draws`. All problems of a batch share them, so that a
        problem's result does not depend on the batch around it."""
        shape = (self.channel.users, count, 1, self.channel.antennas)
        return Variates.random(np.random.default_rng(seed), shape)

    def _field_draws(self, rows: Rows, points: Floats, random: Variates) -> Complexes:
        """(U, M, X, N): draws of the channel of each user in `rows`, at its `points`, (U, X, D)."""
        phase, draws = points * (2 * np.pi / self.channel.wavelength), []
        for part, posterior in self._fits(rows, random.level.shape[1] * points.shape[1]):
            sounding = posterior.fit.sounding
            own, phase = phase[: len(part)] - sounding.centre[:, None], phase[len(part) :]
            draws.append(draw_field(posterior, own, random.take(part % self.channel.users)))
            draws[-1] *= sounding.scale[:, None, None, None]
        return draws[0] if len(draws) == 1 else np.concatenate(draws)

    def _measured(self, row: int) -> tuple[Floats, Complexes]:
        """One user's distinct points, (S, D) in metres, and mean samples, (S, N) or NaN."""
        one = self._sounding.take(np.array([row]))
        points = (one.point[0] + one.centre) * (self.channel.wavelength / (2 * np.pi))
        samples = np.where(one.weight[0] > 0, one.value[0] * one.scale, np.nan)
        return points[one.measured[0]], samples[one.measured[0]]

    def _gain_quantiles(self, row: int, points: Floats, quantiles: Sequence[float]) -> Floats:
        """(len(quantiles), X): those of one user's ‖h‖² at `points`, (X, D)."""
        ((_, posterior),) = self._fits(np.array([row]), 0)
        sounding = posterior.fit.sounding
        phase = points * (2 * np.pi / self.channel.wavelength) - sounding.centre
        return gain_quantiles(posterior, phase, quantiles) * np.square(sounding.scale)


def estimate(
    points: ArrayLike,
    samples: ArrayLike,
    wavelength: float,
    *,
    noise_variance: ArrayLike | None = None,
    method: str = "auto",
    labels: Sequence[str] | None = None,
) -> Estimate:
    """Fit a channel to noisy samples of it, taken with each user's antenna at several points.

    It warns if the points are too far apart to predict between them, or if a fit is no better
    than a guess.

    Args:
        points: Metres, in any order and spacing: (S,) on a rail, or (S, D) for D = 1 to 3 axes.
            With one set a user, (..., K, S) or (..., K, S, D).
        samples: (..., K, S, N): h_k as measured at each point by each of the station's antennas.
            NaN is a missing sample. All of a user's samples must share one phase reference.
        wavelength: Metres.
        noise_variance: E|noise|² of one sample, in the units of |samples|²: a number, or
            (..., K). None estimates it, which is safer: drift and errors of position count too.
        method: "wiener" expects power from all sides, and needs points at most λ/2 apart.
            "sparse" finds the strong paths, and needs far fewer points if there are few paths.
            "auto" takes, for each user, the one that better predicts held-out points.
        labels: The users' names.
    """
    require_choice("method", method, METHODS)
    wavelength, values = checked_wavelength(wavelength), checked_samples(samples)
    positions, on_rail = checked_points(points, values.shape)
    shape = values.shape[:-2]
    if not values.size:
        raise ValueError(f"samples holds no problem: its shape is {values.shape}")
    names = checked_labels(labels, shape[-1])
    given = None if noise_variance is None else _checked_noise(noise_variance, shape)
    sounding = sounding_of(positions, values.reshape(-1, *values.shape[-2:]), wavelength)
    noise = None if given is None else np.minimum(ratio(given**0.5, sounding.scale), 1e6) ** 2
    fitted = fit(sounding, noise, method)

    heard = sounding.scale > 0
    for flagged, message in (
        (~heard, "no signal from {}: every sample is zero or missing, so the channel is zero"),
        (
            heard & (fitted.unseen > _WIDEST_GAP),
            "the samples of {} are too far apart to predict the channel between them. Take them "
            f"at most half a wavelength ({wavelength / 2:.3g} m) apart or, if there are only a "
            "few paths, at uneven spacings",
        ),
        (
            heard & (fitted.error > _GUESS),
            "the fit for {} is no better than a guess: its error at held-out points is above "
            "−1 dB. Are the samples too few or too noisy, is the wavelength right, and do they "
            "share one phase reference?",
        ),
        (
            fitted.is_noisier,
            "the samples of {} are much noisier than noise_variance says, so the channel follows "
            "their noise. Leave it out to have it estimated",
        ),
    ):
        if flagged.any():
            warn(message.format(_whom(flagged.reshape(shape), names)))
    if not np.iscomplexobj(samples) and heard.any():
        warn("samples are real numbers. They must be complex amplitudes, with their phases")

    used = np.asarray(fitted.amplitude.any(axis=(0, 2)))
    used[0] |= not used.any()
    direction, amplitude = fitted.direction[:, used], fitted.amplitude[:, used]
    if given is None:
        given = fitted.levels.noise.mean(axis=(1, 2)) * sounding.scale**2
    fields = [fitted.error, given, np.where(fitted.is_sparse, "sparse", "wiener")]
    error, variance, methods = (_frozen(field.reshape(shape)) for field in fields)
    channel = _channel(sounding, direction, amplitude, shape, on_rail, wavelength, names)
    return Estimate(channel, error, variance, methods, sounding, fitted.spectrum, fitted.levels)


def _checked_noise(noise_variance: ArrayLike, shape: tuple[int, ...]) -> Floats:
    noise = finite_floats("noise_variance", noise_variance)
    if (noise < 0).any():
        raise ValueError(
            "noise_variance must be zero or positive, in the units of |samples|², not in dB; "
            f"got {first_offender(noise, noise < 0)}"
        )
    try:
        return np.broadcast_to(noise, shape).flatten()
    except ValueError:
        raise ValueError(
            f"noise_variance has shape {noise.shape}, which does not broadcast to {shape} "
            "(users last)"
        ) from None


def _channel(
    sounding: Sounding,
    direction: Floats,
    amplitude: Complexes,
    shape: tuple[int, ...],
    on_rail: bool,
    wavelength: float,
    labels: Sequence[str],
) -> Channel:
    """From amplitudes (..., U, Q, N) at the centre of the points, to responses at the origin."""
    shift = steering(sounding.centre[:, None], direction)[:, 0] * sounding.scale[:, None]
    response = (amplitude.conj() * shift[..., None]).reshape(*shape, *amplitude.shape[-2:])
    direction = np.broadcast_to(direction, (*amplitude.shape[:-1], direction.shape[2]))
    direction = direction.reshape(*response.shape[:-1], *(() if on_rail else direction.shape[-1:]))
    return Channel._of(response, direction.copy(), wavelength, labels)


def _whom(flagged: NDArray[np.bool_], labels: Sequence[str]) -> str:
    users = np.flatnonzero(flagged.reshape(-1, len(labels)).any(axis=0))
    named = f"user{'s' * (len(users) > 1)} {listing([labels[user] for user in users.tolist()])}"
    if flagged.ndim == 1:
        return named
    problems = flagged.any(axis=-1)
    return f"{named} (in {problems.sum():,} of {problems.size:,} problems)"


def _frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array
