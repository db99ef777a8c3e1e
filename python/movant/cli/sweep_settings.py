"""Turn a scenario, its [sweep] table and the options that override it into `sweep`'s arguments."""

import dataclasses
import importlib
import runpy
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from movant._labels import listing
from movant.cli.running import progress_if_slow
from movant.cli.varied import VARIABLE, Varied, varied_by
from movant.io.scenarios.arrays import ENDS, ArrayScenario
from movant.io.scenarios.scenario import Scenario, blaming
from movant.io.scenarios.settings import (
    normal_key,
    option_name,
)
from movant.io.scenarios.units import parse_whole
from movant.model.common.checks import nearest_hint, whole_number
from movant.model.users.system import RULES
from movant.studies import array_schemes
from movant.studies.path_sources import PATH_LAW
from movant.studies.schemes import Scheme, design_of
from movant.studies.sources import LAW

_KEYS = ("vary", "schemes", "draws", "chunk")


def sweep_arguments(
    scenario: Scenario, vary: Sequence[str], schemes: Sequence[str], **counts: int | None
) -> tuple[dict[str, Any], dict[str, str]]:
    """The arguments, and the unit that each varied parameter was typed in, if any.

    `vary`, `schemes` and `counts` are the command line's.
    """
    place = f"{scenario.path}: [sweep]"
    table = _checked_table(scenario.sweep, place)
    varied = varied_by(scenario, table.get("vary", {}), vary)
    if "axes" in varied:
        kept = {n: entry for n, entry in scenario.entries.items() if n not in ("axes", "rail")}
        scenario = dataclasses.replace(scenario, entries=kept)

    of_arrays = scenario.has_arrays or any(each.is_of_arrays for each in varied.values())
    arguments, wavelength = (_of_arrays if of_arrays else _of_users)(scenario, varied)
    for name, count in counts.items():
        with blaming(f"{place} {name}"):
            if count is None and name in table:
                count = whole_number(name, parse_whole(table[name]))
        arguments[name] = count
    values = {each.column: each.values(wavelength) for each in varied.values()}
    if of_arrays and "axes" in values:
        # A rail is the station's. The users keep theirs.
        values["axes"] = [(each, _user_axes(arguments["channel"])) for each in values["axes"]]
    check = array_schemes.design_of if of_arrays else design_of
    arguments["vary"] = values
    arguments["schemes"] = _schemes(scenario, table.get("schemes"), schemes, wavelength, check)
    units = {each.column: each.unit for each in varied.values()}
    return arguments, {name: unit for name, unit in units.items() if unit}


def _of_users(scenario: Scenario, varied: Mapping[str, Varied]) -> tuple[dict[str, Any], Any]:
    """The arguments that say what is studied, and the wavelength if it has one value."""
    cure = "Give --elements, or a table [station]"
    scenario.require_no_arrays(cure)
    for each in (each for name, each in varied.items() if name not in (*RULES, *LAW)):
        raise ValueError(f"{each.entry.origin}: this is for movable arrays. {cure}")
    if (objective := scenario.get("objective", "efficiency")) != "efficiency":
        origin = scenario.entries["objective"].origin
        raise ValueError(
            f"{origin}: a sweep compares efficiency, unless it has arrays; got {objective}"
        )
    arguments: dict[str, Any] = {}
    if scenario.file is None:
        channel: Any = scenario.draw_settings()
        channel["axes"] = scenario.get("rail", channel.get("axes"))
        arguments["seed"], wavelength = channel.pop("seed"), channel["wavelength"]
    else:
        with progress_if_slow("reading"):
            channel = scenario.channel()
        wavelength = channel.wavelength
    # "0.5 lambda" has no one value while the wavelength varies, so it is refused.
    wavelength = None if "wavelength" in varied else wavelength
    return arguments | {"system": scenario.system(wavelength), "channel": channel}, wavelength


def _of_arrays(scenario: Scenario, varied: Mapping[str, Varied]) -> tuple[dict[str, Any], Any]:
    given = ArrayScenario(scenario, tuple(varied))
    arguments: dict[str, Any] = {"objective": given.objective}
    if scenario.file is None:
        channel: Any = given.law() | {"axes": tuple(given.rail(end, None) for end in ENDS)}
        arguments["seed"] = channel.pop("seed")
        wavelength, users = channel["wavelength"], channel.get("users", PATH_LAW["users"])
    else:
        with progress_if_slow("reading"):
            channel = given.on_rail("users", given.whole_paths())
        channel = channel if "axes" in varied else given.on_rail("station", channel)
        wavelength, users = channel.wavelength, channel.users
    wavelength = None if "wavelength" in varied else wavelength
    arguments |= {end: given.settings(end, wavelength) for end in ENDS}
    link = given.link(None if "users" in varied else users)
    return arguments | {"link": link, "channel": channel}, wavelength


def _user_axes(channel: Any) -> Any:
    return channel["axes"][1] if isinstance(channel, dict) else channel.user_direction.shape[-1]


def _checked_table(raw: Mapping[str, Any], place: str) -> dict[str, Any]:
    table = {normal_key(key): value for key, value in raw.items()}
    if len(table) < len(raw):
        raise ValueError(f"{place} has a key twice, among {listing(list(raw))}")
    for key in table:
        if key not in _KEYS:
            hint = nearest_hint(key, _KEYS)
            if key in VARIABLE or key == "seed":
                hint = f" It belongs in [{'channel' if key == 'seed' else 'sweep.vary'}]."
            raise ValueError(f"{place} has no key {key!r}.{hint}")
    if not isinstance(table.get("vary", {}), dict):
        raise ValueError(
            f"{place} vary must be a table: write [sweep.vary], with its keys below it"
        )
    return table


def _schemes(
    scenario: Scenario,
    in_file: Any,
    options: Sequence[str],
    wavelength: Any,
    check: Callable[[Scheme], object],
) -> dict[str, Scheme]:
    """By label. The scheme that has the name of the scenario's method takes its options."""
    method = scenario.method_name
    origin, names = "--scheme", [name for option in options for name in option.split(",")]
    if not options:
        origin = f"{scenario.path}: [sweep] schemes"
        names = [method, "fixed"] if in_file is None else in_file
        names = names.split(",") if isinstance(names, str) else names
    schemes: dict[str, Scheme] = {}
    with blaming(origin):
        if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            raise ValueError(f"expected a list of names; got {names!r}")
        for text in map(str.strip, names):
            module, _, function = text.rpartition(":")
            label = normal_key(text)
            if normal_key(module) == "quantized" and not function.isdecimal():
                with suppress(ValueError):
                    label = f"quantized:{parse_whole(function)}"
            scheme: Scheme = label
            if module and function.isidentifier():
                if not options:
                    raise ValueError(f"a scenario file never runs code. Pass --scheme {text}")
                label, scheme = function, _function(module, function)
            elif label in (method, "auto"):
                label, scheme = method, scenario.method(wavelength)
            check(scheme)
            if label in schemes:
                raise ValueError(f"{label} is given twice")
            schemes[label] = scheme
    chosen = scenario.entries.get("method")
    if chosen and chosen.origin == option_name("method") and method not in schemes:
        return {method: scenario.method(wavelength), **schemes}
    return schemes


def _function(module: str, name: str) -> Any:
    """A function of a Python file or of an installed module."""
    if module.endswith(".py"):
        # As when the file is run, the modules beside it can be imported.
        sys.path.append(str(Path(module).resolve().parent))
        names = runpy.run_path(module)
    else:
        names = vars(importlib.import_module(module))
    if not callable(names.get(name)):
        raise ValueError(f"{module} has no function {name!r}.{nearest_hint(name, names)}")
    return names[name]
