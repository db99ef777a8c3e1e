"""A scenario: a channel source, a system and a method, from a TOML file and from options."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from movant._files import StrPath
from movant.io.scenarios.settings import (
    ARRAY_CHANNELS,
    ARRAY_TABLES,
    ARRAYS_ONLY,
    SETTINGS,
    TABLES,
    from_option,
    normal_key,
    option_name,
    parse_setting,
)
from movant.io.scenarios.syntax import parse_toml
from movant.io.text import read_text
from movant.model.common.checks import nearest_hint, require_choice
from movant.model.common.immutable import ImmutableBatch
from movant.model.common.methods import BY_NAME, Method
from movant.model.propagation.station import (
    DRAWN_WAVELENGTH,
    carrier_wavelength,
    linear_array,
    planar_array,
)
from movant.model.users.channel import Channel
from movant.model.users.problem import OBJECTIVES
from movant.model.users.system import System

SCENARIO_BYTES = 2**22
_SECTIONS = (*TABLES, "sweep")
#: The methods that each option belongs to.
_METHODS_OF = {
    "effort": ("native",),
    "resolution": ("exhaustive",),
    "gap": ("global",),
    "time_limit": ("native", "global"),
    **dict.fromkeys(("solver", "sca_start", "max_iterations", "tolerance", "kernels"), ("sca",)),
}
#: Two ways to say one thing.
_RIVALS = (
    *(("wavelength", "frequency"), ("rail", "axes"), ("distance", "cell")),
    *(("elements", "start"), ("user_elements", "user_start"), ("room", "sources")),
)

_Batch = TypeVar("_Batch", bound=ImmutableBatch)


class Entry(NamedTuple):
    #: As it was written, since "0.5 lambda" has no value until the channel is known.
    raw: Any
    #: Where it was written, for messages.
    origin: str


@contextmanager
def blaming(origin: str) -> Iterator[None]:
    """Begin the message of any complaint with where the value came from."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"{origin}: {error}") from None


@dataclasses.dataclass(frozen=True)
class Scenario:
    """Settings by the names in `SETTINGS`. `Scenario()` is the paper's setting."""

    entries: Mapping[str, Entry] = dataclasses.field(default_factory=dict)
    #: The file's [sweep] table as it was written, for `movant sweep` to interpret.
    sweep: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    path: Path | None = None
    #: The names of the file's tables.
    tables: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        for name in self.entries:
            self.get(name, wavelength=None if name == "wavelength" else 1.0)
        for one, other in _RIVALS:
            if one in self.entries and other in self.entries:
                raise ValueError(f"{self.entries[other].origin}: give {one} or {other}, not both")
        for name, reason in self._misfits():
            raise ValueError(f"{self.entries[name].origin}: {reason}")

    def _misfits(self) -> Iterator[tuple[str, str]]:
        """The settings that would have no effect, and why."""
        for name in self.entries:
            group = SETTINGS[name].group
            if name == "seed" and "fading" in self.entries:
                continue
            if group == "random" and "file" in self.entries:
                yield name, "this is for random channels, but a channel file is given"
            elif group == "file" and "file" not in self.entries:
                yield name, "this is for a channel file, but none is given"
            elif name in _METHODS_OF and self.method_name not in _METHODS_OF[name]:
                methods = " or ".join(_METHODS_OF[name])
                yield name, f"this is for method {methods}, not {self.method_name}"

    @property
    def has_arrays(self) -> bool:
        groups = {SETTINGS[name].group for name in self.entries}
        has_tables = not (groups | self.tables).isdisjoint(ARRAY_TABLES)
        return has_tables or not self.entries.keys().isdisjoint(ARRAY_CHANNELS)

    def require_no_arrays(self, cure: str) -> None:
        for table in (table for table in ARRAY_TABLES if table in self.tables):
            raise ValueError(f"{self.path}: [{table}] is for movable arrays. {cure}")
        for name in (name for name in self.entries if name in ARRAYS_ONLY):
            raise ValueError(f"{self.entries[name].origin}: this is for movable arrays. {cure}")

    def get(self, name: str, default: Any = None, *, wavelength: float | None = None) -> Any:
        if name not in self.entries:
            return default
        with blaming(self.entries[name].origin):
            return parse_setting(name, self.entries[name].raw, wavelength)

    def _group(self, group: str, wavelength: float | None) -> dict[str, Any]:
        names = [name for name in self.entries if SETTINGS[name].group == group]
        return {name: self.get(name, wavelength=wavelength) for name in names}

    def overridden(self, options: Mapping[str, Any]) -> Scenario:
        """With command-line `options` in place of the file's settings. None is "not given"."""
        given = {}
        for name, text in options.items():
            if text is not None:
                with blaming(option_name(name)):
                    given[name] = Entry(from_option(name, text), option_name(name))
        # What an option makes pointless in the file gives way to it.
        displaced = {name for pair in _RIVALS if given.keys() & pair for name in pair}
        if "file" in given:
            displaced |= {name for name in SETTINGS if SETTINGS[name].group == "random"}
        if "sources" in given:
            displaced |= {"users", "seed"}
        if "method" in given:
            chosen = Scenario({"method": given["method"]}).method_name
            displaced |= {name for name, methods in _METHODS_OF.items() if chosen not in methods}
        kept = {name: entry for name, entry in self.entries.items() if name not in displaced}
        return dataclasses.replace(self, entries=kept | given)

    @property
    def file(self) -> Path | None:
        """The channel file, or None if channels are drawn."""
        file: Path | None = self.get("file")
        if file is None or self.path is None or self.entries["file"].origin == "--channel":
            return file
        return self.path.parent / file

    @property
    def carrier(self) -> float | None:
        """Its wavelength, if that or its frequency is given."""
        for name in self.entries.keys() & _RIVALS[0]:
            with blaming(self.entries[name].origin):
                return carrier_wavelength(self.get("wavelength"), self.get("frequency"))
        return None

    def draw_settings(self) -> dict[str, Any]:
        """Arguments for `Channel.random`, with `wavelength` and `seed`. Then apply `on_rail`."""
        wavelength = self.carrier or DRAWN_WAVELENGTH
        settings = {"wavelength": wavelength, "seed": 0, **self._group("random", wavelength)}
        if "rail" in self.entries:
            settings["axes"] = 3
        elif self.get("axes", 1) != 1:
            settings["axes"] = self.get("axes")
        return settings

    def on_rail(self, channel: Channel) -> Channel:
        """`channel`, restricted to the movement that `rail` or `axes` allows."""
        for name in self.entries.keys() & _RIVALS[1]:
            value = self.get(name)
            with blaming(self.entries[name].origin):
                if name == "axes" and not 1 <= value <= channel.axes:
                    raise ValueError(f"this channel has {channel.axes} axes; got {value}")
                return channel.along("xyz"[:value] if name == "axes" else value)
        return channel

    def axis_names(self, channel: Channel) -> str:
        """A letter for each axis of `channel`, which is on its rail."""
        rail = self.get("rail")
        return rail if isinstance(rail, str) else "xyz"[: channel.axes]

    def channel(self) -> Channel:
        """The file's channel, or else one seeded draw; on its rail."""
        if self.file is None:
            settings = self.draw_settings()
            with blaming(f"{self.path}: [channel]") if self.path else nullcontext():
                drawn = Channel.random(**settings)
            return self.on_rail(drawn)
        from movant.io.channels.load import load_channel

        wavelength = self.carrier
        if wavelength is None and "station" in self.entries:
            raise ValueError(f"{self.entries['station'].origin}: give frequency or wavelength too")
        options = self.file_options()
        layout = [options.pop(key, None) for key in ("station_spacing", "station_axes")]
        if wavelength is not None and isinstance(options.get("station"), tuple):
            with blaming(self.entries["station"].origin):
                options["station"] = _array(options["station"], wavelength, *layout)
        elif layout != [None, None]:
            raise ValueError("station_spacing and station_axes need a station such as 16 or 4x4")
        return self.on_rail(self.indexed(load_channel(self.file, wavelength=wavelength, **options)))

    def file_options(self) -> dict[str, Any]:
        options = self._group("file", self.carrier)
        options.pop("index", None)
        return options

    def indexed(self, batch: _Batch) -> _Batch:
        """The part of a file's `batch` that `index` names."""
        if (index := self.get("index")) is None:
            return batch
        with blaming(self.entries["index"].origin):
            return _one_of(batch, index if isinstance(index, list) else [index])

    def system(self, wavelength: float | None) -> System:
        """The system, with lengths that were given in wavelengths now in metres."""
        system = System()
        for name, value in self._group("system", wavelength).items():
            with blaming(self.entries[name].origin):
                system = system.replace(**{name: value})
        return system

    def choice(self, name: str, options: tuple[str, ...], default: str | None = None) -> str:
        value: str = self.get(name, default or options[0])
        if name in self.entries:
            with blaming(self.entries[name].origin):
                require_choice(name, value, options)
        return value

    @property
    def method_name(self) -> str:
        return self.choice("method", tuple(BY_NAME)).replace("auto", "native")

    @property
    def objective(self) -> str:
        return self.choice("objective", OBJECTIVES)

    def method(self, wavelength: float) -> Method:
        method = BY_NAME[self.method_name]
        for name, value in self._group("solve", wavelength).items():
            if name in _METHODS_OF:
                with blaming(self.entries[name].origin):
                    method = dataclasses.replace(method, **{name.removeprefix("sca_"): value})
        return method


def _array(counts: tuple[int, ...], wavelength: float, spacing: Any, axes: str | None) -> Any:
    spacing = wavelength / 2 if spacing is None else spacing
    if len(counts) == 1:
        return linear_array(counts[0], spacing, axis=axes or "y")
    return planar_array(counts[0], counts[1], spacing, plane=axes or "yz")


def _one_of(channel: _Batch, index: list[int]) -> _Batch:
    shape = channel.batch_shape
    if len(index) > len(shape) or any(not 0 <= i < n for i, n in zip(index, shape, strict=False)):
        held = f"a batch of shape {shape}" if shape else "one channel, not a batch"
        raise ValueError(f"the file holds {held}; got {', '.join(map(str, index))}")
    return channel[tuple(index)]


def read_scenario(path: StrPath) -> Scenario:
    path = Path(path)
    with blaming(str(path)):
        if path.suffix.lower() in (".npz", ".mat", ".csv", ".tsv", ".json"):
            raise ValueError("a scenario is a TOML file. For a channel, use --channel")
        text = read_text(path, limit=SCENARIO_BYTES, cure="save it as UTF-8").content
        # Comments alone are a template that is not yet filled in. Nothing at all is a failed copy.
        if not text.strip():
            raise ValueError("the scenario is empty")
        document = parse_toml(text)
    entries: dict[str, Entry] = {}
    sweep: dict[str, Any] = {}
    tables = frozenset(normal_key(key) for key, each in document.items() if isinstance(each, dict))
    for title, table in document.items():
        section = normal_key(title)
        if section not in _SECTIONS or not isinstance(table, dict):
            raise ValueError(f"{_place(path, text, title)}: {_stray(title, table, tables)}")
        if section == "sweep":
            sweep |= table
            continue
        for key, raw in table.items():
            word, place = normal_key(key), _place(path, text, key, title)
            if word not in TABLES[section]:
                hint = _key_hint(word, tables, section)
                raise ValueError(f"{place}: [{section}] has no key {key!r}.{hint}")
            if (name := TABLES[section][word]) in entries:
                raise ValueError(f"{place}: {word} is given twice")
            entries[name] = Entry(raw, f"{place}: {word}")
    return Scenario(entries, sweep, path, tables)


def _stray(title: str, table: object, tables: frozenset[str]) -> str:
    name = normal_key(title)
    # `users` and `station` are also keys of [channel].
    if name in _SECTIONS and name not in TABLES["channel"]:
        return f"{title} must be a table: write [{name}], with its keys below it"
    if isinstance(table, dict):
        listed = ", ".join(f"[{section}]" for section in _SECTIONS)
        return f"there is no table [{title}], only {listed}.{nearest_hint(name, _SECTIONS)}"
    return f"{title!r} stands outside any table.{_key_hint(name, tables)}"


def _key_hint(name: str, tables: frozenset[str], section: str | None = None) -> str:
    """`tables` are those of the file, and `section` is the one that holds the key."""
    for_arrays = not tables.isdisjoint(ARRAY_TABLES)
    usable = {table: keys for table, keys in TABLES.items() if table != "system" or not for_arrays}
    for table in (table for table, keys in usable.items() if name in keys):
        return f" It belongs in [{table}]."
    # By spelling alone, "path" would lead to `paths`, which is a count.
    if name in ("path", "channel"):
        return " Did you mean 'file'?"
    if section == "users" and name in ("count", "number"):
        return " Their number is users, in [channel]."
    known = [key for keys in usable.values() for key in keys]
    return nearest_hint(name, TABLES[section] if section else ()) or nearest_hint(name, known)


def _place(path: Path, text: str, key: str, table: str | None = None) -> str:
    """The file, and the line of `key` if it can be found: `tomllib` does not keep lines."""
    if len(key) > 100:
        return str(path)
    header = table and re.search(rf"^[ \t]*\[[ \t]*{re.escape(table)}\b", text, re.MULTILINE)
    pattern = re.compile(rf"^[ \t\[\"']*+{re.escape(key)}[ \t\"']*[=\]]", re.MULTILINE)
    found = pattern.search(text, header.end() if header else 0)
    if not found:
        return str(path)
    line = text.count("\n", 0, found.end()) + 1
    return f"{path}, line {line}"
