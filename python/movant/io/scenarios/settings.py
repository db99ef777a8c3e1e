"""Every setting that a scenario file or an option can give: its section, its kind and its help."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from movant.io.scenarios.units import parse_quantities, parse_quantity, parse_whole, split_list
from movant.model.arrays import grid as array_grid
from movant.model.arrays.link import Downlink
from movant.model.common.checks import nearest_hint
from movant.model.users.system import RULES, System


class Setting(NamedTuple):
    #: A table's name, or for the [channel] table "channel", "random" or "file".
    group: str
    #: A quantity of `units`, or "whole", "flag", "word", "text", "path", "names", "variables",
    #: "rail", "station", "elements" or "grid".
    kind: str
    help: str
    #: Whether it may be a list, by user or by axis.
    many: bool = False

    @property
    def section(self) -> str:
        return "channel" if self.group in ("random", "file") else self.group


_QUANTITY_OF_UNIT = {
    "seconds": "time",
    "watts": "power",
    "bit/Hz": "throughput",
    "joules": "energy",
    "metres": "length",
    "m/s": "speed",
    "J/m": "energy per length",
}
_SCOPES = {"problem": "", "user": "Per user.", "axis": "Per user and axis."}
#: Help for the fields of `System` whose scope and default in SI units do not say enough.
_SYSTEM_HELP = {
    "noise_power": "At each base-station antenna. Default: -70 dBm.",
    "min_throughput": "Per user, in a block. Default: 0.8 bit/Hz.",
    "max_power": "Per user. Default: 10 dBm.",
    "power_efficiency": "Per user. Default: 50 %.",
    "circuit_energy": "Per user, in a block. Default: 0 J.",
    "weight": "Per user; divides its objective. Default: 1.",
    "region": "Per user and axis; 0 locks. Default: 1 lambda.",
    "start": "Per user and axis. Default: the region's centre.",
    "speed": "Per user and axis; inf makes moves instant. Default: 0.1 m/s.",
    "step": "Per user and axis: the motor's step. Default: continuous.",
}
#: Help for the settings whose meaning or default is another for movable arrays.
ARRAY_HELP = {
    "file": "Paths, ports or point sources. Default: a draw.",
    "rail": "The station's axes, as in y or yz, or a vector.",
    "axes": "The station moves on the first 1, 2 or 3 axes.",
    "variables": "Arrays' names, as in coefficient=c,user_direction=u.",
    "order": "The axis order: KL or LK; for ports, as in KP or PKB.",
    "block_duration": "Default: 1 s.",
    "noise_power": "At each receiving antenna. Default: -70 dBm.",
    "min_throughput": "Per user, in a block. Default: 0.",
    "max_power": "Downlink: the total, 30 dBm. Uplink: per user, 10 dBm.",
    "power_efficiency": "Default: 100 %.",
    "circuit_energy": "Once in a block. Default: 0 J.",
    "weight": "Per user. Default: 1.",
    "region": "Per axis; 0 locks. Default: 3 lambda, unless the users move.",
    "start": "Positions: a,b,c or x,y;x,y. Default: a grid in the centre.",
    "speed": "Per axis. Default: moves take no time.",
    "move_energy": "Per axis. Default: moves are free.",
    "step": "Per axis: the motor's step. Default: continuous.",
    "objective": "sum_throughput (default), throughput, total_efficiency or energy.",
    "method": "native (default), or global, which proves energy and throughput.",
    "effort": "Scales the rounds of the search. Default: 1.",
    "time_limit": "Stop the search after this long.",
}


def _system_setting(name: str) -> Setting:
    """A field of `System` is a setting by its rule alone, so a new field needs no line here."""
    rule, default = RULES[name], getattr(System, name)
    kind = _QUANTITY_OF_UNIT.get(rule.unit, "fraction" if rule.most == 1 else "number")
    value = "none" if default is None else f"{default:g} {rule.unit}".strip()
    help = _SYSTEM_HELP.get(name, f"{_SCOPES[rule.scope]} Default: {value}.".strip())
    return Setting("system", kind, help, many=True)


SETTINGS = {
    "file": Setting("channel", "path", "A .npz, .mat, path table or trace. Default: a draw."),
    "rail": Setting("channel", "rail", "Move along x, y or z, in xy or xyz, or along a vector."),
    "axes": Setting("channel", "whole", "Move on the first 1, 2 or 3 axes."),
    "wavelength": Setting("channel", "length", "The carrier's wavelength. Draws: 10 mm."),
    "frequency": Setting("channel", "frequency", "The carrier, in place of the wavelength."),
    "fading": Setting("channel", "whole", "Fit one layout to this many fading states."),
    "steady": Setting("channel", "whole", "The first paths that do not fade. Default: 0."),
    "fresh": Setting("channel", "whole", "Judge it on this many others. Default: as many."),
    "subcarriers": Setting("channel", "whole", "Fit one layout to a band of this many."),
    "subcarrier_spacing": Setting("channel", "frequency", "Between them, as in 120 kHz."),
    "users": Setting("random", "whole", "Default: 4."),
    "paths": Setting("random", "whole", "Per user. Default: 10.", many=True),
    "antennas": Setting("random", "whole", "At the base station. Default: 16."),
    "distance": Setting("random", "length", "Per user. Default: 50 m.", many=True),
    "path_loss_exponent": Setting("random", "number", "Per user. Default: 2.8.", many=True),
    "reference_gain": Setting("random", "gain", "Per user, at 1 m. Default: -40 dB.", many=True),
    "cell": Setting("random", "length", "Drop users in a ring: its two radii.", many=True),
    "rician_factor": Setting("random", "gain", "Per user. Default: no direct path.", many=True),
    "direct_path": Setting("random", "word", "With a Rician factor: steady or fading."),
    "directions": Setting("random", "word", "angles, cosines or isotropic."),
    "delay_spread": Setting("random", "time", "Per user, rms. For subcarriers.", many=True),
    "ports": Setting("random", "grid", "Draw a Rayleigh field at these ports: 20, or 8x8."),
    "aperture": Setting("random", "length", "The ports' span. Default: 3 lambda.", many=True),
    "correlation": Setting("random", "word", "Between ports: jakes (default) or clarke."),
    "room": Setting("random", "length", "Drop users in sight on a floor: x,y.", many=True),
    "sources": Setting("random", "length", "Users in sight, at x,y,z;x,y,z;...", many=True),
    "seed": Setting("random", "whole", "Default: 0."),
    "select": Setting("file", "names", "Keep these users, by label."),
    "samples": Setting("file", "flag", "The file holds samples. Their points are ports."),
    "drop_empty": Setting("file", "flag", "Leave out users that have no path."),
    "strongest": Setting("file", "whole", "Keep this many paths of each user."),
    "index": Setting("file", "whole", "Take one channel of a batch, from 0.", many=True),
    "station": Setting("file", "station", "Base-station array: 16, 4x4, or x,y,z;x,y,z;..."),
    "station_spacing": Setting("file", "length", "Between its elements. Default: 0.5 lambda."),
    "station_axes": Setting("file", "word", "Where it lies. Default: y (line) or yz (plane)."),
    "variables": Setting("file", "variables", "Arrays' names, as in response=H,direction=u."),
    "order": Setting("file", "text", "The response's axis order, as in LNK or KLN."),
    "phase_includes_delay": Setting("file", "flag", "If not, the delay's phase is added to it."),
    "phase_is_lag": Setting("file", "flag", "A table's phase has the opposite sign."),
    "encoding": Setting("file", "text", "A text file's code page, as in cp1251."),
    "decimal": Setting("file", "text", "A table's decimal mark, where it is in doubt."),
    "sheet": Setting("file", "text", "A workbook's sheet, by name."),
    "station_node": Setting("file", "whole", "Q-D: the node that is the base station."),
    "time_step": Setting("file", "whole", "Q-D: the time step, from 0."),
    "transmit_power": Setting("file", "power", "Wireless InSite: as traced. Default: 0 dBm."),
    **{name: _system_setting(name) for name in RULES},
    "link": Setting("link", "word", "downlink or uplink. Default: downlink."),
    "beamformer": Setting("link", "word", "optimal (default), zf or mr."),
    "elements": Setting("station", "elements", "At the station: 4, or 2x4. Default: 4."),
    "spacing": Setting("station", "length", "The least between two. Default: 0.5 lambda."),
    "clearance": Setting("station", "length", "The least on the way. Default: half the spacing."),
    "feed": Setting("station", "length", "Waveguides, from x,y,z;x,y,z;...", many=True),
    "length": Setting("station", "length", "Of the guides, or of each.", many=True),
    "pinches": Setting("station", "whole", "On each guide. Default: 1."),
    "guide_index": Setting("station", "number", "The guides' refractive index. Default: 1.4."),
    "loss": Setting("station", "loss", "In the guides. Default: 0 dB/m."),
    "guide_axis": Setting("station", "word", "The guides run along x (default), y or z."),
    "user_elements": Setting("users", "elements", "At each user: 4, or 2x4. Default: 1."),
    "user_region": Setting("users", "length", "Per axis. Default: users are fixed.", many=True),
    "user_rail": Setting("users", "rail", "The users' axes, or a vector."),
    "user_spacing": Setting("users", "length", "Default: 0.5 lambda."),
    "user_clearance": Setting("users", "length", "Default: half the spacing."),
    **{
        f"user_{name}": _system_setting(name)._replace(group="users", help=ARRAY_HELP[name])
        for name in ("start", "speed", "move_energy", "step")
    },
    "method": Setting("solve", "word", "auto, native, global, sca or exhaustive."),
    "objective": Setting("solve", "word", "efficiency, throughput or sinr."),
    "threads": Setting("solve", "whole", "Threads that share a batch. Default: the cores."),
    "effort": Setting("solve", "number", "native: scales the number of starts. Default: 1."),
    "gap": Setting("solve", "fraction", "global: stop at this gap. Default: 0.1 %."),
    "time_limit": Setting("solve", "time", "native, global: stop after this long."),
    "resolution": Setting("solve", "length", "exhaustive: grid spacing. Default: lambda/100."),
    "solver": Setting("solve", "word", "sca: clarabel or scs."),
    "sca_start": Setting("solve", "word", "sca: grid, or initial as in the paper."),
    "max_iterations": Setting("solve", "whole", "sca: the most iterations."),
    "tolerance": Setting("solve", "fraction", "sca: stop at this relative improvement."),
    "kernels": Setting("solve", "word", "sca: rust or numpy."),
}

#: The tables that make a scenario one of movable arrays.
ARRAY_TABLES = ("link", "station", "users")
#: The keys of [station] that make it waveguides, with their settings.
GUIDE_KEYS = {name: name for name in ("feed", "length", "pinches", "loss")}
GUIDE_KEYS |= {"index": "guide_index", "axis": "guide_axis"}
#: The settings of [channel] that ask for a kind of channel which only arrays have.
ARRAY_CHANNELS = (
    *("ports", "aperture", "correlation", "room", "sources", "samples"),
    *("fading", "steady", "fresh", "subcarriers", "subcarrier_spacing"),
)
#: Each table's keys, with their settings. [link] and [station] share the settings of [system].
TABLES = {
    **{
        table: {name: name for name, setting in SETTINGS.items() if setting.section == table}
        for table in ("channel", "system", "solve")
    },
    "link": {"direction": "link", **{name: name for name in (*Downlink._rules, "beamformer")}},
    "station": {name: name for name in (*array_grid.KEYS, "rail", "axes")} | GUIDE_KEYS,
    "users": {name: f"user_{name}" for name in (*array_grid.KEYS, "rail")},
}
#: The settings of movable arrays alone, and those of the paper's problem alone.
ARRAYS_ONLY = (
    *("cell", "rician_factor", "direct_path", "directions", "delay_spread"),
    *ARRAY_CHANNELS,
    *(name for name, setting in SETTINGS.items() if setting.group in ARRAY_TABLES),
)
USERS_ONLY = (
    *("antennas", "station", "station_spacing", "station_axes"),
    *("resolution", "solver", "sca_start", "max_iterations", "tolerance", "kernels"),
)

_LISTS = ("rail", "station")


def normal_key(key: str) -> str:
    """`key` as `SETTINGS` spells it: "Max-Power" and "max power" are "max_power"."""
    return re.sub(r"[\s_-]+", "_", key.strip().lower())


def option_name(name: str) -> str:
    return "--channel" if name == "file" else "--" + name.replace("_", "-")


def from_option(name: str, text: object) -> object:
    """An option's text as the value that a scenario file would hold."""
    setting = SETTINGS[name]
    listed = setting.many or setting.kind in _LISTS
    return split_list(text) if listed and isinstance(text, str) else text


def parse_setting(name: str, value: object, wavelength: float | None = None) -> Any:
    """A setting's value as Python takes it, in SI units."""
    if name not in SETTINGS:
        raise ValueError(f"there is no setting {name!r}.{nearest_hint(name, SETTINGS)}")
    kind, many = SETTINGS[name].kind, SETTINGS[name].many
    if kind == "whole":
        if many and isinstance(value, list):
            return [parse_whole(item) for item in value]
        return parse_whole(value)
    if kind in _PARSERS:
        return _PARSERS[kind](value)
    if kind in _LISTS and isinstance(value, list):
        return parse_quantities(value, "length" if kind == "station" else "number", wavelength)
    if kind == "rail":
        return _text(value).lower()
    if kind == "station":
        return _element_counts(value)
    return (parse_quantities if many else parse_quantity)(value, kind, wavelength)


def _path(value: object) -> Path:
    try:
        return Path(_text(value)).expanduser()
    except RuntimeError:
        raise ValueError(f"{value!r} begins with a home folder that is not known") from None


def _flag(value: object) -> bool:
    words = {"true": True, "yes": True, "false": False, "no": False}
    if (word := str(value).strip().lower()) not in words:
        raise ValueError(f"expected true or false; got {value!r}")
    return words[word]


def _text(value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"expected text; got {value!r}")
    return value.strip()


def _names(value: object) -> list[str]:
    names = value if isinstance(value, list) else str(value).split(",")
    return [str(name).strip() for name in names]


def _variables(value: object) -> dict[str, str]:
    if isinstance(value, dict):
        return {normal_key(role): _text(name) for role, name in value.items()}
    pairs = [item.partition("=") for item in _text(value).split(",")]
    if not all(name.strip() for _, _, name in pairs):
        raise ValueError(f"expected pairs such as response=H,direction=u; got {value!r}")
    return {normal_key(role): name.strip() for role, _, name in pairs}


def _element_counts(value: object) -> tuple[int, ...]:
    counts = re.split(r"[xX×*]", str(value))
    with suppress(ValueError):
        if len(counts) <= 2:
            return tuple(map(parse_whole, counts))
    raise ValueError(
        "expected a number of elements (16), rows by columns (4x4), or a list of positions; "
        f"got {value!r}"
    )


def _grid(checked: Callable[[object], tuple[int, ...]], value: object) -> int | str:
    """A count, or a grid as in "2x4"."""
    is_grid = isinstance(value, str) and re.search(r"[xX×*]", value)
    counts = checked(value if is_grid else parse_whole(value))
    return "x".join(map(str, counts)) if is_grid else counts[0]


_PARSERS: dict[str, Callable[[object], object]] = {
    "elements": partial(_grid, array_grid.element_counts),
    "grid": partial(_grid, partial(array_grid.grid_counts, "ports")),
    "flag": _flag,
    "text": _text,
    "word": lambda value: _text(value).lower(),
    "path": _path,
    "names": _names,
    "variables": _variables,
}
