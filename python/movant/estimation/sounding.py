"""Measured samples, checked once and put in the form that both fits take."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from movant.model.common import limits
from movant.model.common.checks import Complexes, Floats, first_offender, numeric

Rows = NDArray[np.intp]
#: Entries in the largest working array. A batch that needs more is worked through in parts.
WORKING_ENTRIES = 2**21
Entry = TypeVar("Entry", bound=np.generic)
Number = TypeVar("Number", np.float64, np.complex128)
_NO_REPEATS = np.zeros((1, 1))


class Sounding(NamedTuple):
    """U users' samples at S distinct points, one mean of readings for each point and antenna.
    Where all users have the same, `point`, `visits`, `centre` and `repeats` have one row."""

    #: (U, S, D), in radians of carrier phase from the user's `centre`.
    point: Floats
    #: (U, G, S): the precision of each mean, relative to the user's usual one. 0 where there is
    #: no reading. G is 1, or N if antennas differ in that.
    visits: Floats
    #: (U, S, N): the means, in units of `scale`. 0 where there is none.
    value: Complexes
    #: (U, N): the squared distances of repeated readings from their mean, summed, and scaled so
    #: that `scatter / repeats` is the noise that the readings leave in a usual mean.
    scatter: Floats
    #: (U, D), in radians of carrier phase.
    centre: Floats
    #: (U,): the root mean square of the user's samples. 0 for a silent user.
    scale: Floats
    #: (U, G): the readings beyond each point's first. Estimates stored by 1.1.0 lack it.
    repeats: Floats = _NO_REPEATS

    def take(self, rows: Rows) -> Sounding:
        return Sounding(
            take(self.point, rows),
            take(self.visits, rows),
            self.value[rows],
            self.scatter[rows],
            take(self.centre, rows),
            self.scale[rows],
            take(self.repeats, rows),
        )

    def grouped(self, array: NDArray[Entry]) -> NDArray[Entry]:
        """(U, X, N) as (U, G, X, N / G). Antennas in a group were sampled at the same points."""
        return array[:, None] if self.visits.shape[1] == 1 else array.swapaxes(1, 2)[..., None]

    def ungrouped(self, array: NDArray[Entry]) -> NDArray[Entry]:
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
    def own_noise(self) -> Floats:
        """(U,): the variance that the readings' own noise gives a usual mean. 0 without repeats."""
        repeats = self.repeats * (self.scatter > 0)
        return ratio(self.scatter.sum(axis=1), repeats.sum(axis=1))

    @property
    def extent(self) -> Floats:
        """(D,): the sides of a box that holds any one user's points, in radians."""
        sides: Floats = 2 * np.abs(self.point).max(axis=(0, 1), initial=0)
        return sides


def take(array: NDArray[Entry], rows: Rows) -> NDArray[Entry]:
    return array if len(array) == 1 else array[rows]


def rows_of(arrays: Iterable[NDArray[np.generic]], rows: Rows) -> list[Any]:
    """For the fields of a tuple, each of which has its own type."""
    return [array[rows] for array in arrays]


def parts(rows: Rows, entries_each: int) -> Iterator[Rows]:
    step = max(WORKING_ENTRIES // max(entries_each, 1), 1)
    return (rows[first : first + step] for first in range(0, len(rows), step))


def squared(array: Complexes) -> Floats:
    return array.real**2 + array.imag**2


def adjoint(array: NDArray[Entry]) -> NDArray[Entry]:
    return array.conj().swapaxes(-1, -2)


def ratio(
    above: NDArray[Number], below: Floats | NDArray[np.intp], otherwise: float = 0.0
) -> NDArray[Number]:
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
