"""Turn a scenario, its [sweep] table and the options that override it into `sweep`'s arguments."""

import dataclasses
import importlib
import re
import runpy
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

from movant._labels import listing
from movant.cli.running import progress_if_slow
from movant.io.scenarios.scenario import Entry, Scenario, blaming
from movant.io.scenarios.settings import SETTINGS, normal_key, option_name, parse_setting
from movant.io.scenarios.units import parse_whole, split_list, written_unit
from movant.model import limits
from movant.model.checks import nearest_hint, whole_number
from movant.model.station import carrier_wavelength
from movant.model.system import RULES
from movant.studies.schemes import Scheme, design_of
from movant.studies.sources import LAW

_KEYS = ("vary", "schemes", "draws", "chunk")
#: Other names for what `sweep` varies.
_ALIASES = {"frequency": "wavelength", "rail": "axes"}
_VARIABLE = (*RULES, *LAW, *_ALIASES)
_NUMBER = r"([+-]?(?:[0-9]{1,99}(?:\.[0-9]{0,99})?|\.[0-9]{1,99})(?:[eE][+-]?[0-9]{1,3})?)"
_RANGE = re.compile(rf"\s*{_NUMBER}\s+to\s+{_NUMBER}\s+by\s+{_NUMBER}(.*)")


def sweep_arguments(
    scenario: Scenario, vary: Sequence[str], schemes: Sequence[str], **counts: int | None
) -> tuple[dict[str, Any], dict[str, str]]:
    """The arguments, and the unit that each varied parameter was typed in, if any.

    `vary`, `schemes` and `counts` are the command line's.
    """
    if scenario.objective != "efficiency":
        origin = scenario.entries["objective"].origin
        raise ValueError(f"{origin}: a sweep compares efficiency; got {scenario.objective}")
    place = f"{scenario.path}: [sweep]"
    table = _checked_table(scenario.sweep, place)
    varied = _varied(scenario, table.get("vary", {}), vary)
    if varied.keys() & {"axes", "rail"}:
        kept = {n: entry for n, entry in scenario.entries.items() if n not in ("axes", "rail")}
        scenario = dataclasses.replace(scenario, entries=kept)

    arguments: dict[str, Any] = {}
    if scenario.file is None:
        channel: Any = scenario.draw_settings()
        channel["axes"] = scenario.get("rail", channel.get("axes"))
        arguments["seed"], wavelength = channel.pop("seed"), channel["wavelength"]
    else:
        with progress_if_slow("reading"):
            channel = scenario.channel()
        wavelength = channel.wavelength
    if varied.keys() & {"wavelength", "frequency"}:
        # "0.5 lambda" would then have no one value, so it is refused.
        wavelength = None
    for name, count in counts.items():
        with blaming(f"{place} {name}"):
            if count is None and name in table:
                count = whole_number(name, parse_whole(table[name]))
        arguments[name] = count
    arguments |= {
        "vary": {_ALIASES.get(n, n): _values(n, entry, wavelength) for n, entry in varied.items()},
        "schemes": _schemes(scenario, table.get("schemes"), schemes, wavelength),
        "system": scenario.system(wavelength),
        "channel": channel,
    }
    units = {_ALIASES.get(name, name): _typed_unit(name, entry) for name, entry in varied.items()}
    return arguments, {name: unit for name, unit in units.items() if unit}


def _typed_unit(name: str, entry: Entry) -> str | None:
    items = _listed(name, entry.raw) if isinstance(entry.raw, str) else entry.raw
    unit = written_unit(items, SETTINGS[name].kind)
    # The column holds wavelengths, so bare hertz must be named too.
    return unit or ("Hz" if name == "frequency" else None)


def _checked_table(raw: Mapping[str, Any], place: str) -> dict[str, Any]:
    table = {normal_key(key): value for key, value in raw.items()}
    if len(table) < len(raw):
        raise ValueError(f"{place} has a key twice, among {listing(list(raw))}")
    for key in table:
        if key not in _KEYS:
            hint = nearest_hint(key, _KEYS)
            if key in _VARIABLE or key == "seed":
                hint = f" It belongs in [{'channel' if key == 'seed' else 'sweep.vary'}]."
            raise ValueError(f"{place} has no key {key!r}.{hint}")
    if not isinstance(table.get("vary", {}), dict):
        raise ValueError(
            f"{place} vary must be a table: write [sweep.vary], with its keys below it"
        )
    return table


def _varied(
    scenario: Scenario, in_file: Mapping[str, Any], options: Sequence[str]
) -> dict[str, Entry]:
    """The values of each varied parameter, as they were written."""
    set_by_option = {
        _ALIASES.get(name, name)
        for name, entry in scenario.entries.items()
        if entry.origin == option_name(name)
    }
    filed = _by_parameter(list(in_file.items()), f"{scenario.path}: [sweep.vary]")
    for option in options:
        if "=" not in option:
            raise ValueError(
                f'--vary takes NAME=VALUES, as in "speed=5,10,50 mm/s"; got {option!r}'
            )
    given = _by_parameter([option.split("=", 1) for option in options], "--vary")
    for parameter in given.keys() & set_by_option:
        raise ValueError(f"{given[parameter][0]} is both varied and set by an option")
    kept = {parameter: pair for parameter, pair in filed.items() if parameter not in set_by_option}
    return dict((kept | given).values())


def _by_parameter(pairs: Sequence[Sequence[Any]], place: str) -> dict[str, tuple[str, Entry]]:
    found = {}
    for key, raw in pairs:
        name = normal_key(key)
        if name not in _VARIABLE:
            raise ValueError(f"{place}: cannot vary {key!r}.{nearest_hint(name, _VARIABLE)}")
        if _ALIASES.get(name, name) in found:
            raise ValueError(f"{place}: {_ALIASES.get(name, name)} is varied twice")
        found[_ALIASES.get(name, name)] = name, Entry(raw, f"{place} {name}")
    return found


def _values(name: str, entry: Entry, wavelength: float | None) -> list[Any]:
    with blaming(entry.origin):
        items = _listed(name, entry.raw) if isinstance(entry.raw, str) else entry.raw
        items = items if isinstance(items, list) else [items]
        if name == "frequency":
            return [carrier_wavelength(None, parse_setting(name, item)) for item in items]
        if name == "axes":
            return [parse_setting("rail" if str(item).isalpha() else name, item) for item in items]
        return [parse_setting(name, item, wavelength) for item in items]


def _listed(name: str, text: str) -> Any:
    """The values of "1, 2, 5 mm" or "0 to 20 by 5 dBm". Steps are taken in the written unit."""
    if match := _RANGE.fullmatch(text):
        first, last, step = map(Decimal, match.groups()[:3])
        if not step or (last - first) / step < 0:
            raise ValueError(f"steps of {step} never get from {first} to {last}")
        count = int((last - first) / step) + 1
        limits.require_within("points", count, limits.SWEEP_POINTS)
        return [f"{first + index * step:f}{match[4]}" for index in range(count)]
    if " to " in text or ":" in text:
        raise ValueError(
            f'write a range as in "0 to 20 by 5 dBm", with one unit last; got {text!r}'
        )
    if name in ("axes", "rail"):
        return [item.strip() for item in text.split(",")]
    return split_list(text)


def _schemes(
    scenario: Scenario, in_file: Any, options: Sequence[str], wavelength: Any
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
            design_of(scheme)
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
