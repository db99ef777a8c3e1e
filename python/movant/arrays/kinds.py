"""Each kind of channel: which arrays it goes with, and how it passes to and from the Rust core."""

from __future__ import annotations

import math
from numbers import Integral
from typing import TypeAlias

import numpy as np

from movant import _native
from movant.arrays.ends import End, end_of
from movant.arrays.switches import Switches
from movant.model.arrays.array import Array
from movant.model.arrays.ensemble import Ensemble
from movant.model.arrays.paths import Paths
from movant.model.arrays.point_sources import PointSources, in_space
from movant.model.arrays.ports import Ports
from movant.model.arrays.waveguides import Waveguides
from movant.model.common import limits
from movant.model.common.checks import Complexes, Floats
from movant.model.propagation.selection import warn

Kind: TypeAlias = Paths | Ports | PointSources
Propagation: TypeAlias = Kind | Ensemble[Kind]
#: With `Ports`, the station is the number of ports to choose.
Station: TypeAlias = Array | Waveguides | Switches | int
#: What the core must know of a station, beside its motors.
Hardware: TypeAlias = Waveguides | Switches | None

#: The users' default, by their number of axes: one fixed antenna each, at the origin.
_AT_ORIGIN = {axes: Array(np.zeros((1, axes))) for axes in (1, 2, 3)}
#: A source this near to an element, in wavelengths, is at it.
_NEAREST_SOURCE = 1e-6
#: Advice for what is easily taken for a channel of arrays, by the name of its class.
_INSTEAD = {
    "Channel": " A Channel has no directions at the station.",
    "Estimate": " If one of the station's elements took the samples, pass its paths().",
}


def members_of(channel: Propagation) -> Kind:
    """An ensemble's members, or any other channel itself."""
    return channel.members if isinstance(channel, Ensemble) else channel


def ends_of(
    channel: Propagation, station: Station, users: Array | None
) -> tuple[End, End, Hardware]:
    """The station and the users, checked against the channel."""
    wavelength, is_ensemble = getattr(channel, "wavelength", 0.0), isinstance(channel, Ensemble)
    channel = members_of(channel)
    if isinstance(channel, Paths):
        return *_on_paths(channel, station, users, wavelength), None
    if not isinstance(channel, Ports | PointSources):
        got = type(channel).__name__
        hint = _INSTEAD.get(got, "")
        raise TypeError(
            f"paths must be a movant.Paths, PointSources, Ports or Ensemble; got {got}.{hint}"
        )
    if users is not None:
        raise ValueError(
            f"{type(channel).__name__} describe fixed users, so leave out users. Only Paths let "
            "the users' antennas move"
        )
    if isinstance(channel, Ports):
        switches = _switches(station).checked(channel)
        antennas = Array(np.zeros((channel.user_antennas or 1, 1)))
        return switches.end(channel), end_of("users", antennas, (channel.users,), 1, 1.0), switches
    limits.require_within(
        "sources in all", math.prod(channel.coefficient.shape[-2:]), limits.ARRAY_PATHS
    )
    at_users = end_of("users", _AT_ORIGIN[1], (channel.users,), 1, channel.wavelength)
    at_station = station_end("station", station, channel.wavelength)
    guides = station if isinstance(station, Waveguides) else None
    _require_apart(channel, at_station, guides, is_ensemble)
    return at_station, at_users, guides


def station_end(name: str, station: object, wavelength: float) -> End:
    """An array on as many axes as its start has, or waveguides."""
    if isinstance(station, Waveguides):
        return end_of(name, station._array, (len(station._feed),), 1, wavelength)
    if not isinstance(station, Array):
        got = type(station).__name__
        raise TypeError(f"{name} must be a movant.arrays.Array or Waveguides; got {got}")
    return end_of(name, station, (), np.shape(station.start)[-1], wavelength)


def _on_paths(
    paths: Paths, station: Station, users: Array | None, wavelength: float
) -> tuple[End, End]:
    if not isinstance(station, Array):
        hint = " Waveguides need PointSources." if isinstance(station, Waveguides) else ""
        got = type(station).__name__
        raise TypeError(f"with Paths, station must be a movant.arrays.Array; got {got}.{hint}")
    if not isinstance(users, Array | None):
        raise TypeError(
            f"users must be a movant.arrays.Array, or None; got {type(users).__name__}."
        )
    advice = "Keep fewer, as in paths.strongest(100)."
    limits.require_within("paths in all", paths.users * paths.paths, limits.ARRAY_PATHS, advice)
    station_axes, user_axes = paths.station_direction.shape[-1], paths.user_direction.shape[-1]
    users = _AT_ORIGIN[user_axes] if users is None else users
    at_station = end_of("station", station, (), station_axes, wavelength)
    if paths._valid_within is not None:
        _warn_of_unsampled_reach(at_station, paths._valid_within)
    return at_station, end_of("users", users, (paths.users,), user_axes, wavelength)


def _warn_of_unsampled_reach(station: End, valid_within: Floats) -> None:
    low, high = station.reach()
    if (low < valid_within[0]).any() or (high > valid_within[1]).any():
        warn(
            "the station reaches over a wavelength beyond the samples that these paths were fitted "
            "to, where they may not hold. Positions run from 0 to station.region: measure the "
            "points from that corner, or make the region smaller"
        )


def _switches(station: Station) -> Switches:
    if isinstance(station, Switches):
        return station
    if isinstance(station, Integral):
        return Switches(station)  # type: ignore[arg-type]
    raise TypeError(
        "Ports know the channel at their ports alone, so no array can move among them. Give the "
        "number of ports to choose, as in arrays.select(ports, link, 4); got "
        + type(station).__name__
    )


def _require_apart(
    sources: PointSources, station: End, guides: Waveguides | None, are_members: bool
) -> None:
    """No source lies where an element is, or can go."""
    low, high = station.reach()
    if guides is None:
        low, high = in_space("start", low), in_space("region", high)
    else:
        low, high = (guides.points(end[..., 0])[..., 0, :] for end in (low, high))
    if are_members:
        low, high = low[..., None, :, :], high[..., None, :, :]
    try:
        np.broadcast_shapes(sources.batch_shape, low.shape[:-2])
    except ValueError:
        return  # That is reported where the batches are joined.
    for n in range(low.shape[-2]):
        corners = (corner[..., None, None, n, :] for corner in (low, high))
        gap = np.abs(sources.position - np.clip(sources.position, *corners)).max(axis=-1)
        inside = (gap <= _NEAREST_SOURCE * sources.wavelength) & (sources.coefficient != 0)
        if inside.any():
            *_, user, source = np.argwhere(inside)[0]
            at = np.broadcast_to(sources.position, (*inside.shape, 3))[inside][0]
            where = "inside the station's region" if station.movable else f"at element {n}"
            raise ValueError(
                f"source {source} of user {sources.labels[user]!r}, at {at.tolist()} m, lies "
                f"{f'on guide {n}' if guides else where}, where the channel would be infinite"
            )


def native(channel: Propagation, hardware: Hardware) -> _native._Propagation:
    channel = members_of(channel)
    rows = math.prod(channel.batch_shape)

    def flat(array: Floats | Complexes) -> Floats | Complexes:
        return array.reshape(rows, math.prod(array.shape[len(channel.batch_shape) :]))

    shared: Floats | None = None
    numbers: list[float] = []
    if isinstance(channel, Paths):
        kind, values = "paths", channel.coefficient
        reals = [channel.station_direction, channel.user_direction]
    elif isinstance(channel, Ports):
        assert isinstance(hardware, Switches)
        kind, values, reals = "ports", channel.channel, []
        shared, numbers = channel.position.ravel(), [hardware.spacing or 0.0]
    else:
        kind, values, reals = "sources", channel.coefficient, [channel.position]
        if isinstance(hardware, Waveguides):
            shared, numbers = (
                hardware._feed.ravel(),
                [hardware._axis, hardware.index, hardware.loss],
            )
    arrays = [flat(each) for each in reals]
    return {
        "kind": kind,
        "values": flat(values),
        "reals": arrays,
        "shared": shared,
        "numbers": numbers,
    }


def to_users_terms(fields: _native._Fields, channel: Propagation, hardware: Hardware) -> None:
    """Turns the core's rails into pinches, or into ports."""
    channel = members_of(channel)
    if isinstance(hardware, Waveguides):
        for name in fields.keys() & {"station_position", "station_move", "station_steps"}:
            fields[name] = fields[name][..., 0]
    elif isinstance(channel, Ports):
        fields["port"] = np.rint(fields["station_position"][..., 0]).astype(np.int64)
        fields["station_position"] = channel.position[fields["port"]]
        for name in ("station_move", "user_move", "clearance"):
            del fields[name]
