"""`Paths` from what ray tracers give: unit vectors, delays, and lists of unlike lengths."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from movant.model.arrays.paths import Paths, require_paths_shape
from movant.model.common import limits
from movant.model.common.checks import Complexes, Floats, first_offender, numeric
from movant.model.propagation.selection import (
    require_few_paths,
    strongest_paths,
    warn_of_dropped_power,
)
from movant.model.propagation.station import SPEED_OF_LIGHT

# Directions that were printed with three decimals are this far from unit length.
_UNIT_ROUNDING = 2e-3


def coefficients(gain_db: Floats, phase: Floats) -> Complexes:
    result: Complexes = 10.0 ** (gain_db / 20) * np.exp(1j * phase)
    return result


def traced_paths(
    coefficient: ArrayLike,
    station_direction: ArrayLike,
    user_direction: ArrayLike,
    wavelength: float,
    delay: ArrayLike | None = None,
    labels: Sequence[str] | None = None,
) -> Paths:
    """The arguments are those of `Channel.from_paths`."""
    gains = padded("coefficient", coefficient, "iufc")
    if gains.ndim < 2 or not gains.shape[-2]:
        raise ValueError(f"coefficient must have shape (..., users, paths); got {gains.shape}")
    at_least_one = (*gains.shape[:-1], max(gains.shape[-1], 1))
    require_paths_shape(at_least_one)
    if np.isinf(gains).any():
        raise ValueError(
            f"coefficient must be finite; got {first_offender(gains, np.isinf(gains))}"
        )
    present = ~np.isnan(gains) & (gains != 0)
    at_user = _directions("user_direction", user_direction, present)
    at_station = _directions("station_direction", station_direction, present)
    gains = np.where(present, gains, 0).astype(np.complex128)
    if delay is not None:
        seconds = _per_path("delay", delay, present, ())
        if (wrong := (seconds < 0) | (seconds > 1)).any():
            raise ValueError(f"delay must be from 0 to 1 s; got {first_offender(seconds, wrong)}")
        gains *= delay_phasors(seconds, wavelength)
    if gains.shape != at_least_one:
        # Nobody has a path, and an axis cannot be empty: give each user one of padding.
        gains = np.zeros(at_least_one, np.complex128)
        at_station = at_user = np.zeros((*at_least_one, 3))
    return Paths(gains, at_station, at_user, wavelength, labels=labels)


def trimmed(paths: Paths, strongest: int | None, *, for_channel: bool) -> Paths:
    """`paths` as a reader's `strongest` argument asks, with a warning of what that drops."""
    if strongest is not None:
        kept, lost = strongest_paths(np.abs(paths.coefficient) ** 2, strongest)
        warn_of_dropped_power(lost, strongest, paths.labels)
        paths = paths._only(kept)
    if for_channel:
        require_few_paths(paths.paths)
    return paths


def delay_phasors(delay: Floats, wavelength: float) -> Complexes:
    """exp(−j2πfτ)."""
    phasors: Complexes = np.exp(-2j * np.pi * (delay * (SPEED_OF_LIGHT / wavelength) % 1))
    return phasors


def padded(name: str, value: Any, kinds: str = "iuf", fill: float = np.nan) -> NDArray[Any]:
    """`value` as an array. If it is a list whose users have unlike numbers of paths, pad them."""
    is_list = isinstance(value, list | tuple)
    if not (is_list or (isinstance(value, np.ndarray) and value.dtype == object and value.ndim)):
        return numeric(name, value, kinds)
    rows = [numeric(name, row, kinds) for row in value]
    if len({row.shape for row in rows}) <= 1:
        return np.array(rows)
    tails = {row.shape[1:] for row in rows if row.size}
    if len(tails) > 1 or not all(row.ndim for row in rows):
        raise ValueError(f"{name} must hold one array a user, which differ only in their length")
    shape = (len(rows), max(map(len, rows)), *next(iter(tails), ()))
    limits.require_within(f"entries in {name}", math.prod(shape), limits.ENTRIES)
    array = np.full(shape, fill, dtype=np.result_type(float, *{row.dtype for row in rows}))
    for user, row in enumerate(rows):
        if row.size:
            array[user, : len(row)] = row
    return array


def _per_path(name: str, value: ArrayLike, present: NDArray[np.bool_], tail: Any) -> Floats:
    """Finite where there is a path, and zero elsewhere."""
    array = padded(name, value).astype(np.float64)
    if array.shape != (*present.shape, *tail):
        if not array.size and not present.size:
            return np.zeros((*present.shape, *tail))
        kind = " (unit vectors, not angles)" if tail else ""
        raise ValueError(
            f"{name} must have shape {(*present.shape, *tail)}{kind}, to match coefficient; "
            f"got {array.shape}"
        )
    array[~present] = 0
    if not (finite := np.isfinite(array)).all():
        raise ValueError(
            f"{name} must be finite where there is a path; got {first_offender(array, ~finite)}"
        )
    return array


def _directions(name: str, value: ArrayLike, present: NDArray[np.bool_]) -> Floats:
    vectors = _per_path(name, value, present, (3,))
    length = np.linalg.norm(vectors, axis=-1)
    if (wrong := present & (np.abs(length - 1) > _UNIT_ROUNDING)).any():
        raise ValueError(
            f"{name} must hold unit vectors; got one of length {first_offender(length, wrong)}"
        )
    vectors[present] /= length[present, None]
    return vectors
