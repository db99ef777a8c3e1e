"""Measured samples, checked once and put in the form that both fits take."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from movant.model.common import limits
from movant.model.common.checks import Complexes, Floats, first_offender, numeric

Rows = NDArray[np.intp]
#: Entries in the largest working array. A batch that needs more is worked through in parts.
WORKING_ENTRIES = 2**21
#: Points closer than this, in radians of carrier phase, are one point measured again.
_SAME_POINT = 1e-5


class Sounding(NamedTuple):
    """U users' samples at S distinct points. Where all have the same, `point`, `visits` and
    `centre` have one row."""

    #: (U, S, D), in radians of carrier phase from the user's `centre`.
    point: Floats
    #: (U, G, S): how often each point was measured. G is 1, or N if antennas differ in that.
    visits: Floats
    #: (U, S, N): the mean of those samples, in units of `scale`. 0 where there is none.
    value: Complexes
    #: (U, N): the sum of the squared distances of repeated samples from their mean.
    scatter: Floats
    #: (U, D), in radians of carrier phase.
    centre: Floats
    #: (U,): the root mean square of the user's samples. 0 for a silent user.
    scale: Floats

    def take(self, rows: Rows) -> Sounding:
        point, visits, value, scatter, centre, scale = self
        shared = take(point, rows), take(visits, rows)
        return Sounding(*shared, value[rows], scatter[rows], take(centre, rows), scale[rows])

    def grouped(self, array: NDArray[Any]) -> NDArray[Any]:
        """(U, X, N) as (U, G, X, N / G). Antennas in a group were sampled at the same points."""
        return array[:, None] if self.visits.shape[1] == 1 else array.swapaxes(1, 2)[..., None]

    def ungrouped(self, array: NDArray[Any]) -> NDArray[Any]:
        return array[:, 0] if self.visits.shape[1] == 1 else array[..., 0].swapaxes(1, 2)

    @property
    def weight(self) -> Floats:
        """`visits` as (U, S, G), which broadcasts against `value`."""
        return self.visits.swapaxes(1, 2)

    @property
    def measured(self) -> NDArray[np.bool_]:
        """(U, S): whether any antenna has a sample at the point."""
        return np.asarray(self.visits.any(axis=1))

    @property
    def extent(self) -> Floats:
        """(D,): the sides of a box that holds any one user's points, in radians."""
        sides: Floats = 2 * np.abs(self.point).max(axis=(0, 1), initial=0)
        return sides


def take(array: NDArray[Any], rows: Rows) -> NDArray[Any]:
    return array if len(array) == 1 else array[rows]


def rows_of(arrays: Iterable[Any], rows: Rows) -> list[Any]:
    return [array[rows] for array in arrays]


def parts(rows: Rows, entries_each: int) -> Iterator[Rows]:
    step = max(WORKING_ENTRIES // max(entries_each, 1), 1)
    return (rows[first : first + step] for first in range(0, len(rows), step))


def squared(array: Complexes) -> Floats:
    return array.real**2 + array.imag**2


def adjoint(array: NDArray[Any]) -> NDArray[Any]:
    return array.conj().swapaxes(-1, -2)


def ratio(above: NDArray[Any], below: NDArray[Any], otherwise: float = 0.0) -> NDArray[Any]:
    """`above / below` where `below` is positive."""
    positive = below > 0
    return np.where(positive, above / np.where(positive, below, 1), otherwise)


def checked_samples(samples: ArrayLike) -> Complexes:
    """(..., K, S, N), with NaN for what is missing."""
    if np.ma.isMaskedArray(samples):
        numeric("samples", np.ma.getdata(samples), "iufc")
        samples = np.ma.filled(np.ma.asarray(samples, np.complex128), np.nan)
    array = numeric("samples", samples, "iufc")
    if array.ndim < 3 or 0 in array.shape[-3:]:
        raise ValueError(
            "samples must have shape (..., users, points, antennas), with at least one of each; "
            f"got {array.shape}. For one user pass samples[None], and for one antenna "
            "samples[..., None]."
        )
    limits.require_channel_size(math.prod(array.shape[:-3]), array.shape[-3], 1, array.shape[-1])
    limits.require_within("entries in samples", array.size, limits.ENTRIES)
    array = np.asarray(array, np.complex128)
    if (infinite := np.isinf(array)).any():
        raise ValueError(
            f"samples must be finite, or NaN where missing; got {first_offender(array, infinite)}"
        )
    return array


def checked_points(points: ArrayLike, shape: tuple[int, ...]) -> tuple[Floats, bool]:
    """Points as (1 or U, S, D) for samples of this `shape`, and whether they came without D."""
    array = np.asarray(numeric("points", points), np.float64)
    *users, size, _ = shape

    def fits(leading: tuple[int, ...]) -> bool:
        pairs = zip(leading[::-1], users[::-1], strict=False)
        return len(leading) <= len(users) and all(own in (1, full) for own, full in pairs)

    in_box = array.shape[-2:] in ((size, 1), (size, 2), (size, 3)) and fits(array.shape[:-2])
    on_rail = array.shape[-1:] == (size,) and fits(array.shape[:-1])
    if in_box and on_rail and array.shape[-1] > 1 and array.ndim == 2:
        raise ValueError(
            f"points has shape {array.shape}, which could be {size} points on {size} axes, or a "
            f"rail for each of {size} users. Pass points[None] for the first, or "
            "points[..., None] for the second."
        )
    if not (in_box or on_rail):
        raise ValueError(
            f"points must have shape ({size},), or ({size}, D) for D = 1 to 3 axes, perhaps after "
            f"{tuple(users)} for one set a user; got {array.shape}. The shape of samples, {shape}, "
            "is read as (..., users, points, antennas)."
        )
    array = array if in_box else array[..., None]
    if math.prod(array.shape[:-2]) != 1:
        array = np.broadcast_to(array, (*users, *array.shape[-2:]))
    return array.reshape(math.prod(array.shape[:-2]), *array.shape[-2:]), not in_box


def sounding_of(points: Floats, samples: Complexes, wavelength: float) -> Sounding:
    """From points (1 or U, S, D) in metres, and samples (U, S, N)."""
    present = ~np.isnan(samples)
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
    centre = (phase.min(axis=1) + phase.max(axis=1)) / 2

    # Dividing by the peak first keeps the squares in range.
    value = np.where(present, samples, 0)
    peak = np.abs(value).max(axis=(1, 2))
    value *= ratio(np.ones(1), peak)[:, None, None]
    level = np.sqrt(ratio(squared(value).sum(axis=(1, 2)), present.sum(axis=(1, 2))))
    value *= ratio(np.ones(1), level)[:, None, None]

    if (present == present[..., :1]).all():
        present = present[..., :1]
    if len(points) == 1 and (present == present[:1]).all():
        present = present[:1]
    point, weight, value, scatter = _merged(phase - centre[:, None], present, value)
    return Sounding(point, weight.swapaxes(1, 2), value, scatter, centre, peak * level)


def _merged(
    point: Floats, present: NDArray[np.bool_], value: Complexes
) -> tuple[Floats, Floats, Complexes, Floats]:
    """Average the samples at each point: a held-out sample must not be predicted by its twin."""
    cell = np.rint(point / _SAME_POINT)
    order = np.lexsort(np.moveaxis(cell, 2, 0), axis=1)
    ranked = np.take_along_axis(cell, order[..., None], axis=1)
    rank = np.zeros(order.shape, np.intp)
    rank[:, 1:] = np.diff(ranked, axis=1).any(axis=2).cumsum(axis=1)
    slot = np.empty_like(rank)
    np.put_along_axis(slot, order, rank, axis=1)
    size = int(rank.max(initial=0)) + 1

    def places(array: NDArray[Any]) -> tuple[Rows, Rows]:
        return np.arange(len(array))[:, None], slot

    def summed(array: NDArray[Any]) -> NDArray[Any]:
        if len(slot) == 1 and size == slot.size:
            return array[:, order[0]]
        total = np.zeros((len(array), size, array.shape[2]), array.dtype)
        np.add.at(total, places(array), array)
        return total

    distinct = np.zeros((len(point), size, point.shape[2]))
    distinct[places(point)] = point
    weight = summed(present.astype(np.float64))
    if weight.max(initial=0) <= 1:
        return distinct, weight, summed(value), np.zeros((len(value), value.shape[2]))
    mean = summed(value) / np.maximum(weight, 1)
    return distinct, weight, mean, (present * squared(value - mean[places(value)])).sum(axis=1)
