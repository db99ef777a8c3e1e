"""Broadcast arguments over a batch of problems."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from movant.model.common.checks import clean

Shape = tuple[int, ...]


def widened_batch(name: str, shape: Shape, core: Shape, batch: Shape, axes: str = "") -> Shape:
    """The batch shape once an argument joins it, whose last axes must fit one problem's `core`.

    `axes` names those of `core` for the error, if they are not the users and their axes.
    """
    split = max(len(shape) - len(core), 0)
    fits = all(size in (1, full) for size, full in zip(shape[::-1], core[::-1], strict=False))
    try:
        if fits:
            return np.broadcast_shapes(shape[:split], batch) if split else batch
    except ValueError:
        pass
    axes = axes or ("", "users", "users, then axes,")[len(core)]
    meaning = f" ({axes} last)" if core else ""
    raise ValueError(
        f"{name} has shape {shape}, which does not broadcast against {(*batch, *core)}{meaning}"
    )


def rows_for(own: Shape, batch: Shape) -> NDArray[np.uintp] | None:
    """Which row of a batch `own` each problem of a wider one has. None if that needs no look-up."""
    count = math.prod(own)
    if count in (1, math.prod(batch)):
        return None
    return np.broadcast_to(np.arange(count, dtype=np.uintp).reshape(own), batch).flatten()


def flat_rows(array: NDArray[Any], batch: Shape, core: Shape) -> NDArray[Any]:
    """`array` with one row per problem, as the Rust core reads it."""
    if array.shape != (*batch, *core):
        # Quicker than `broadcast_to`, whose view would have to be copied anyway.
        array = np.full((*batch, *core), array)
    return clean(array, array.dtype.type).reshape(math.prod(batch), math.prod(core))
