"""The settings that a kind of channel or of station has no use for."""

from movant.arrays import stations
from movant.arrays.kinds import Kind
from movant.arrays.variation import Variation
from movant.io.scenarios.scenario import Scenario
from movant.io.scenarios.settings import GUIDE_KEYS, SETTINGS, TABLES
from movant.model.arrays.paths import Paths
from movant.model.arrays.point_sources import PointSources
from movant.model.arrays.ports import Ports
from movant.model.arrays.waveguides import Waveguides

_OF_PATHS = (
    *("paths", "cell", "rician_factor", "direct_path", "directions", "delay_spread"),
    *("rail", "axes", *TABLES["users"].values(), *Variation._fields),
)
_OF_MOTORS = ("start", "region", "speed", "move_energy", "step", "clearance")
#: Each kind of channel in words, and the settings that it has no use for.
_UNSUITED: dict[type[Kind], tuple[str, tuple[str, ...]]] = {
    Paths: ("paths", ()),
    Ports: ("ports", (*_OF_PATHS, *_OF_MOTORS, "room", "sources")),
    PointSources: (
        "point sources",
        (*_OF_PATHS, "distance", "path_loss_exponent", "reference_gain"),
    ),
}


def unsuited(
    scenario: Scenario, kind: type[Kind], station_kind: type[stations.Station]
) -> dict[str, str]:
    """The reason to refuse each, by its name."""
    what, names = _UNSUITED[kind]
    reasons = dict.fromkeys(names, f"this is not for {what}")
    if kind is Ports and scenario.get("samples", False):
        hint = "For motors, save estimate(...).paths() in Python, and read that file"
        reasons |= dict.fromkeys(_OF_MOTORS, f"this is not for {what}. {hint}")
    if kind is PointSources:
        hint = "an array lies in xy, and a region such as 0.5,0 makes a rail"
        reasons |= dict.fromkeys(("rail", "axes"), f"this is not for {what}: {hint}")
    if scenario.file is not None and kind is not Paths:
        taken = ["index", "samples", "select", "variables", *["order"] * (kind is Ports)]
        taken += ["encoding", "decimal", "sheet"] * scenario.get("samples", False)
        of_files = (name for name, each in SETTINGS.items() if each.group == "file")
        reasons |= {name: f"this is not for {what}" for name in of_files if name not in taken}
    if "sources" in scenario.entries:
        reasons |= dict.fromkeys(("users", "seed"), "sources gives the users, so none are drawn")
    if kind is not PointSources:
        needs = f"waveguides need point sources, and not {what}. Give room or sources"
        reasons |= dict.fromkeys(GUIDE_KEYS.values(), needs)
    elif station_kind is Waveguides:
        takes = f"waveguides take {', '.join(stations.KEYS[Waveguides])}"
        reasons |= dict.fromkeys(("elements", "region", "clearance", "rail", "axes"), takes)
    return reasons
