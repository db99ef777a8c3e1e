"""`estimate`, and the `Estimate` that it returns."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from movant.estimation.arguments import checked_noise, checked_rig
from movant.estimation.doubts import warn_of_doubts
from movant.estimation.fit import METHODS, fit
from movant.estimation.levels import LEVELS, Levels
from movant.estimation.posterior import (
    Marginals,
    Posterior,
    draw_amplitudes,
    gain_quantiles,
    marginals_at,
    posterior_of,
)
from movant.estimation.readings import Readings, readings_of
from movant.estimation.rig import MOST_STOPS, Stated
from movant.estimation.sounding import (
    Entry,
    Rows,
    Sounding,
    checked_points,
    checked_samples,
    parts,
    ratio,
)
from movant.estimation.spectrum import REACH, Spectrum, steering
from movant.estimation.wiener import Wiener
from movant.model.arrays.ensemble import Ensemble
from movant.model.arrays.paths import Paths
from movant.model.common import limits
from movant.model.common.checks import (
    Complexes,
    Floats,
    require_choice,
    whole_number,
)
from movant.model.common.immutable import checked_labels
from movant.model.propagation.draws import Seed, random_generator
from movant.model.propagation.selection import warn
from movant.model.propagation.station import checked_wavelength
from movant.model.users.channel import Channel

#: Noise is cut to this many times the samples' rms, which keeps its square in range.
_MOST_NOISE = 1e6
#: At a few stops, the rig's errors can have this many times their stated power by chance.
_UNLUCKY = 10
#: The powers of larger samples overflow.
_LARGEST = 1e152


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
    #: Estimates stored by 1.1.0 lack it.
    _stated: Stated | None = None

    def draws(self, count: int, seed: Seed = None) -> Channel:
        """Equally likely channels that the samples allow, with the batch shape (count, ...)."""
        count, generator = whole_number("count", count), random_generator(seed)
        channel, waves = self.channel, self._spectrum.power.shape[1]
        problems = count * math.prod(channel.batch_shape)
        limits.require_channel_size(problems, channel.users, waves, channel.antennas)
        amplitude = np.empty((count, self.error.size, waves, channel.antennas), np.complex128)
        for rows, posterior in self._posteriors(np.arange(self.error.size), count * waves):
            amplitude[:, rows] = draw_amplitudes(posterior, count, generator).swapaxes(0, 1)
        shape = (count, *self.error.shape)
        on_rail = len(channel._position_shape) == 1
        direction = self._spectrum.direction
        return _channel(
            self._sounding, direction, amplitude, shape, on_rail, channel.wavelength, channel.labels
        )

    @overload
    def paths(self, count: None = None, seed: None = None) -> Paths: ...
    @overload
    def paths(self, count: int, seed: Seed = None) -> Ensemble[Paths]: ...
    def paths(self, count: int | None = None, seed: Seed = None) -> Paths | Ensemble[Paths]:
        """The fit as `movant.arrays` takes it, for samples taken by moving a station's element.

        `samples` was then (..., K, S, 1): each user's one antenna, as the element sees it from
        each point. The paths hold for every element of the station, and for users that stay put.
        A station that reaches over a wavelength beyond the samples gets a warning.

        Args:
            count: In place of the best guess, give an `Ensemble` of this many `draws`. One layout
                for them all is hedged over what the samples leave open.
        """
        if count is None:
            if seed is not None:
                raise ValueError("the best guess is not drawn: give a count, or leave out seed")
            return self._station_paths(self.channel)
        drawn, last = self.draws(count, seed), len(self.channel.batch_shape)
        response = np.moveaxis(drawn.response, 0, last)
        direction = np.moveaxis(drawn.direction, 0, last)
        return Ensemble(self._station_paths(drawn._with(response, direction)))

    def _station_paths(self, channel: Channel) -> Paths:
        """They hold near the samples of all the users of at least one problem."""
        paths, sounding = _paths_of(channel), self._sounding
        phase = sounding.centre[:, None] + sounding.point
        phase = np.broadcast_to(phase, (self.error.size, *phase.shape[1:]))
        phase = phase.reshape(-1, channel.users, *phase.shape[1:])
        low = phase.min(axis=2).max(axis=1).min(axis=0) - REACH
        high = phase.max(axis=2).min(axis=1).max(axis=0) + REACH
        vars(paths)["_valid_within"] = np.stack([low, high]) * (channel.wavelength / (2 * np.pi))
        return paths

    def __getitem__(self, index: Any) -> Estimate:
        """Index the batch axes, as NumPy does."""
        rows = np.arange(self.error.size).reshape(self.error.shape)
        rows, *fields = self.channel._indexed(
            index, rows, self.error, self.noise_variance, self.method
        )
        error, noise_variance, method = fields
        rows = rows.ravel()
        return Estimate(
            self.channel[index],
            error,
            noise_variance,
            method,
            self._sounding.take(rows),
            self._spectrum.take(rows),
            self._levels.take(rows),
            self._stated and self._stated.take(rows),
        )

    def __repr__(self) -> str:
        with np.errstate(divide="ignore"):
            decibels = 10 * np.log10(self.error)
        span = f", error={decibels.min():.1f} to {decibels.max():.1f} dB" if decibels.size else ""
        return f"Estimate({self.channel!r}{span})"

    def _fits(self, rows: Rows, entries: int) -> Iterator[tuple[Rows, Wiener]]:
        """The fits of these users, in parts that have room for `entries` an antenna."""
        _, groups, size = self._sounding.visits.shape
        each = (entries + LEVELS * size) * self.channel.antennas
        each += groups * size * self._spectrum.power.shape[1]
        each += ((2 + self.channel.axes) * min(size, MOST_STOPS)) ** 2
        for part in parts(rows, each):
            sounding, spectrum = self._sounding.take(part), self._spectrum.take(part)
            yield part, Wiener(sounding, spectrum, levels=self._levels.take(part))

    def _posteriors(self, rows: Rows, entries: int) -> Iterator[tuple[Rows, Posterior]]:
        stated = self._stated or Stated(*np.full((2, self.error.size), np.nan))
        for part, fitted in self._fits(rows, entries):
            is_sparse = self.method.ravel()[part] == "sparse"
            yield part, posterior_of(fitted, is_sparse, stated.take(part))

    def _marginals(self, rows: Rows, points: Floats) -> Iterator[tuple[Rows, Marginals]]:
        """The laws of `rows` at their `points`, (U, X, D), in parts, with each row's user."""
        phase = points * (2 * np.pi / self.channel.wavelength)
        for part, posterior in self._posteriors(rows, LEVELS * points.shape[1]):
            own, phase = phase[: len(part)], phase[len(part) :]
            centred = own - posterior.fit.sounding.centre[:, None]
            yield part % self.channel.users, marginals_at(posterior, centred)

    def _unseen_shares(self, rows: Rows, phase: Floats) -> Floats:
        """(U, X): `Wiener.unseen_share` for `rows`, at (U, X, D) radians from their centres."""
        shares = []
        for part, fitted in self._fits(rows, phase.shape[1] * self._spectrum.power.shape[1]):
            shares.append(fitted.unseen_share(phase[: len(part)]))
            phase = phase[len(part) :]
        return np.concatenate(shares)

    def _measured(self, row: int) -> tuple[Floats, Complexes]:
        """One user's distinct points, (S, D) in metres, and mean samples, (S, N) or NaN."""
        one = self._sounding.take(np.array([row]))
        points = (one.point[0] + one.centre) * (self.channel.wavelength / (2 * np.pi))
        samples = np.where(one.weight[0] > 0, one.value[0] * one.scale, np.nan)
        return points[one.measured[0]], samples[one.measured[0]]

    def _gain_quantiles(self, row: int, points: Floats, quantiles: Sequence[float]) -> Floats:
        """(len(quantiles), X): those of one user's ‖h‖² at `points`, (X, D)."""
        ((_, posterior),) = self._posteriors(np.array([row]), 0)
        sounding = posterior.fit.sounding
        phase = points * (2 * np.pi / self.channel.wavelength) - sounding.centre
        return gain_quantiles(posterior, phase, quantiles)


def estimate(
    points: ArrayLike,
    samples: ArrayLike,
    wavelength: float,
    *,
    noise_variance: ArrayLike | None = None,
    gain_error: ArrayLike | None = None,
    position_error: ArrayLike | None = None,
    method: str = "auto",
    labels: Sequence[str] | None = None,
) -> Estimate:
    """Fit a channel to noisy samples of it, taken with each user's antenna at several points.

    Readings at one point are averaged, and exact copies count once. It warns if the points are too
    far apart or never leave a line or a plane, if the phase reference slips, or if a fit is no
    better than a guess.

    Args:
        points: Metres, in any order and spacing: (S,) on a rail, or (S, D) for D = 1 to 3 axes.
            With one set a user, (..., K, S) or (..., K, S, D).
        samples: (..., K, S, N): h_k as measured at each point by each of the station's antennas.
            NaN is a missing sample. All of a user's samples must share one phase reference;
            give them in the order in which they were taken, so that a slip of it can be found.
        wavelength: Metres.
        noise_variance: E|noise|² of one sample, in the units of |samples|²: a number, or
            (..., K). None estimates it, which is safer: drift and errors of position count too.
        gain_error: The rig's repeatability in gain from stop to stop, rms, in dB: an error that a
            stop's readings and antennas share. A number, or (..., K). It widens `Estimate.draws`
            and the margins of `solve_robust`. None estimates it, which few stops do poorly. A
            stated error is raised only if the samples plainly show a larger one.
        position_error: Likewise, how far a stop is from its point on each axis, rms, in metres.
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
    stated = checked_rig(gain_error, position_error, wavelength, shape)

    readings = readings_of(positions, values.reshape(-1, *values.shape[-2:]), wavelength)
    if (largest := readings.sounding.scale.max()) > _LARGEST:
        raise ValueError(
            f"samples have an rms of {largest:.3g}, whose square is out of range. Scale them so "
            "that |samples|² is received over transmitted power"
        )
    of_rig = stated.power(positions.shape[2])
    given = noise = None
    if noise_variance is not None:
        given = checked_noise(noise_variance, shape)
        scale = readings.sounding.scale
        deviation = ratio(np.minimum(np.sqrt(given) / _MOST_NOISE, scale), scale) * _MOST_NOISE
        noise = deviation**2 * readings.noise_left + of_rig
    sounding, fitted, slips = fit(readings, noise, method)
    is_beyond_rig = fitted.levels.noise.mean(axis=(1, 2)) > _UNLUCKY * of_rig
    fitted = fitted._replace(is_noisier=fitted.is_noisier & is_beyond_rig)

    warn_of_doubts(readings, fitted, slips, wavelength, shape, names)
    if not np.iscomplexobj(samples) and sounding.scale.any():
        warn("samples are real numbers. They must be complex amplitudes, with their phases")

    used = np.asarray(fitted.amplitude.any(axis=(0, 2)))
    used[0] |= not used.any()
    direction, amplitude = fitted.direction[:, used], fitted.amplitude[:, used]
    if given is None:
        given = _noise_of_a_reading(readings, fitted.levels)
    fields = [fitted.error, given, np.where(fitted.is_sparse, "sparse", "wiener")]
    error, variance, methods = (_frozen(field.reshape(shape)) for field in fields)
    channel = _channel(sounding, direction, amplitude, shape, on_rail, wavelength, names)
    return Estimate(
        channel, error, variance, methods, sounding, fitted.spectrum, fitted.levels, stated
    )


def _noise_of_a_reading(readings: Readings, levels: Levels) -> Floats:
    """(U,). Of an error that repeated readings may share, it counts what the samples prove."""
    sounding, noise = readings.sounding, levels.noise.mean(axis=2)
    of_a_mean = np.where(sounding.repeats.any(axis=1), noise.min(axis=1), noise.mean(axis=1))
    averaged_out = sounding.own_noise * (1 / readings.noise_left - 1)
    variance: Floats = (of_a_mean + averaged_out) * sounding.scale**2
    return variance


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


def _paths_of(channel: Channel) -> Paths:
    """A `Channel` holds the conjugates of its waves' amplitudes, and `Paths` the amplitudes."""
    if channel.antennas != 1:
        raise ValueError(
            "paths needs samples of shape (..., users, points, 1), taken by moving one of the "
            f"station's elements; these have {channel.antennas} antennas at the fixed end. If the "
            "users' antennas moved, use .channel"
        )
    coefficient = channel.response[..., 0].conj()
    return Paths(
        coefficient,
        station_direction=channel.direction,
        user_direction=np.zeros(coefficient.shape),
        wavelength=channel.wavelength,
        labels=channel.labels,
    )


def _frozen(array: NDArray[Entry]) -> NDArray[Entry]:
    array.flags.writeable = False
    return array
