"""Broadcast arguments over a batch of problems."""

import math
from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from movant.model.common.checks import Floats, clean
from movant.model.common.immutable import ImmutableBatch

Shape = tuple[int, ...]
#: Values by name. In a problem, each is a number, or an array with one row or one for each problem.
Parameters = dict[str, float | Floats]
_Entry = TypeVar("_Entry", bound=np.generic)
_Channel = TypeVar("_Channel", bound=ImmutableBatch)
_AXES = ("", "users", "users, then axes,")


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
    axes = axes or _AXES[len(core)]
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


def flat_rows(array: NDArray[_Entry], batch: Shape, core: Shape) -> NDArray[_Entry]:
    """`array` with one row per problem, as the Rust core reads it."""
    if array.shape != (*batch, *core):
        # Quicker than `broadcast_to`, whose view would have to be copied anyway.
        array = np.full((*batch, *core), array)
    return clean(array, array.dtype.type).reshape(math.prod(batch), math.prod(core))


def batch_of(
    values: Parameters,
    cores: Mapping[str, Shape],
    batch: Shape,
    owner: str = "",
    axes: tuple[str, ...] = _AXES,
) -> Shape:
    """The batch shape once all the `values` join it, each with its own core."""
    for name, value in values.items():
        if isinstance(value, np.ndarray):
            core = cores[name]
            batch = widened_batch(owner + name, value.shape, core, batch, axes[len(core)])
    return batch


def as_rows(values: Parameters, cores: Mapping[str, Shape], batch: Shape) -> Parameters:
    """What all the problems share is stored once."""
    rows = dict(values)
    for name, value in values.items():
        if isinstance(value, np.ndarray):
            rows[name] = flat_rows(
                value, batch if value.ndim > len(cores[name]) else (), cores[name]
            )
    return rows


def widened_rows(rows: Parameters, batch: Shape, wider: Shape) -> Parameters:
    """The `rows` of a `batch`, repeated over the axes that a `wider` one adds."""
    widened = dict(rows)
    for name, value in rows.items():
        if isinstance(value, np.ndarray) and len(value) != 1:
            width = value.shape[1:]
            widened[name] = flat_rows(value.reshape(*batch, *width), wider, width)
    return widened


def spelled_out(rows: float | Floats, batch: Shape, core: Shape) -> Floats:
    """One parameter with every axis. Read-only."""
    if isinstance(rows, np.ndarray):
        rows = rows.reshape(core if len(rows) == 1 else (*batch, *core))
    return np.broadcast_to(rows, (*batch, *core))


def single_row(rows: Parameters, row: int) -> Parameters:
    """Those of one problem of the flattened batch."""
    return {
        name: value[row % len(value)][None] if isinstance(value, np.ndarray) else value
        for name, value in rows.items()
    }


def single_channel(channel: _Channel, rows: NDArray[np.uintp] | None, row: int) -> _Channel:
    """Likewise, its channel. `rows` comes from `rows_for`."""
    if not channel.batch_shape:
        return channel
    own = row % math.prod(channel.batch_shape) if rows is None else int(rows[row])
    return channel[np.unravel_index(own, channel.batch_shape)]
