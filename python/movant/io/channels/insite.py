"""Wireless InSite's propagation paths, `*.paths.*.p2m`. The transmitter is the base station.

Below its # lines, a file gives the number of receivers. Each has a line with its number and its
count of paths and, if it has any, a summary line. Each path then has a line of `_FIELDS`, a line
that lists its interactions (Tx-R-Rx), and a line for each point from Tx to Rx.
"""

import math
import re
from array import array
from pathlib import Path

import numpy as np

from movant._labels import listing
from movant.io.channels.path_list import ANGLES, MOST_GAIN, PathList
from movant.io.channels.reader import Format, Options
from movant.io.text import numbered_lines, read_text
from movant.model.arrays.paths import Paths
from movant.model.common.checks import positive_number
from movant.model.propagation.selection import warn

#: Power is in dBm, and angles in degrees. The phase holds the delay. Arrival is at the user.
_FIELDS = ("number", "interactions", "power", "phase", "delay", *ANGLES)
_MILLIWATT = 1e-3


class _Lines:
    """The lines that hold data, taken one at a time."""

    def __init__(self, text: str) -> None:
        self._lines, self.number = numbered_lines(text), 1

    def take(self) -> str | None:
        self.number, line = next(self._lines, (self.number, None))
        return line

    def text(self, what: str) -> str:
        if (line := self.take()) is None:
            raise self.error(f"the file ends before {what}; is it cut short?")
        return line

    def numbers(self, what: str, *counts: int) -> list[float]:
        line = self.text(what)
        try:
            # No comma parts values here, so one can only be a decimal mark.
            values = [float(cell) for cell in line.replace(",", ".").replace("_", "?").split()]
        except ValueError:
            values = []
        if len(values) not in counts:
            raise self.error(f"expected {what}; got {line[:60]!r}")
        return values

    def count(self, value: float, what: str) -> int:
        if not (value.is_integer() and value >= 0):
            raise self.error(f"{what} must be a whole number; got {value:g}")
        return int(value)

    def error(self, message: str) -> ValueError:
        return ValueError(f"line {self.number}: {message}")


def _read(path: Path, options: Options) -> Paths:
    watts = _MILLIWATT if options.transmit_power is None else options.transmit_power
    transmit_dbm = 10 * math.log10(positive_number("transmit_power", watts, "watts") / _MILLIWATT)
    options.carrier()
    lines = _Lines(read_text(path, options.encoding).content)
    try:
        counts, table = _receivers(lines)
    except ValueError as error:
        # InSite names each output by its kind, as in project.power.t001_01.r002.p2m.
        kind = re.search(r"\.(\w+)\.t[0-9]+_[0-9]+\.r[0-9]+\.p2m", path.name.lower())
        if not kind or kind[1] == "paths":
            raise
        raise ValueError(
            f"{error}. This seems to be Wireless InSite's {listing([kind[1]])} output, which lacks "
            "some of each path's power, phase and angles. Read the .paths. file instead"
        ) from None
    columns = dict(zip(_FIELDS, np.array(table).reshape(-1, len(_FIELDS)).T, strict=True))
    values = {role: np.radians(columns[role]) for role in ("phase", *ANGLES)}
    values["gain"] = columns["power"] - transmit_dbm
    values["delay"] = columns["delay"]
    if options.transmit_power is None and (values["gain"] > 0).any():
        warn(
            f"{path}: a path receives more than the 0 dBm that is taken to be sent. Give "
            "transmit_power, in watts"
        )
    user = np.repeat(np.arange(len(counts)), list(counts.values()))
    return PathList([str(number) for number in counts], user, values).paths(options)


P2M = Format("a Wireless InSite file", (".p2m",), ("encoding", "transmit_power"), _read)


def _receivers(lines: _Lines) -> tuple[dict[int, int], "array[float]"]:
    """Each receiver's count of paths, by its number; and every path's `_FIELDS`, end to end."""
    counts: dict[int, int] = {}
    table = array("d")
    what = "the number of receivers"
    for _ in range(lines.count(lines.numbers(what, 1)[0], what)):
        pair = lines.numbers("a receiver's number and its count of paths", 2)
        receiver, paths = (lines.count(value, "each of these") for value in pair)
        if receiver in counts:
            raise lines.error(f"receiver {receiver} is listed twice")
        counts[receiver] = paths
        if paths:
            lines.numbers("a receiver's power, mean delay and delay spread", 3)
        for _ in range(paths):
            table.extend(_path(lines))
    if lines.take() is not None:
        raise lines.error(f"the file goes on after its {len(counts)} receivers")
    return counts, table


def _path(lines: _Lines) -> list[float]:
    values = lines.numbers(f"a path's {len(_FIELDS)} numbers", len(_FIELDS), len(_FIELDS) - 1)
    first_line = lines.number
    interactions = lines.count(values[1], "the number of interactions")
    if len(values) == len(_FIELDS):
        _, _, power, _, _, user_zenith, _, station_zenith, _ = values
        in_range = power <= MOST_GAIN and 0 <= user_zenith <= 180 and 0 <= station_zenith <= 180
        if not (in_range and all(map(math.isfinite, values))):
            raise lines.error("a path's power or angles are out of range, or not finite")
    if not (route := lines.text("a path's interactions")).lower().startswith("tx"):
        raise lines.error(f"expected a path's interactions, as in Tx-R-Rx; got {route[:60]!r}")
    if len(values) < len(_FIELDS):
        raise ValueError(
            f"line {first_line}: this seems to be a paths file of an old Wireless InSite, which "
            "lacks the phase. The phases decide where the best position is, and cannot be "
            "guessed. Trace again with a version that writes them"
        )
    for _ in range(interactions + 2):
        lines.numbers("a point of a path", 3)
    return values
