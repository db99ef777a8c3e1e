"""From a flat list of samples, as a table holds them, to the arrays that `estimate` takes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant.model.common import limits
from movant.model.common.checks import Complexes, Floats

Indices = NDArray[np.intp]
#: Users share one set of points if it is at most this many times the largest user's own.
_SHARING = 1.5


class SampleList(NamedTuple):
    """R samples, in any order."""

    user: Indices
    antenna: Indices
    #: (R, D) metres.
    point: Floats
    value: Complexes


def repeat_counts(rows: SampleList) -> Indices:
    """For each row: how many earlier ones have its user, antenna and point."""
    return _ranks(_numbered(rows.user, rows.antenna, *rows.point.T))


def gridded(
    rows: SampleList, repeat: Indices, users: int, antennas: int
) -> tuple[Floats, Complexes]:
    """Points, (S, D) or (K, S, D), in the order of their first rows, and samples (K, S, N)."""
    shared = _numbered(repeat, *rows.point.T)
    pair = _numbered(rows.user, shared)
    owner = np.zeros(pair.max() + 1, np.intp)
    owner[pair] = rows.user
    own = _ranks(owner)[pair]
    is_shared = shared.max() + 1 <= _SHARING * (own.max() + 1)
    slot = shared if is_shared else own
    size = int(slot.max()) + 1

    limits.require_channel_size(1, users, 1, antennas)
    advice = "Does the column antenna hold something else?"
    limits.require_within(
        "entries in samples", users * size * antennas, limits.ENTRIES // 8, advice
    )
    samples = np.full((users, size, antennas), np.nan, np.complex128)
    samples[rows.user, slot, rows.antenna] = rows.value
    points = np.full((1 if is_shared else users, size, rows.point.shape[1]), np.nan)
    points[0 if is_shared else rows.user, slot] = rows.point
    return points[0] if is_shared else points, samples


def _numbered(*columns: Indices | Floats) -> Indices:
    """Number the distinct rows of these columns, in the order in which they first appear."""
    order = np.lexsort(columns)
    is_new = np.logical_or.reduce([np.r_[True, np.diff(each[order]) != 0] for each in columns])
    number = np.empty_like(order)
    number[order] = order[is_new].argsort().argsort()[is_new.cumsum() - 1]
    return number


def _ranks(group: Indices) -> Indices:
    """For each entry: how many earlier ones are in its group."""
    order = np.argsort(group, kind="stable")
    rank = np.empty_like(order)
    rank[order] = np.arange(len(group)) - np.searchsorted(group[order], group[order])
    return rank
