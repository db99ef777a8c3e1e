"""Broadcast arguments over a batch of problems."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from movant.model.checks import clean

Shape = tuple[int, ...]


def widened_batch(name: str, shape: Shape, core: Shape, batch: Shape) -> Shape:
    """The batch shape once an argument joins it, whose last axes must fit one problem's `core`."""
    split = max(len(shape) - len(core), 0)
    fits = all(size in (1, full) for size, full in zip(shape[::-1], core[::-1], strict=False))
    try:
        if fits:
            return np.broadcast_shapes(shape[:split], batch) if split else batch
    except ValueError:
        pass
    meaning = ("", " (users last)", " (users, then axes, last)")[len(core)]
    raise ValueError(
        f"{name} has shape {shape}, which does not broadcast against {(*batch, *core)}{meaning}"
    )


def flat_rows(array: NDArray[Any], batch: Shape, core: Shape) -> NDArray[Any]:
    """`array` with one row a problem, as the Rust core reads it."""
    if array.shape != (*batch, *core):
        array = np.broadcast_to(array, (*batch, *core))
    return clean(array, array.dtype.type).reshape(math.prod(batch), math.prod(core))
