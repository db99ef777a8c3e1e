"""Paths, a link and arrays, checked and broadcast once into the form that the Rust core takes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from movant.arrays.ends import End, end_of
from movant.model.arrays.array import Array
from movant.model.arrays.link import Downlink, Link, Uplink
from movant.model.arrays.objectives import OBJECTIVES
from movant.model.arrays.paths import Paths
from movant.model.common import limits
from movant.model.common.batching import (
    Parameters,
    Shape,
    as_rows,
    batch_of,
    rows_for,
    single_channel,
    single_row,
    spelled_out,
    widened_batch,
    widened_rows,
)
from movant.model.common.checks import Floats, require_choice

#: The users' default, by their number of axes: one fixed antenna each, at the origin.
_AT_ORIGIN = {axes: Array(np.zeros((1, axes))) for axes in (1, 2, 3)}


class Problem(NamedTuple):
    """A batch of array problems."""

    paths: Paths
    link: Parameters
    uplink: bool
    station: End
    users: End
    objective: str
    batch_shape: Shape

    @property
    def ends(self) -> tuple[End, End]:
        return self.station, self.users

    @property
    def precoder_shape(self) -> Shape:
        return self.paths.users, self.station.shape[0], self.users.shape[1]

    def field(self, name: str) -> Floats:
        """A field of the link, with every axis. Read-only."""
        per_user = (Uplink if self.uplink else Downlink)._rules[name].scope == "user"
        return spelled_out(self.link[name], self.batch_shape, (self.paths.users,) * per_user)

    def widened(self, name: str, shape: Shape, core: Shape, axes: str) -> Problem:
        """The problem, repeated over any batch axes that the argument `name` adds."""
        batch = widened_batch(name, shape, core, self.batch_shape, axes)
        if batch == self.batch_shape:
            return self
        _require_room(self, batch)
        link = widened_rows(self.link, self.batch_shape, batch)
        station, users = self.station.widened(batch), self.users.widened(batch)
        return self._replace(link=link, station=station, users=users, batch_shape=batch)

    def single(self, row: int) -> Problem:
        """One problem of the flattened batch, unbatched."""
        paths = single_channel(self.paths, rows_for(self.paths.batch_shape, self.batch_shape), row)
        ends = self.station.single(row), self.users.single(row)
        return Problem(paths, single_row(self.link, row), self.uplink, *ends, self.objective, ())

    def require_solvable(self) -> None:
        """A given precoder can be scored under any objective, but not chosen."""
        antennas = self.users.shape[1]
        if antennas > 1 and not OBJECTIVES[self.objective].takes_several_antennas:
            raise ValueError(
                f"objective {self.objective!r} needs one antenna per user; these have {antennas}. "
                + _several_antennas()
            )


def pose(paths: Paths, link: Link, station: Array, users: Array | None, objective: str) -> Problem:
    """Check that the arguments fit together, and join them."""
    _require_type("paths", paths, Paths, "movant.Paths")
    _require_type("link", link, (Downlink, Uplink), "movant.arrays.Downlink or Uplink")
    _require_type("station", station, Array, "movant.arrays.Array")
    users = _AT_ORIGIN[paths.user_direction.shape[-1]] if users is None else users
    _require_type("users", users, Array, "movant.arrays.Array, or None")
    require_choice("objective", objective, OBJECTIVES)

    wavelength, owners = paths.wavelength, (paths.users,)
    at_station = end_of("station", station, (), paths.station_direction.shape[-1], wavelength)
    at_users = end_of("users", users, owners, paths.user_direction.shape[-1], wavelength)
    values = link.__getstate__()
    cores = {name: owners * (rule.scope == "user") for name, rule in link._rules.items()}
    batch = batch_of(values, cores, paths.batch_shape, "link.")
    for name, end in (("station", at_station), ("users", at_users)):
        if end.batch_shape:
            batch = widened_batch(f"the batch of {name}", end.batch_shape, (), batch)
    problem = Problem(paths, {}, isinstance(link, Uplink), at_station, at_users, objective, batch)
    _require_supported(problem)
    _require_room(problem, batch)
    ends = at_station.widened(batch), at_users.widened(batch)
    return Problem(paths, as_rows(values, cores, batch), problem.uplink, *ends, objective, batch)


def _require_room(problem: Problem, batch: Shape) -> None:
    entries = math.prod(batch) * math.prod(problem.precoder_shape)
    limits.require_within("precoder entries", entries, limits.ENTRIES, "Use smaller batches.")


def _require_type(name: str, value: object, kinds: type | tuple[type, ...], needed: str) -> None:
    if not isinstance(value, kinds):
        got = type(value).__name__
        hint = " A Channel has no directions at the station." if got == "Channel" else ""
        raise TypeError(f"{name} must be a {needed}; got {got}.{hint}")


def _require_supported(problem: Problem) -> None:
    users, antennas, _ = problem.users.shape
    if problem.uplink and antennas > 1:
        raise ValueError(
            f"an Uplink needs one antenna per user; these have {antennas}. {_several_antennas()} "
            "To give each user its own start, use the shape (K, 1, D)."
        )
    limits.require_within("user antennas in all", users * antennas, limits.STREAMS)
    advice = "Keep fewer, as in paths.strongest(100)."
    limits.require_within("paths in all", users * problem.paths.paths, limits.ARRAY_PATHS, advice)
    moving = sum(math.prod(end.shape) for end in problem.ends if end.movable)
    limits.require_within("coordinates that move", moving, limits.COORDINATES)


def _several_antennas() -> str:
    names = " and ".join(
        repr(each.name) for each in OBJECTIVES.values() if each.takes_several_antennas
    )
    return f"Several are supported on a Downlink, for {names}."
