"""What `--vary` and [sweep.vary] name, and the values that they give it."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from movant.arrays.variation import Variation
from movant.io.scenarios.scenario import Entry, Scenario, blaming
from movant.io.scenarios.settings import (
    ARRAY_CHANNELS,
    ARRAY_TABLES,
    SETTINGS,
    TABLES,
    normal_key,
    option_name,
    parse_setting,
)
from movant.io.scenarios.units import split_list, written_unit
from movant.model.common import limits
from movant.model.common.checks import nearest_hint
from movant.model.propagation.station import carrier_wavelength
from movant.model.users.system import RULES
from movant.studies.array_subject import LAWS, Arrays
from movant.studies.sources import LAW
from movant.studies.study import cannot_vary
from movant.studies.subjects import Users

#: Other names for what `sweep` varies.
_ALIASES = {"frequency": "wavelength", "rail": "axes"}
_ARRAY_LAWS = dict.fromkeys(name for law in LAWS.values() for name in law)
_PLAIN_NAMES = (
    *RULES,
    *LAW,
    *_ARRAY_LAWS,
    *Variation._fields,
    *_ALIASES,
    "elements",
    "spacing",
    "clearance",
)
#: Each name that can vary, with its setting.
VARIABLE = {
    **{name: name for name in _PLAIN_NAMES if name in SETTINGS},
    **{
        spelling: name
        for table in ARRAY_TABLES
        for key, name in TABLES[table].items()
        for spelling in (f"{table}.{key}", name)
        if name not in ("link", "user_rail")
    },
}
_NUMBER = r"([+-]?(?:[0-9]{1,99}(?:\.[0-9]{0,99})?|\.[0-9]{1,99})(?:[eE][+-]?[0-9]{1,3})?)"
_RANGE = re.compile(rf"\s*{_NUMBER}\s+to\s+{_NUMBER}\s+by\s+{_NUMBER}(.*)")


class Varied(NamedTuple):
    #: As it was written, such as "station.speed".
    key: str
    setting: str
    entry: Entry

    @property
    def column(self) -> str:
        return column_of(self.key)

    @property
    def is_of_arrays(self) -> bool:
        in_table = "." in self.key or SETTINGS[self.setting].group in ARRAY_TABLES
        return in_table or self.setting in ARRAY_CHANNELS

    def values(self, wavelength: float | None) -> list[object]:
        return _values(self.setting, self.entry, wavelength)

    @property
    def unit(self) -> str | None:
        """The one that the values were typed in."""
        name, raw = self.setting, self.entry.raw
        unit = written_unit(
            _listed(name, raw) if isinstance(raw, str) else raw, SETTINGS[name].kind
        )
        # The column holds wavelengths, so bare hertz must be named too.
        return unit or ("Hz" if name == "frequency" else None)


def column_of(key: str) -> str:
    """The name by which `sweep` knows what the command line calls `key`."""
    setting = VARIABLE.get(key, key)
    if setting.startswith("user_"):
        return setting.replace("user_", "users.")
    if key.startswith("guide_"):
        return key.replace("guide_", "station.")
    return "axes" if setting == "axes" else _ALIASES.get(setting, key)


def varied_by(
    scenario: Scenario, in_file: Mapping[str, object], options: Sequence[str]
) -> dict[str, Varied]:
    """What varies, by its setting's first name: a frequency is under "wavelength"."""
    set_by_option = {
        _ALIASES.get(name, name)
        for name, entry in scenario.entries.items()
        if entry.origin == option_name(name)
    }
    filed = _by_parameter(_flat(in_file), f"{scenario.path}: [sweep.vary]", scenario)
    for option in options:
        if "=" not in option:
            raise ValueError(
                f'--vary takes NAME=VALUES, as in "speed=5,10,50 mm/s"; got {option!r}'
            )
    given = _by_parameter([option.partition("=")[::2] for option in options], "--vary", scenario)
    for parameter in given.keys() & set_by_option:
        raise ValueError(f"{given[parameter].key} is both varied and set by an option")
    kept = {parameter: each for parameter, each in filed.items() if parameter not in set_by_option}
    return kept | given


def _flat(table: Mapping[str, object]) -> Iterator[tuple[str, object]]:
    """TOML reads `station.speed = …` as a table within the table."""
    for key, raw in table.items():
        if isinstance(raw, dict) and normal_key(key) in ARRAY_TABLES:
            yield from ((f"{key}.{inner}", each) for inner, each in raw.items())
        else:
            yield key, raw


def _by_parameter(
    pairs: Iterable[tuple[str, object]], place: str, scenario: Scenario
) -> dict[str, Varied]:
    found = {}
    for written, raw in pairs:
        key = normal_key(written)
        if key not in VARIABLE:
            listed, names = (Arrays, _ARRAY_LAWS) if scenario.has_arrays else (Users, LAW)
            law = [name for name in names if name in VARIABLE]
            message = cannot_vary(written, nearest_hint(key, VARIABLE), listed.fields_in_words, law)
            raise ValueError(f"{place}: {message}")
        setting = VARIABLE[key]
        if (parameter := _ALIASES.get(setting, setting)) in found:
            raise ValueError(f"{place}: {parameter} is varied twice")
        found[parameter] = Varied(key, setting, Entry(raw, f"{place} {key}"))
    return found


def _values(name: str, entry: Entry, wavelength: float | None) -> list[object]:
    with blaming(entry.origin):
        items = _listed(name, entry.raw) if isinstance(entry.raw, str) else entry.raw
        items = items if isinstance(items, list) else [items]
        if name == "frequency":
            return [carrier_wavelength(None, parse_setting(name, item)) for item in items]
        if name == "axes":
            return [parse_setting("rail" if str(item).isalpha() else name, item) for item in items]
        return [parse_setting(name, item, wavelength) for item in items]


def _listed(name: str, text: str) -> object:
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
    if name == "axes" or SETTINGS[name].kind in ("rail", "word", "elements", "grid"):
        return [item.strip() for item in text.split(",")]
    return split_list(text)
