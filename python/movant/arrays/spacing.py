"""The rule that an array's elements keep apart."""

import numpy as np
from numpy.typing import NDArray

from movant.model.arrays.array import Array
from movant.model.common.bounds import FEASIBILITY_TOLERANCE
from movant.model.common.checks import Floats


def _distances(layout: Floats) -> Floats:
    """Between the elements of one layout, as (N, N), with an infinite diagonal."""
    distance: Floats = np.linalg.norm(layout[:, None] - layout, axis=-1)
    np.fill_diagonal(distance, np.inf)
    return distance


def too_close(position: Floats, spacing: float | Floats) -> NDArray[np.intp]:
    """How many pairs break the spacing, for layouts (..., N, D). `spacing` broadcasts to (...)."""
    least = (np.asarray(spacing)[..., None] * (1 - FEASIBILITY_TOLERANCE)) ** 2
    pairs = np.zeros(np.broadcast_shapes(position.shape[:-2], least.shape[:-1]), np.intp)
    # One offset at a time, so that memory does not grow with N².
    for offset in range(1, position.shape[-2]):
        apart = position[..., offset:, :] - position[..., :-offset, :]
        pairs += ((apart**2).sum(axis=-1) < least).sum(axis=-1)
    return pairs


def require_spaced_start(name: str, array: Array, wavelength: float) -> None:
    default = " (half a wavelength, by default)" if array.spacing is None else ""
    _require_apart(name, np.asarray(array.start), "spacing", array._spacing_at(wavelength), default)
    if array.clearance is not None:
        _require_apart(name, np.asarray(array.start), "clearance", np.asarray(array.clearance), "")


def _require_apart(name: str, start: Floats, rule: str, least: float | Floats, note: str) -> None:
    if not np.any(least) or not (broken := too_close(start, least)).any():
        return
    index = tuple(map(int, np.unravel_index(np.argmax(broken > 0), broken.shape)))
    layout = np.broadcast_to(start, (*broken.shape, *start.shape[-2:]))[index]
    distance = _distances(layout)
    first, second = np.unravel_index(distance.argmin(), distance.shape)
    where = f" at index {index}" if index else ""
    raise ValueError(
        f"the start of {name} breaks the {rule}{where}: elements {first} and {second} are "
        f"{distance.min():.7g} m apart, but {rule} is "
        f"{np.broadcast_to(least, broken.shape)[index]:.7g} m{note}"
    )
