"""From readings as they were logged, to one mean for each stop.

A stop's readings have their own noise, which averages out, and the rig's errors at that stop, which
do not. So the fit sees only the means, and their scatter only says how little noise they can have.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant.estimation.sounding import Number, Rows, Sounding, ratio, squared
from movant.model.common.checks import Complexes, Floats

#: Points closer than this, in radians of carrier phase, are one point measured again.
_SAME_POINT = 1e-5
#: So are those within λ/100, as an encoder logs them, if they come in tight groups that leave
#: at most this share of the points.
_SAME_STOP = 2 * np.pi / 100
_GROUPED = 0.75


class Readings(NamedTuple):
    """U users' R readings at S stops. As in `Sounding`, users may share a row."""

    #: It weighs all stops alike.
    sounding: Sounding
    #: (U, G, S): how many readings each mean has.
    counts: Floats
    #: (U, R): each reading's stop, and (U, R, N): its value, or 0 if it is missing or a copy.
    stop: Rows
    value: Complexes

    @property
    def noise_left(self) -> Floats:
        """(U,): the share of one reading's noise that is left in a mean, on average."""
        return _noise_left(self.counts)

    @property
    def arrival(self) -> Rows:
        """(U, S): the first reading at each stop, or the last of all if it has none."""
        users, size = self.value.shape[:2]
        first = np.full(self.sounding.value.shape[:2], size - 1)
        number = np.where(self.value.any(axis=2), np.arange(size), size - 1)
        np.minimum.at(first, (np.arange(users)[:, None], self.stop), number)
        return first

    @property
    def is_uneven(self) -> bool:
        """Whether some of a user's means have more readings than others."""
        most = self.counts.max(axis=(1, 2), keepdims=True)
        return bool(((self.counts > 0) & (self.counts < most)).any())

    def weighed(self, own_share: Floats) -> Sounding:
        """With each mean at its precision. This share, (U,), of its error is independent noise."""
        own = own_share[:, None, None]
        variance = ratio(own, self.counts * self.noise_left[:, None, None]) + (1 - own)
        return self.sounding._replace(visits=ratio(self.sounding.visits, variance))


def readings_of(points: Floats, samples: Complexes, wavelength: float) -> Readings:
    """From points (1 or U, R, D) in metres, and samples (U, R, N)."""
    present = ~np.isnan(samples)
    phase = _phases(points, present, wavelength)
    centre = (phase.min(axis=1) + phase.max(axis=1)) / 2
    phase = phase - centre[:, None]
    stop = _stops(phase)
    has_repeats = stop.max(axis=1).min() + 1 < stop.shape[1]
    if has_repeats:
        present &= ~_is_copy(stop, samples)
    value, scale = _normalised(np.where(present, samples, 0), present)

    point = ratio(_summed(stop, phase), _summed(stop, np.ones_like(phase)))
    counts = _summed(stop, present.astype(np.float64))
    mean = _summed(stop, value) / np.maximum(counts, 1)
    scatter = np.zeros((len(value), value.shape[2]))
    if has_repeats:
        deviation = value - np.take_along_axis(mean, stop[..., None], axis=1)
        scatter = (present * squared(deviation)).sum(axis=1)

    if (counts == counts[..., :1]).all():
        counts = counts[..., :1]
    if len(points) == 1 and (counts == counts[:1]).all():
        counts = counts[:1]
    counts = counts.swapaxes(1, 2)
    visits = np.minimum(counts, 1)
    scatter *= _noise_left(counts)[:, None]
    sounding = Sounding(point, visits, mean, scatter, centre, scale, (counts - visits).sum(axis=2))
    return Readings(sounding, counts, stop, value)


def _noise_left(counts: Floats) -> Floats:
    return ratio(ratio(np.ones(1), counts).sum(axis=(1, 2)), (counts > 0).sum(axis=(1, 2)), 1)


def _phases(points: Floats, present: NDArray[np.bool_], wavelength: float) -> Floats:
    """The points in radians of carrier phase."""
    used = present.sum(axis=(0, 2))[None] > 0 if len(points) == 1 else present.sum(axis=2) > 0
    if (lost := used[..., None] & ~np.isfinite(points)).any():
        raise ValueError(
            f"points must be finite where there is a sample; point {np.argwhere(lost)[0, 1]} is not"
        )
    # A point without a sample takes the place of one that has one, so that it widens nothing.
    first = np.take_along_axis(points, used.argmax(axis=1)[:, None, None], axis=1)
    phase = np.where(used[..., None], points, np.where(np.isfinite(first), first, 0))
    phase = phase * (2 * np.pi / wavelength)
    if np.abs(phase).max(initial=0) > 1e12:
        raise ValueError("points must lie within 1e11 wavelengths of the origin, in metres")
    return phase


def _normalised(value: Complexes, present: NDArray[np.bool_]) -> tuple[Complexes, Floats]:
    """Each user's values over their root mean square, and that, (U,)."""
    # Dividing by the peak first keeps the squares in range. The real and imaginary parts are
    # divided apart, since complex division overflows on a denormal peak.
    pairs = np.ascontiguousarray(value).view(np.float64)
    peak = np.abs(pairs).max(axis=(1, 2))
    pairs = ratio(pairs, peak[:, None, None])
    level = np.sqrt(ratio(np.square(pairs).sum(axis=(1, 2)), present.sum(axis=(1, 2))))
    return ratio(pairs, level[:, None, None]).view(np.complex128), peak * level


def _stops(phase: Floats) -> Rows:
    """(U, R): each point's stop, counted from 0 in the order of the coordinates."""
    exact, near = _clusters(phase, _SAME_POINT), _clusters(phase, _SAME_STOP)
    is_grouped = near.max(axis=1) + 1 <= _GROUPED * (exact.max(axis=1) + 1)
    if not is_grouped.any():
        return exact
    middle = ratio(_summed(near, phase), _summed(near, np.ones_like(phase)))
    offset = phase - np.take_along_axis(middle, near[..., None], axis=1)
    is_tight = np.abs(offset).max(axis=(1, 2)) <= _SAME_STOP
    return np.where((is_grouped & is_tight)[:, None], near, exact)


def _clusters(phase: Floats, gap: float) -> Rows:
    """Part the points, on one axis after another, wherever they leave more than `gap`."""
    cluster = np.zeros(phase.shape[:2], np.intp)
    for coordinate in np.moveaxis(phase, 2, 0)[::-1]:
        order = np.lexsort((coordinate, cluster), axis=1)
        is_new = np.diff(np.take_along_axis(cluster, order, axis=1)) > 0
        is_new |= np.diff(np.take_along_axis(coordinate, order, axis=1)) > gap
        rank = np.zeros_like(cluster)
        rank[:, 1:] = is_new.cumsum(axis=1)
        np.put_along_axis(cluster, order, rank, axis=1)
    return cluster


def _is_copy(stop: Rows, samples: Complexes) -> NDArray[np.bool_]:
    """(U, R, N): whether an earlier reading at the same stop has the very same value."""
    stops = np.broadcast_to(stop[..., None], samples.shape)
    order = np.lexsort((samples.imag, samples.real, stops), axis=1)
    place, value = (np.take_along_axis(each, order, axis=1) for each in (stops, samples))
    is_copy = np.zeros(samples.shape, bool)
    same = (place[:, 1:] == place[:, :-1]) & (value[:, 1:] == value[:, :-1])
    np.put_along_axis(is_copy, order[:, 1:], same, axis=1)
    return is_copy


def _summed(stop: Rows, array: NDArray[Number]) -> NDArray[Number]:
    """(U, R, X) as (U, S, X): the sum over each stop's readings."""
    size = int(stop.max()) + 1
    if len(stop) == 1 and size == stop.size:
        return array[:, stop[0].argsort()]
    total = np.zeros((len(array), size, array.shape[2]), array.dtype)
    np.add.at(total, (np.arange(len(array))[:, None], stop), array)
    return total
