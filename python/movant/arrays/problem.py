"""A channel, a link and arrays, checked and broadcast once into the form that the core takes."""

from __future__ import annotations

import math
from typing import NamedTuple

from movant.arrays.ends import End
from movant.arrays.kinds import Hardware, Kind, Propagation, Station, ends_of, members_of
from movant.model.arrays.array import Array
from movant.model.arrays.ensemble import Band, Ensemble
from movant.model.arrays.link import Beamformer, Downlink, Link, Uplink
from movant.model.arrays.objectives import OBJECTIVES
from movant.model.arrays.ports import Ports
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


class Problem(NamedTuple):
    """A batch of array problems."""

    channel: Propagation
    link: Parameters
    uplink: bool
    beamformer: Beamformer
    station: End
    users: End
    objective: str
    batch_shape: Shape
    hardware: Hardware

    @property
    def ends(self) -> tuple[End, End]:
        return self.station, self.users

    @property
    def members(self) -> Shape:
        """An ensemble's axis, or none."""
        return (self.channel.count,) if isinstance(self.channel, Ensemble) else ()

    @property
    def power_shape(self) -> Shape:
        return *self.members, self.channel.users

    @property
    def precoder_shape(self) -> Shape:
        return *self.power_shape, self.station.shape[0], self.users.shape[1]

    def field(self, name: str) -> Floats:
        """A field of the link, with every axis. Read-only."""
        per_user = (Uplink if self.uplink else Downlink)._rules[name].scope == "user"
        return spelled_out(self.link[name], self.batch_shape, (self.channel.users,) * per_user)

    def widened(self, name: str, shape: Shape, core: Shape, axes: str) -> Problem:
        """The problem, repeated over any batch axes that the argument `name` adds."""
        batch = widened_batch(name, shape, core, self.batch_shape, axes)
        if batch == self.batch_shape:
            return self
        _require_room(*self.ends, (*batch, *self.members))
        link = widened_rows(self.link, self.batch_shape, batch)
        station, users = self.station.widened(batch), self.users.widened(batch)
        return self._replace(link=link, station=station, users=users, batch_shape=batch)

    def single(self, row: int) -> Problem:
        """One problem of the flattened batch, unbatched."""
        rows = rows_for(self.channel.batch_shape, self.batch_shape)
        return self._replace(
            channel=single_channel(self.channel, rows, row),
            link=single_row(self.link, row),
            station=self.station.single(row),
            users=self.users.single(row),
            batch_shape=(),
        )

    def require_solvable(self) -> None:
        """A given precoder can be scored under any objective, but not chosen."""
        antennas = self.users.shape[1]
        if antennas > 1 and not OBJECTIVES[self.objective].takes_several_antennas:
            raise ValueError(
                f"objective {self.objective!r} needs one antenna per user; these have {antennas}. "
                + _several_antennas()
            )


def pose(
    channel: Propagation, link: Link, station: Station, users: Array | None, objective: str
) -> Problem:
    """Check that the arguments fit together, and join them."""
    at_station, at_users, hardware = ends_of(channel, station, users)
    if not isinstance(link, Downlink | Uplink):
        got = type(link).__name__
        raise TypeError(f"link must be a movant.arrays.Downlink or Uplink; got {got}.")
    require_choice("objective", objective, OBJECTIVES)
    values, uplink = link.__getstate__(), isinstance(link, Uplink)
    beamformer = values.pop("beamformer")
    cores = {name: (channel.users,) * (rule.scope == "user") for name, rule in link._rules.items()}
    batch = batch_of(values, cores, channel.batch_shape, "link.")
    for name, end in (("station", at_station), ("users", at_users)):
        if end.batch_shape:
            batch = widened_batch(f"the batch of {name}", end.batch_shape, (), batch)
    _require_supported(at_station, at_users, uplink)
    _require_beams(beamformer, at_station, at_users)
    _require_room(at_station, at_users, batch)
    if isinstance(channel, Ensemble):
        _require_servable(channel, at_station, at_users, objective)
        _require_room(at_station, at_users, (*batch, channel.count))
    ends = at_station.widened(batch), at_users.widened(batch)
    rows = as_rows(values, cores, batch)
    return Problem(channel, rows, uplink, beamformer, *ends, objective, batch, hardware)


def _require_room(station: End, users: End, batch: Shape) -> None:
    entries = math.prod((*batch, station.shape[0], *users.shape[:2]))
    limits.require_within("precoder entries", entries, limits.ENTRIES, "Use smaller batches.")


def _require_servable(ensemble: Ensemble[Kind], station: End, users: End, objective: str) -> None:
    if isinstance(ensemble, Band) and objective not in ("sum_throughput", "total_efficiency"):
        raise ValueError(
            "a band shares its power, which is supported for 'sum_throughput' and "
            f"'total_efficiency'; got {objective!r}. movant.Ensemble(band.members) gives each "
            "subcarrier the limit to itself"
        )
    members, elements = members_of(ensemble), math.prod(station.shape[:-1])
    count, antennas, _ = users.shape
    paths = 0 if isinstance(members, Ports) else members.coefficient.shape[-1]
    # A member's phasors at both ends, its channel, and four square matrices of its streams.
    each = count * (paths * (elements + antennas) + antennas * (elements + 4 * count * antennas))
    advice = "Use fewer members, or fewer paths, users or elements in each."
    limits.require_within(
        "entries in all members", ensemble.count * each, limits.MEMBER_ENTRIES, advice
    )


def _require_supported(station: End, at_users: End, uplink: bool) -> None:
    users, antennas, _ = at_users.shape
    if uplink and antennas > 1:
        raise ValueError(
            f"an Uplink needs one antenna per user; these have {antennas}. {_several_antennas()} "
            "To give each user its own start, use the shape (K, 1, D)."
        )
    limits.require_within("user antennas in all", users * antennas, limits.STREAMS)
    moving = sum(math.prod(end.shape) for end in (station, at_users) if end.movable)
    limits.require_within("coordinates that move", moving, limits.COORDINATES)


def _require_beams(beamformer: Beamformer, station: End, at_users: End) -> None:
    chains, (users, antennas, _) = station.shape[0], at_users.shape
    if beamformer != "optimal" and antennas > 1:
        raise ValueError(
            f"beamformer {beamformer!r} needs one antenna per user; these have {antennas}. "
            "Use 'optimal', or give each antenna as a user of its own."
        )
    if beamformer == "zf" and users > chains:
        raise ValueError(
            f"beamformer 'zf' cannot null {users} users with {chains} at the station: it needs an "
            "element, port or waveguide for each. Serve fewer users, or use 'optimal' or 'mr'."
        )


def _several_antennas() -> str:
    names = " and ".join(
        repr(each.name) for each in OBJECTIVES.values() if each.takes_several_antennas
    )
    return f"Several are supported on a Downlink, for {names}."
