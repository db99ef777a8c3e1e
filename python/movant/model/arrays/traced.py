"""`Paths` from what ray tracers give: unit vectors, delays, and lists of unlike lengths."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from movant.model.arrays.paths import Paths, require_paths_shape, require_seconds
from movant.model.common import limits
from movant.model.common.checks import Complexes, Floats, first_offender, numeric
from movant.model.propagation.selection import (
    require_few_paths,
    strongest_paths,
    warn,
    warn_of_dropped_power,
)
from movant.model.propagation.station import SPEED_OF_LIGHT

# Directions that were printed with three decimals are this far from unit length.
UNIT_ROUNDING = 2e-3
#: In seconds. A source's delay that is longer is in another unit, or damaged.
LONGEST_DELAY = 0.1


def coefficients(gain_db: Floats, phase: Floats) -> Complexes:
    result: Complexes = 10.0 ** (gain_db / 20) * np.exp(1j * phase)
    return result


def traced_paths(
    coefficient: ArrayLike,
    *,
    station_direction: ArrayLike,
    user_direction: ArrayLike,
    wavelength: float,
    labels: Sequence[str] | None,
    delay: ArrayLike | None,
    lacks_delay: bool = False,
) -> Paths:
    """The arguments are those of `Channel.from_paths`, but `delay` is only kept, unless
    `lacks_delay` says that the coefficients need its phase too.
    """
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
    seconds = None if delay is None else _per_path("delay", delay, present, ())
    if seconds is not None and lacks_delay:
        require_seconds(seconds)
        gains *= delay_phasors(seconds, wavelength)
    if gains.shape != at_least_one:
        # Nobody has a path, and an axis cannot be empty: give each user one of padding.
        gains = np.zeros(at_least_one, np.complex128)
        at_station = at_user = np.zeros((*at_least_one, 3))
        seconds = None if seconds is None else np.zeros(at_least_one)
    return Paths(gains, at_station, at_user, wavelength, labels=labels, delay=seconds)._as_traced()


def usable_delays(delay: Floats, present: NDArray[np.bool_]) -> Floats | None:
    """Delays that the coefficients do not need, with 0 for padding; or None, with a warning.

    The channel at the carrier is right without them, so a fault in them refuses nothing.
    """
    if delay.shape != present.shape:
        fault = f"their shape is {delay.shape}, and the paths' is {present.shape}"
    elif (wrong := present & ~((delay >= 0) & (delay <= LONGEST_DELAY))).any():
        fault = f"each must be from 0 to {LONGEST_DELAY} s, and one is {delay[wrong][0]:g}"
    else:
        return np.where(present, delay, 0.0)
    warn(f"the paths' delays are left out: {fault}. The channel at the carrier does not need them")
    return None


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


def padded(name: str, value: ArrayLike, kinds: str = "iuf", fill: float = np.nan) -> NDArray[Any]:
    """`value` as an array. If it is a list whose users have unlike numbers of paths, pad them."""
    if isinstance(value, np.ndarray) and value.dtype == object and value.ndim:
        value = list(value)
    if not isinstance(value, list | tuple):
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


def _per_path(
    name: str, value: ArrayLike, present: NDArray[np.bool_], tail: tuple[int, ...]
) -> Floats:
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
    if (wrong := present & (np.abs(length - 1) > UNIT_ROUNDING)).any():
        raise ValueError(
            f"{name} must hold unit vectors; got one of length {first_offender(length, wrong)}"
        )
    vectors[present] /= length[present, None]
    return vectors
