"""From a ray tracer's paths to the model's arrays.

A path with coefficient c, and unit directions u at the user and v at the base station, adds
c·exp(jk r·u)·exp(jk b_n·v) to h_n. So its response is conj(c·exp(jk b_n·v)) and its direction u.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from movant.model import limits
from movant.model.checks import Complexes, Floats, first_offender, numeric
from movant.model.station import SPEED_OF_LIGHT, checked_station

# Directions that were printed with three decimals are this far from unit length.
_UNIT_ROUNDING = 2e-3


class Parts(NamedTuple):
    """What a `Channel` is made of. The arrays are new, so it need not copy them."""

    response: Complexes
    direction: Floats
    wavelength: float
    labels: Sequence[str] | None


def unit_vectors(zenith: Floats, azimuth: Floats) -> Floats:
    """Radians, from +z and from +x towards +y, to (..., 3)."""
    level = np.sin(zenith)
    return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.cos(zenith)], axis=-1)


def coefficients(gain_db: Floats, phase: Floats) -> Complexes:
    result: Complexes = 10.0 ** (gain_db / 20) * np.exp(1j * phase)
    return result


def assemble(
    coefficient: ArrayLike,
    user_direction: ArrayLike,
    station_direction: ArrayLike,
    station: ArrayLike | None,
    wavelength: float,
    delay: ArrayLike | None = None,
    labels: Sequence[str] | None = None,
) -> Parts:
    """See `Channel.from_paths`."""
    elements = checked_station(station)
    gains = padded("coefficient", coefficient, "iufc")
    if gains.ndim < 2 or not gains.shape[-2]:
        raise ValueError(f"coefficient must have shape (..., users, paths); got {gains.shape}")
    *batch, users, paths = gains.shape
    limits.require_channel_size(math.prod(batch), users, paths, len(elements))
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
    response = np.multiply(-2j * np.pi / wavelength, at_station @ elements.T, dtype=np.complex128)
    np.exp(response, out=response)
    response *= gains.conj()[..., None]
    return Parts(*with_a_path_axis(response, at_user), wavelength, labels)


def delay_phasors(delay: Floats, wavelength: float) -> Complexes:
    """exp(−j2πfτ)."""
    phasors: Complexes = np.exp(-2j * np.pi * (delay * (SPEED_OF_LIGHT / wavelength) % 1))
    return phasors


def with_a_path_axis(response: Complexes, direction: Floats) -> tuple[Complexes, Floats]:
    """Where nobody has a path, one of padding: a channel's axes cannot be empty."""
    if response.shape[-2]:
        return response, direction
    users = response.shape[:-2]
    return np.zeros((*users, 1, response.shape[-1]), complex), np.zeros((*users, 1, 3))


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
