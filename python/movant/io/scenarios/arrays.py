"""A scenario read as a problem of movable arrays: its channel, its link and both ends."""

from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from movant.arrays import stations
from movant.arrays.kinds import Kind
from movant.arrays.switches import Switches
from movant.arrays.variation import Variation
from movant.io.scenarios.scenario import Scenario, blaming
from movant.io.scenarios.settings import GUIDE_KEYS, TABLES, USERS_ONLY
from movant.io.scenarios.unsuited import unsuited
from movant.model.arrays import grid as array_grid
from movant.model.arrays.array import Array
from movant.model.arrays.laws import random_ports, users_in_a_room
from movant.model.arrays.link import Downlink, Uplink
from movant.model.arrays.objectives import OBJECTIVES
from movant.model.arrays.paths import Paths
from movant.model.arrays.point_sources import PointSources
from movant.model.arrays.ports import Ports
from movant.model.arrays.waveguides import Waveguides
from movant.model.propagation.selection import warn
from movant.model.propagation.station import DRAWN_WAVELENGTH

ENDS = ("station", "users")
_LINKS: dict[str, type[Downlink | Uplink]] = {"downlink": Downlink, "uplink": Uplink}
_ELEMENTS = {"station": 4, "users": 1}
_REGION_WAVELENGTHS = 3
#: Objectives that reward silence, unless one of these fields is above zero.
_NEEDS = {"energy": ("min_throughput",), "total_efficiency": ("circuit_energy", "min_throughput")}
#: By their number, the axes of a traced scene that each end takes: a wall, and the ground.
_IN_A_SCENE = {"station": ("y", "yz", "xyz"), "users": ("x", "xy", "xyz")}

_DRAWS: dict[type[Kind], Callable[..., Kind]] = {
    Paths: Paths.random,
    Ports: random_ports,
    PointSources: users_in_a_room,
}


@dataclass(frozen=True)
class ArrayScenario:
    scenario: Scenario
    #: The settings that a sweep gives values to.
    varied: Collection[str] = ()

    def __post_init__(self) -> None:
        scenario = self.scenario
        if "system" in scenario.tables:
            raise ValueError(
                f"{scenario.path}: [system] is for the users of movant solve. For movable arrays, "
                "put its keys in [link], [station] or [users]"
            )
        if scenario.method_name not in ("native", "global"):
            origin = self._origin("method")
            raise ValueError(f"{origin}: arrays are placed by the method native or global")
        for name in (name for name in scenario.entries if name in USERS_ONLY):
            hint = ". Give elements" * name.startswith(("antennas", "station"))
            raise ValueError(f"{self._origin(name)}: this is not for movable arrays{hint}")
        self._require_suited()

    def _origin(self, name: str) -> str:
        return self.scenario.entries[name].origin

    def _given(self, table: str, keys: Collection[str], wavelength: float | None) -> dict[str, Any]:
        names = {key: TABLES[table][key] for key in keys}
        return {
            key: self.scenario.get(name, wavelength=wavelength)
            for key, name in names.items()
            if name in self.scenario.entries
        }

    @property
    def objective(self) -> str:
        return self.scenario.choice("objective", tuple(OBJECTIVES), "sum_throughput")

    def link(self, users: int | None) -> Downlink | Uplink:
        """Lists are checked against the number of `users`, if it is known."""
        link = _LINKS[self.scenario.choice("link", tuple(_LINKS))]()
        for name, value in self._given("link", link.__getstate__(), None).items():
            per_user = name in link._rules and link._rules[name].scope == "user"
            with blaming(self._origin(name)):
                if np.ndim(value) > per_user or np.size(value) not in (1, users or np.size(value)):
                    each = f", or {users or 'more'} (one per user)" * per_user
                    raise ValueError(f"give one value{each}; got {np.size(value)} values")
                link = link.replace(**{name: value})
        needs = _NEEDS.get(self.objective, ())
        if needs and not any(name in self.varied or np.any(getattr(link, name)) for name in needs):
            warn(f"without {' or '.join(needs)}, the best {self.objective} sends next to nothing")
        return link

    def ensemble(self) -> dict[str, Any]:
        """The fields of `Variation` that are given."""
        named = self._named
        if {"fading", "rician_factor"} <= named and "steady" not in named:
            warn("the direct path fades like the others. To keep it as it is, set steady to 1")
        return self._given("channel", Variation._fields, None)

    def _has(self, end: str, key: str) -> bool:
        return TABLES[end][key] in (*self.scenario.entries, *self.varied)

    @cached_property
    def kind(self) -> type[Kind]:
        """That of the channel: what the file holds, or what the settings ask for."""
        scenario, named = self.scenario, self._named
        if scenario.file is not None:
            from movant.io.channels.points import kind_in

            is_measured = scenario.get("samples")
            return Ports if is_measured else kind_in(scenario.file, scenario.get("variables"))
        if named & {"ports", "aperture", "correlation"}:
            return Ports
        return PointSources if named & {"room", "sources", *GUIDE_KEYS.values()} else Paths

    @property
    def station_kind(self) -> type[stations.Station]:
        if self.kind is Ports:
            return Switches
        return Waveguides if self._named & {*GUIDE_KEYS.values()} else Array

    @property
    def _named(self) -> set[str]:
        return {*self.scenario.entries, *self.varied}

    @property
    def is_drawn(self) -> bool:
        return self.scenario.file is None and "sources" not in self.scenario.entries

    def _require_suited(self) -> None:
        reasons = unsuited(self.scenario, self.kind, self.station_kind)
        for name in (name for name in (*self.scenario.entries, *self.varied) if name in reasons):
            origin = self._origin(name) if name in self.scenario.entries else f"varied {name}"
            raise ValueError(f"{origin}: {reasons[name]}")

    def settings(self, end: str, wavelength: float | None) -> dict[str, Any] | None:
        """Those of "station" or "users", as `sweep` takes them. Only paths let users move."""
        if end == "users" and self.kind is not Paths:
            return None
        if self.station_kind is Switches:
            return {"elements": _ELEMENTS[end], **self._given(end, array_grid.KEYS, wavelength)}
        if self.station_kind is Waveguides:
            return self._given(end, stations.KEYS[Waveguides], wavelength)
        return self._array_settings(end, wavelength)

    def _array_settings(self, end: str, wavelength: float | None) -> dict[str, Any]:
        settings = self._given(end, array_grid.KEYS, wavelength)
        for key in settings.keys() - {"elements", "start"}:
            with blaming(self._origin(TABLES[end][key])):
                if np.shape(settings[key])[-1:] > (3,):
                    raise ValueError("a list has one value per axis, so at most 3")
                # Each alone, so that a bad value is reported with its line.
                axes = array_grid.axes_of({"region": settings[key]}) or 1
                Array(np.zeros((1, axes)), **{key: settings[key]})
        if "start" not in settings:
            settings.setdefault("elements", _ELEMENTS[end])
        if self._has(end, "region"):
            return settings
        # Something must move, so the station does unless the users do.
        if end == "station" and not self._has("users", "region"):
            if wavelength is None:
                raise ValueError("the wavelength varies, so give the station's region in metres")
            return settings | {"region": _REGION_WAVELENGTHS * wavelength}
        for key in settings.keys() & {"speed", "move_energy", "step", "clearance"}:
            origin = self._origin(TABLES[end][key])
            raise ValueError(f"{origin}: this has no effect, since the array has no region")
        return settings

    def ends(self, channel: Kind) -> tuple[stations.Station, Array | None]:
        """The station, and the users' arrays."""
        at_station, at_users = (self.settings(end, channel.wavelength) or {} for end in ENDS)
        with self._blaming("station"):
            station = stations.station_of(self.station_kind, at_station, channel)
        if not isinstance(channel, Paths):
            return station, None
        with self._blaming("users"):
            axes = channel.user_direction.shape[-1]
            return station, array_grid.array_of(at_users, axes, channel.wavelength)

    def _blaming(self, end: str) -> AbstractContextManager[None]:
        path = self.scenario.path
        return blaming(f"{path}: [{end}]" if end in self.scenario.tables else f"{path or end}")

    def law(self) -> dict[str, Any]:
        """Arguments for the random law, with `wavelength` and `seed`. Paths have all three axes."""
        if self.kind is PointSources and "room" not in self._named:
            raise ValueError(
                "waveguides need users: give room, sources, or a file of point sources"
            )
        return self.scenario.draw_settings() | ({"axes": 3} if self.kind is Paths else {})

    def whole_channel(self) -> Kind:
        """The file's, or the users at `sources`, or else one seeded draw; on all its axes."""
        scenario = self.scenario
        if scenario.file is not None:
            return scenario.indexed(self._read(scenario.file))
        if self.is_drawn:
            law = self.law()
            with blaming(f"{scenario.path}: [channel]") if scenario.path else nullcontext():
                return _DRAWS[self.kind](**law)
        wavelength = scenario.carrier or DRAWN_WAVELENGTH
        position = np.atleast_2d(scenario.get("sources", wavelength=wavelength))
        with blaming(self._origin("sources")):
            return PointSources.line_of_sight(position, wavelength)

    def _read(self, file: Path) -> Kind:
        from movant.io.channels.load import load_paths
        from movant.io.channels.points import load_point_sources, load_ports
        from movant.io.samples.load import load_samples

        options = self.scenario.file_options()
        options["wavelength"] = self.scenario.carrier
        if options.pop("samples", False):
            return Ports.from_samples(load_samples(file, **options))
        if self.kind is Paths:
            return load_paths(file, **options)
        return (load_ports if self.kind is Ports else load_point_sources)(file, **options)

    def rail(self, end: str, paths: Paths | None) -> Any:
        """The letters or the vector of one end's axes. `paths` is None for a draw."""
        scenario = self.scenario
        if TABLES[end]["rail"] in scenario.entries:
            return scenario.get(TABLES[end]["rail"])
        most = 3
        if paths is not None:
            most = (paths.station_direction if end == "station" else paths.user_direction).shape[-1]
        if end == "station" and "axes" in scenario.entries:
            if not 1 <= (count := scenario.get("axes")) <= most:
                raise ValueError(f"{self._origin('axes')}: there are {most} axes; got {count}")
            return "xyz"[:count]
        count = array_grid.axes_of(self._given(end, ("start", "region"), 1.0)) or 2
        is_scene = scenario.file is not None and most == 3
        return _IN_A_SCENE[end][min(count, 3) - 1] if is_scene else "xyz"[: min(count, most)]

    def on_rail(self, end: str, channel: Kind) -> Kind:
        if not isinstance(channel, Paths):
            return channel
        rail, name = self.rail(end, channel), TABLES[end]["rail"]
        with blaming(self._origin(name)) if name in self.scenario.entries else nullcontext():
            return channel.along(**{end.removesuffix("s"): rail})

    def axis_names(self, whole: Kind) -> tuple[str, str]:
        """A letter for each axis at the station, and at the users."""
        rails = (self.rail(end, whole) if isinstance(whole, Paths) else None for end in ENDS)
        station, users = (rail if isinstance(rail, str) else "xyz" for rail in rails)
        return station, users
