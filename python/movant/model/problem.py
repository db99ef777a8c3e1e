"""A channel and a system, checked and broadcast once into the form that every solver takes."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant.model import limits
from movant.model.batching import Shape, flat_rows, widened_batch
from movant.model.channel import Channel
from movant.model.checks import Floats, require_choice
from movant.model.system import RULES, System, require_start_inside

OBJECTIVES = ("efficiency", "throughput", "sinr")


class Problem(NamedTuple):
    """A batch of B problems. What all of them share is stored once."""

    channel: Channel
    objective: str
    batch_shape: Shape
    #: One problem's positions as users see them: (K,) on a rail, otherwise (K, D).
    position_shape: Shape
    #: Which of the channel's rows each problem has. None: its own, or the only one.
    channel_rows: NDArray[np.uintp] | None
    #: (1 or B, width): the fields of `System` side by side, in the order of `RULES`.
    table: Floats
    #: Whether any axis moves in steps.
    stepped: bool

    @property
    def size(self) -> int:
        return math.prod(self.batch_shape)

    def field(self, name: str) -> Floats:
        """A field of `System`, defaults resolved, as (B,), (B, K) or (B, K, D). Read-only."""
        users, axes = self.channel.users, self.channel.axes
        cores = {"problem": (), "user": (users,), "axis": (users, axes)}
        before = list(RULES)[: list(RULES).index(name)]
        first = sum(math.prod(cores[RULES[other].scope]) for other in before)
        core = cores[RULES[name].scope]
        columns = self.table[:, first : first + math.prod(core)]
        return np.broadcast_to(columns.reshape(len(columns), *core), (self.size, *core))

    def single(self, row: int) -> Problem:
        """One problem of the flattened batch, unbatched."""
        channel = self.channel
        if channel.batch_shape:
            own = row % math.prod(channel.batch_shape)
            own = own if self.channel_rows is None else int(self.channel_rows[row])
            channel = channel[np.unravel_index(own, channel.batch_shape)]
        table = self.table[row % len(self.table)][None]
        return self._replace(channel=channel, batch_shape=(), channel_rows=None, table=table)

    def widened(self, name: str, shape: Shape, core: Shape) -> Problem:
        """The problem, repeated over any batch axes that the argument `name` adds."""
        batch = widened_batch(name, shape, core, self.batch_shape)
        if batch == self.batch_shape:
            return self
        _require_room(self.channel, batch)
        table, width = self.table, self.table.shape[1:]
        if len(table) != 1:
            table = flat_rows(table.reshape(*self.batch_shape, *width), batch, width)
        rows = self.channel._rows_for(batch)
        return self._replace(batch_shape=batch, channel_rows=rows, table=table)


def pose(channel: Channel, system: System, objective: str = "efficiency") -> Problem:
    """Check that the three fit together, and join them."""
    if not isinstance(channel, Channel):
        raise TypeError(f"channel must be a movant.Channel; got {type(channel).__name__}")
    if not isinstance(system, System):
        raise TypeError(f"system must be a movant.System; got {type(system).__name__}")
    require_choice("objective", objective, OBJECTIVES)
    # Simulators pass one System with channel after channel, so its last layout is kept on it.
    key = (channel.response.shape, channel.direction.shape, channel.wavelength)
    kept = vars(system).get("_layout")
    if kept is None or kept[0] != key:
        kept = vars(system)["_layout"] = (key, _lay_out(channel, system))
    return Problem(channel, objective, *kept[1])


def _lay_out(channel: Channel, system: System) -> tuple[Shape, Shape, Any, Floats, bool]:
    cores = {"problem": (), "user": (channel.users,), "axis": channel._position_shape}
    values = {name: getattr(system, name) for name in RULES}
    batch, shared = channel.batch_shape, True
    for name, value in values.items():
        if isinstance(value, np.ndarray):
            core = cores[RULES[name].scope]
            batch = widened_batch(name, value.shape, core, batch)
            shared = shared and value.ndim <= len(core)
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

    rows = () if shared else batch
    table = np.empty((*rows, sum(math.prod(cores[rule.scope]) for rule in RULES.values())))
    first = 0
    for name, rule in RULES.items():
        core, value = cores[rule.scope], values[name]
        if isinstance(value, np.ndarray):
            value = flat_rows(value, rows, core).reshape(*rows, math.prod(core))
        table[..., first : (first := first + math.prod(core))] = value
    table.flags.writeable = False
    return batch, cores["axis"], channel._rows_for(batch), table.reshape(-1, first), stepped


def _require_room(channel: Channel, batch: Shape) -> None:
    entries = math.prod(batch) * channel.users * channel.antennas
    limits.require_within("combiner entries", entries, limits.ENTRIES, "Solve smaller batches.")
