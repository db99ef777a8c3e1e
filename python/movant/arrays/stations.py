"""Any kind of station from a dict of its arguments, as sweeps and scenarios hold it."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from movant.arrays.kinds import Propagation, members_of
from movant.arrays.switches import Switches
from movant.model.arrays import grid
from movant.model.arrays.array import Array
from movant.model.arrays.paths import Paths
from movant.model.arrays.ports import Ports
from movant.model.arrays.waveguides import Waveguides
from movant.model.common.checks import nearest_hint

Station = Array | Waveguides | Switches
KEYS: dict[type[Station], tuple[str, ...]] = {
    Array: grid.KEYS,
    Waveguides: tuple(field.name for field in dataclasses.fields(Waveguides)),
    Switches: ("count", "elements", "spacing"),
}
_NAMES = {Array: "an array", Waveguides: "waveguides", Switches: "a choice of ports"}
#: An array among point sources lies on a plane, unless its start or its region shows otherwise.
_AXES = 2


def require_key(kind: type[Station], key: str) -> None:
    if key not in KEYS[kind]:
        raise ValueError(
            f"{key!r} is not a field of {_NAMES[kind]}; those are {', '.join(KEYS[kind])}."
            + nearest_hint(key, KEYS[kind])
        )


def station_of(kind: type[Station], settings: Mapping[str, Any], channel: Propagation) -> Station:
    for key in settings:
        require_key(kind, key)
    members = members_of(channel)
    if kind is Waveguides:
        if missing := [key for key in ("feed", "length") if key not in settings]:
            raise ValueError(f"waveguides need {' and '.join(missing)}")
        return Waveguides(**settings)
    if kind is Switches:
        if ("count" in settings) == ("elements" in settings):
            raise ValueError("give the number of ports to choose, as either count or elements")
        count = settings.get("count") or math.prod(grid.element_counts(settings.get("elements", 0)))
        switches = Switches(count, settings.get("spacing"))
        return switches.checked(members) if isinstance(members, Ports) else switches
    axes = grid.axes_of(settings) or _AXES
    if isinstance(members, Paths):
        axes = members.station_direction.shape[-1]
    return grid.array_of(settings, axes, channel.wavelength)
