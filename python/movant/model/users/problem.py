"""A channel and a system, checked and broadcast once into the form that every solver takes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from movant import _native
from movant.model.common import limits
from movant.model.common.batching import (
    Parameters,
    Shape,
    as_rows,
    batch_of,
    flat_rows,
    rows_for,
    single_channel,
    single_row,
    spelled_out,
    widened_batch,
    widened_rows,
)
from movant.model.common.checks import Floats, require_choice
from movant.model.common.immutable import ImmutableBatch
from movant.model.users.channel import Channel
from movant.model.users.system import RULES, System, require_start_inside

OBJECTIVES = _native.OBJECTIVES


class Problem(NamedTuple):
    """A batch of B problems. What all of them share is stored once."""

    channel: Channel
    objective: str
    batch_shape: Shape
    #: One problem's positions as users see them: (K,) on a rail, otherwise (K, D).
    position_shape: Shape
    #: Which of the channel's rows each problem has. None: its own, or the only one.
    channel_rows: NDArray[np.uintp] | None
    parameters: Parameters
    #: Whether any axis moves in steps.
    stepped: bool

    @property
    def size(self) -> int:
        return math.prod(self.batch_shape)

    def field(self, name: str) -> Floats:
        """A field of `System`, defaults resolved, as (B,), (B, K) or (B, K, D). Read-only."""
        users, axes = self.channel.users, self.channel.axes
        cores = {"problem": (), "user": (users,), "axis": (users, axes)}
        return spelled_out(self.parameters[name], (self.size,), cores[RULES[name].scope])

    def replaced(self, **changes: ArrayLike) -> Problem:
        """The problem with other values, unchecked, that broadcast to what `field` gives."""
        rows = {
            name: flat_rows(np.asarray(value, np.float64), (self.size,), self.field(name).shape[1:])
            for name, value in changes.items()
        }
        parameters = self.parameters | rows
        return self._replace(parameters=parameters, stepped=bool(np.any(parameters["step"])))

    def single(self, row: int) -> Problem:
        """One problem of the flattened batch, unbatched."""
        channel = single_channel(self.channel, self.channel_rows, row)
        parameters = single_row(self.parameters, row)
        return self._replace(
            channel=channel, batch_shape=(), channel_rows=None, parameters=parameters
        )

    def widened(self, name: str, shape: Shape, core: Shape) -> Problem:
        """The problem, repeated over any batch axes that the argument `name` adds."""
        batch = widened_batch(name, shape, core, self.batch_shape)
        if batch == self.batch_shape:
            return self
        _require_room(self.channel, batch)
        parameters = widened_rows(self.parameters, self.batch_shape, batch)
        rows = rows_for(self.channel.batch_shape, batch)
        return self._replace(batch_shape=batch, channel_rows=rows, parameters=parameters)


def pose(channel: Channel, system: System, objective: str = "efficiency") -> Problem:
    """Check that the three fit together, and join them."""
    if not isinstance(channel, Channel):
        # Every other kind of channel is one of movable arrays.
        hint = ". It suits movant.arrays.solve" if isinstance(channel, ImmutableBatch) else ""
        raise TypeError(f"channel must be a movant.Channel; got {type(channel).__name__}{hint}")
    if not isinstance(system, System):
        raise TypeError(f"system must be a movant.System; got {type(system).__name__}")
    require_choice("objective", objective, OBJECTIVES)
    # Simulators pass one System with channel after channel, so its last layout is kept on it.
    key = (channel.response.shape, channel.direction.shape, channel.wavelength)
    kept = vars(system).get("_layout")
    if kept is None or kept[0] != key:
        kept = vars(system)["_layout"] = (key, _lay_out(channel, system))
    return Problem(channel, objective, *kept[1])


def _lay_out(
    channel: Channel, system: System
) -> tuple[Shape, Shape, NDArray[np.uintp] | None, Parameters, bool]:
    scopes = {"problem": (), "user": (channel.users,), "axis": channel._position_shape}
    cores = {name: scopes[rule.scope] for name, rule in RULES.items()}
    values = {name: getattr(system, name) for name in RULES}
    batch = batch_of(values, cores, channel.batch_shape)
    _require_room(channel, batch)

    if system.region is None:
        values["region"] = channel.wavelength
        if system.start is not None:
            require_start_inside(np.asarray(system.start), np.asarray(channel.wavelength))
    else:
        longest = np.max(system.region, initial=0.0) / channel.wavelength
        limits.require_within("wavelengths in region", longest, limits.REGION, "It is in metres.")
    if system.start is None:
        values["start"] = values["region"] / 2
    stepped = system.step is not None and bool(np.any(system.step))
    if not stepped:
        values["step"] = 0.0

    rows = rows_for(channel.batch_shape, batch)
    return batch, scopes["axis"], rows, as_rows(values, cores, batch), stepped


def _require_room(channel: Channel, batch: Shape) -> None:
    entries = math.prod(batch) * channel.users * channel.antennas
    limits.require_within("combiner entries", entries, limits.ENTRIES, "Solve smaller batches.")
