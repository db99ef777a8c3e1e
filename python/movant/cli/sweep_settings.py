"""Turn a scenario, its [sweep] table and the options that override it into `sweep`'s arguments."""

import dataclasses
import importlib
import re
import runpy
import sys
import warnings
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
from movant.model.arrays.paths import Paths
from movant.model.common.checks import nearest_hint, whole_number
from movant.model.users.system import RULES
from movant.studies import array_schemes, user_schemes
from movant.studies.path_sources import PATH_LAW
from movant.studies.schemes import Scheme, SchemeFunction
from movant.studies.sources import LAW, Parameters

_KEYS = ("vary", "schemes", "draws", "chunk")
#: A comma parts schemes, unless it stands in brackets, as in a label.
_BETWEEN_SCHEMES = re.compile(r",(?![^()]*\))")

#: Keyword arguments of `sweep`, which checks them.
Arguments = dict[str, Any]


def sweep_arguments(
    scenario: Scenario, vary: Sequence[str], schemes: Sequence[str], **counts: int | None
) -> tuple[Arguments, dict[str, str]]:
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
    check = (array_schemes if of_arrays else user_schemes).function_of
    arguments["vary"] = values
    arguments["schemes"] = _schemes(scenario, table.get("schemes"), schemes, wavelength, check)
    units = {each.column: each.unit for each in varied.values()}
    return arguments, {name: unit for name, unit in units.items() if unit}


def _of_users(scenario: Scenario, varied: Mapping[str, Varied]) -> tuple[Arguments, float | None]:
    """The arguments that say what is studied, and the wavelength if it has one value."""
    cure = "Give --elements, or a table [station]"
    scenario.require_no_arrays(cure)
    for name, each in varied.items():
        if name not in (*RULES, *LAW):
            raise ValueError(f"{each.entry.origin}: this is for movable arrays. {cure}")
    # Efficiency goes unnamed, as it does in the records of stored checkpoints.
    objective = scenario.objective
    arguments: Arguments = {"objective": None if objective == "efficiency" else objective}
    if scenario.file is None:
        law = scenario.draw_settings()
        law["axes"] = scenario.get("rail", law.get("axes"))
        arguments |= {"seed": law.pop("seed"), "channel": law}
        wavelength = law["wavelength"]
    else:
        with progress_if_slow("reading"):
            arguments["channel"] = scenario.channel()
        wavelength = arguments["channel"].wavelength
    # "0.5 lambda" has no one value while the wavelength varies, so it is refused.
    wavelength = None if "wavelength" in varied else wavelength
    return arguments | {"system": scenario.system(wavelength)}, wavelength


def _of_arrays(scenario: Scenario, varied: Mapping[str, Varied]) -> tuple[Arguments, float | None]:
    given = ArrayScenario(scenario, tuple(varied))
    arguments: Arguments = {"objective": given.objective}
    if given.is_drawn:
        law: Arguments = given.law()
        if given.kind is Paths:
            law["axes"] = tuple(given.rail(end, None) for end in ENDS)
        arguments |= {"seed": law.pop("seed"), "channel": law}
        wavelength, users = law["wavelength"], law.get("users", PATH_LAW["users"])
    else:
        with progress_if_slow("reading"):
            own = given.on_rail("users", given.whole_channel())
        arguments["channel"] = own if "axes" in varied else given.on_rail("station", own)
        arguments["seed"] = scenario.get("seed", 0)
        wavelength, users = own.wavelength, own.users
    wavelength = None if "wavelength" in varied else wavelength
    arguments |= {end: given.settings(end, wavelength) for end in ENDS}
    arguments["ensemble"] = given.ensemble()
    with warnings.catch_warnings():
        # `sweep` says this too, and what it does to the table.
        warnings.filterwarnings("ignore", "without min_throughput, the best energy")
        arguments["link"] = given.link(None if "users" in varied else users)
    return arguments, wavelength


def _user_axes(channel: Paths | Parameters) -> object:
    return channel.user_direction.shape[-1] if isinstance(channel, Paths) else channel["axes"][1]


def _checked_table(raw: Parameters, place: str) -> Parameters:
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
    in_file: object,
    options: Sequence[str],
    wavelength: float | None,
    check: Callable[[Scheme], object],
) -> dict[str, Scheme]:
    """By label. The scheme that has the name of the scenario's method takes its options."""
    method = scenario.method_name
    # An option of a method cannot be in wavelengths while they vary; None has that refused.
    with_options = scenario.method(wavelength)  # type: ignore[arg-type]
    origin = "--scheme" if options else f"{scenario.path}: [sweep] schemes"
    schemes: dict[str, Scheme] = {}
    has_method = False
    with blaming(origin):
        for text in _scheme_texts(options, [method, "fixed"] if in_file is None else in_file):
            label, written = _label_and_scheme(text)
            module, _, function = written.rpartition(":")
            name = _scheme_name(written)
            scheme: Scheme = name
            if module and function.isidentifier():
                if not options:
                    raise ValueError(f"a scenario file never runs code. Pass --scheme {text}")
                name, scheme = function, _function(module, function)
            elif name in (method, "auto"):
                name, scheme = method, with_options
                has_method = True
            check(scheme)
            label = label or name
            if label in schemes:
                raise ValueError(f"{label} is given twice")
            schemes[label] = scheme
    chosen = scenario.entries.get("method")
    if chosen and chosen.origin == option_name("method") and not has_method:
        return {method: with_options, **schemes}
    return schemes


def _scheme_texts(options: Sequence[str], in_file: object) -> list[str]:
    if options:
        return [text for option in options for text in _BETWEEN_SCHEMES.split(option)]
    if isinstance(in_file, str):
        return _BETWEEN_SCHEMES.split(in_file)
    if not isinstance(in_file, list) or not all(isinstance(text, str) for text in in_file):
        raise ValueError(f"expected a list of names; got {in_file!r}")
    return in_file


def _label_and_scheme(text: str) -> tuple[str, str]:
    """From "LABEL=SCHEME". The label may hold "=", and so may the path of a scheme's file."""
    starts = [0, *(sign.end() for sign in re.finditer("=", text))]
    files = (at for at in starts if Path(text[at:].strip().rpartition(":")[0]).is_file())
    start = next(files, starts[-1])
    return text[:start].removesuffix("=").strip(), text[start:].strip()


def _scheme_name(written: str) -> str:
    name, _, levels = written.rpartition(":")
    if normal_key(name) == "quantized" and not levels.isdecimal():
        with suppress(ValueError):
            return f"quantized:{parse_whole(levels)}"
    return normal_key(written)


def _function(module: str, name: str) -> SchemeFunction:
    """A function of a Python file or of an installed module."""
    if module.endswith(".py"):
        # As when the file is run, the modules beside it can be imported.
        sys.path.append(str(Path(module).resolve().parent))
        names = runpy.run_path(module)
    else:
        names = vars(importlib.import_module(module))
    if not callable(names.get(name)):
        raise ValueError(f"{module} has no function {name!r}.{nearest_hint(name, names)}")
    function: SchemeFunction = names[name]
    return function
