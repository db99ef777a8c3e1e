"""A scenario read as a problem of movable arrays: its paths, its link and both ends."""

from collections.abc import Collection
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from movant.io.scenarios.scenario import Scenario, blaming
from movant.io.scenarios.settings import TABLES, USERS_ONLY
from movant.model.arrays import grid as array_grid
from movant.model.arrays.array import Array
from movant.model.arrays.link import Downlink, Uplink
from movant.model.arrays.objectives import OBJECTIVES
from movant.model.arrays.paths import Paths
from movant.model.propagation.selection import warn

ENDS = ("station", "users")
_LINKS: dict[str, type[Downlink | Uplink]] = {"downlink": Downlink, "uplink": Uplink}
_ELEMENTS = {"station": 4, "users": 1}
_REGION_WAVELENGTHS = 3
#: Objectives that reward silence, unless one of these fields is above zero.
_NEEDS = {"energy": ("min_throughput",), "total_efficiency": ("circuit_energy", "min_throughput")}
#: By their number, the axes of a traced scene that each end takes: a wall, and the ground.
_IN_A_SCENE = {"station": ("y", "yz", "xyz"), "users": ("x", "xy", "xyz")}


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
        if scenario.method_name != "native":
            raise ValueError(f"{self._origin('method')}: arrays are placed by the method native")
        for name in (name for name in scenario.entries if name in USERS_ONLY):
            hint = ". Give elements" * name.startswith(("antennas", "station"))
            raise ValueError(f"{self._origin(name)}: this is not for movable arrays{hint}")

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
        for name, value in self._given("link", link._rules, None).items():
            per_user = link._rules[name].scope == "user"
            with blaming(self._origin(name)):
                if np.ndim(value) > per_user or np.size(value) not in (1, users or np.size(value)):
                    each = f", or {users or 'more'} (one per user)" * per_user
                    raise ValueError(f"give one value{each}; got {np.size(value)} values")
                link = link.replace(**{name: value})
        needs = _NEEDS.get(self.objective, ())
        if needs and not any(name in self.varied or np.any(getattr(link, name)) for name in needs):
            warn(f"without {' or '.join(needs)}, the best {self.objective} sends next to nothing")
        return link

    def _has(self, end: str, key: str) -> bool:
        return TABLES[end][key] in (*self.scenario.entries, *self.varied)

    def settings(self, end: str, wavelength: float | None) -> dict[str, Any]:
        """The array of "station" or "users", as `array_grid.array_of` and `sweep` take it."""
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

    def array(self, end: str, paths: Paths) -> Array:
        direction = paths.station_direction if end == "station" else paths.user_direction
        settings, path = self.settings(end, paths.wavelength), self.scenario.path
        with blaming(f"{path}: [{end}]" if end in self.scenario.tables else f"{path or end}"):
            return array_grid.array_of(settings, direction.shape[-1], paths.wavelength)

    def law(self) -> dict[str, Any]:
        """Arguments for `Paths.random`, with `wavelength` and `seed`, on all three axes."""
        return self.scenario.draw_settings() | {"axes": 3}

    def whole_paths(self) -> Paths:
        """The file's paths, or else one seeded draw; on all their axes."""
        scenario = self.scenario
        if scenario.file is None:
            law = self.law()
            with blaming(f"{scenario.path}: [channel]") if scenario.path else nullcontext():
                return Paths.random(**law)
        from movant.io.channels.load import load_paths

        options = scenario.file_options()
        return scenario.indexed(load_paths(scenario.file, wavelength=scenario.carrier, **options))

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

    def on_rail(self, end: str, paths: Paths) -> Paths:
        rail, name = self.rail(end, paths), TABLES[end]["rail"]
        with blaming(self._origin(name)) if name in self.scenario.entries else nullcontext():
            return paths.along(**{end.removesuffix("s"): rail})

    def axis_names(self, whole: Paths) -> tuple[str, str]:
        """A letter for each axis at the station, and at the users."""
        rails = (self.rail(end, whole) for end in ENDS)
        station, users = (rail if isinstance(rail, str) else "xyz" for rail in rails)
        return station, users
