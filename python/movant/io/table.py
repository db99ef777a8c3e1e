"""A channel from a path table: CSV or TSV, with a row for each path."""

import csv
import io
import itertools
import math
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant.io.cells import NumberReader
from movant.io.columns import ANGLES, MEANINGS, Header, find_header
from movant.io.text import Text
from movant.model import limits
from movant.model.checks import Floats
from movant.model.paths import Parts, assemble, coefficients, unit_vectors
from movant.model.selection import Selection, chosen_users, warn

# Rows are turned into numbers in blocks, small enough to stay in the processor's cache.
_BLOCK_ROWS = 512
# An angle printed with two decimals, such as 3.14 or 1.58 radians, may be this far out.
_ROUNDING = 0.01


class PathList(NamedTuple):
    """Every path of every user, in one flat list."""

    labels: list[str]
    #: Each path's user, as an index into `labels`.
    user: NDArray[np.intp]
    #: "gain" in dB; "phase" and `ANGLES` in radians; "delay" in seconds if the phase lacks it.
    values: dict[str, Floats]

    def parts(self, station: Floats, wavelength: float, select: Selection, drop: bool) -> Parts:
        counts = np.bincount(self.user, minlength=len(self.labels))
        kept = chosen_users(self.labels, counts > 0, select, drop)
        most = int(counts[kept].max())
        limits.require_channel_size(1, len(kept), most, len(station))
        by_user, first = np.argsort(self.user, kind="stable"), np.cumsum(counts) - counts
        present = np.arange(most) < counts[kept, None]
        rows = by_user[(first[kept, None] + np.arange(most))[present]]
        grid = {role: np.full(present.shape, np.nan) for role in self.values}
        for role, values in self.values.items():
            grid[role][present] = values[rows]
        return assemble(
            coefficients(grid["gain"], grid["phase"]),
            unit_vectors(grid["user_zenith"], grid["user_azimuth"]),
            unit_vectors(grid["station_zenith"], grid["station_azimuth"]),
            station,
            wavelength,
            grid.get("delay"),
            [self.labels[user] for user in kept],
        )


def read_table(text: Text, source: str, *, add_delay: bool, decimal: str | None) -> PathList:
    header = find_header(text.content, with_delay=add_delay)
    numbers, roster = NumberReader(decimal), _Roster()
    blocks: dict[int, list[Any]] = {position: [] for position in header.columns}
    line_blocks = []
    for rows, lines in _blocks(text.content, header):
        line_blocks.append(np.array(lines))
        by_column = list(zip(*rows, strict=False))
        for position, name in header.columns.items():
            cells = by_column[position]
            read = roster.indices(cells, lines) if name == "user" else None
            blocks[position].append(numbers.read(name, cells, lines) if read is None else read)
    numbers.finish()
    if not line_blocks:
        raise ValueError(f"line {header.line}: there are no rows below the header")
    columns = [(name, np.concatenate(blocks[at])) for at, name in header.columns.items()]
    user = next(values for name, values in columns if name == "user")
    columns = [(name, values) for name, values in columns if name != "user"]

    all_lines = np.concatenate(line_blocks)
    is_path = _is_path(columns)
    path_lines = all_lines[is_path]
    if (nameless := user[is_path] < 0).any():
        raise ValueError(f"line {path_lines[nameless][0]}: this path has no user")
    values = _in_si([(name, cells[is_path]) for name, cells in columns], path_lines)
    for doubt in (*roster.doubts(text.assumed_code_page), *_doubts(values)):
        warn(f"{source}: {doubt}")
    labels, user = list(roster.index), user[is_path]
    # A row of NaN from end to end is padding, unless a user with a path really has that name.
    for index in reversed(range(len(labels))):
        if labels[index].lower() in ("nan", "#n/a") and index not in user:
            del labels[index]
            user -= user > index
    return PathList(labels, user, values)


def _blocks(text: str, header: Header) -> Iterator[tuple[list[list[str]], list[int]]]:
    """Rows that have every column that is read, and the line on which each begins."""
    source = itertools.chain.from_iterable(_line_batches(text, header.end))
    reader = csv.reader(source, delimiter=header.delimiter, skipinitialspace=True)
    width = max(at for at, cell in enumerate(header.cells) if cell.strip()) + 1
    probe = max(header.columns)
    title, last_line = header.cells[probe], text.count("\n") + 1
    rows: list[list[str]] = []
    lines: list[int] = []
    line = header.line + 1
    try:
        for row in reader:
            end = header.line + reader.line_num
            if end > line and _swallows_rows(row, header):
                raise ValueError(f"line {line}: a quotation mark is opened and not closed")
            plain = len(row) == width and row[probe] != title
            if plain or _is_data(row, header, width, line, unended=end == last_line):
                rows.append(row)
                lines.append(line)
            line = end + 1
            if len(rows) == _BLOCK_ROWS:
                yield rows, lines
                rows, lines = [], []
    except csv.Error as error:
        raise ValueError(f"line {line}: {error}; is a quotation mark not closed?") from None
    if rows:
        yield rows, lines


def _line_batches(text: str, start: int) -> Iterator[io.StringIO]:
    """In parts, since a `StringIO` takes four bytes a character."""
    while start < len(text):
        end = text.find("\n", start + 2**16) + 1 or len(text)
        yield io.StringIO(text[start:end])
        start = end


def _swallows_rows(row: list[str], header: Header) -> bool:
    """Whether a cell that spans lines holds what looks like a whole row."""
    later = (part for cell in row for part in cell.split("\n")[1:])
    return any(part.count(header.delimiter) >= len(header.columns) - 1 for part in later)


def _is_data(row: list[str], header: Header, width: int, line: int, *, unended: bool) -> bool:
    """Judge a row of unusual shape: true to read it, false to pass over it, or an error."""
    filled = [at for at, cell in enumerate(row) if cell.strip()]
    needed = max(header.columns) + 1
    if not filled or (len(row) < needed and row[filled[0]].lstrip().startswith(("#", "%"))):
        return False
    if len(row) >= needed and row[needed - 1] == header.cells[needed - 1]:
        # The header again, where two files were joined.
        if all(row[at].lstrip("#% ") == header.cells[at].lstrip("#% ") for at in header.columns):
            return False
        raise ValueError(f"line {line}: a second header, unlike the one on line {header.line}")
    if filled[-1] >= len(header.cells):
        cause = " Are there decimal commas, or a comma in a name?" * (header.delimiter == ",")
        raise ValueError(
            f"line {line}: {filled[-1] + 1} values, but the header names {width} columns.{cause}"
        )
    if len(row) < needed or (len(row) < width and unended):
        raise ValueError(
            f"line {line}: {len(row)} of the {width} values that the header names. "
            "Is the file cut short, or is this line not a path?"
        )
    return True


class _Roster:
    """The users, in the order in which they first appear. Labels are text: "007" is not "7"."""

    def __init__(self) -> None:
        self.index: dict[str, int] = {}
        self._lines: list[int] = []
        self._by_cell: dict[str, int] = {}

    def indices(self, cells: Sequence[str], lines: list[int]) -> NDArray[np.intp]:
        """-1 where a cell is blank."""
        for cell, line in zip(cells, lines, strict=True):
            if cell not in self._by_cell:
                label = unicodedata.normalize("NFC", cell).replace("\u200b", "").strip()
                if label and label not in self.index:
                    self.index[label] = len(self.index)
                    self._lines.append(line)
                self._by_cell[cell] = self.index.get(label, -1)
        return np.fromiter(map(self._by_cell.__getitem__, cells), np.intp, len(cells))

    def doubts(self, assumed_code_page: bool) -> Iterator[str]:
        first: dict[str, str] = {}
        for label, line in zip(self.index, self._lines, strict=True):
            if assumed_code_page and not label.isascii():
                assumed_code_page = False
                yield (
                    f"line {line}: the file is not Unicode, and {label!r} was read as "
                    "Windows-1252. If that is wrong, give encoding"
                )
            if (twin := first.setdefault(" ".join(label.casefold().split()), label)) != label:
                yield f"line {line}: {label!r} and {twin!r} are read as two different users"
                return


def _is_path(columns: list[tuple[str, Floats]]) -> NDArray[np.bool_]:
    """False for padding: a gain of -inf, or no gain and nothing else but zeros."""
    gain = next(cells for name, cells in columns if name == "gain_db")
    said = np.logical_or.reduce([~np.isnan(cells) & (cells != 0) for _, cells in columns])
    result: NDArray[np.bool_] = (gain != -np.inf) & (said | ~np.isnan(gain))
    return result


def _in_si(columns: list[tuple[str, Floats]], lines: NDArray[Any]) -> dict[str, Floats]:
    values: dict[str, Floats] = {}
    names: dict[str, str] = {}
    for name, cells in columns:
        role, scale, offset, least, most = MEANINGS[name]
        if not (finite := np.isfinite(cells)).all():
            state = "missing" if np.isnan(cells[~finite][0]) else "infinite"
            raise ValueError(f"line {lines[~finite][0]}: {name} is {state}, in a row with a path")
        slack = _ROUNDING * (role != "delay")
        if (outside := (cells < least - slack) | (cells > most + slack)).any():
            raise ValueError(
                f"line {lines[outside][0]}: {name} is {cells[outside][0]:g}, outside "
                f"{least:.4g} to {most:.4g}.{_range_hint(name)}"
            )
        converted = offset + scale * cells
        if role in values:
            apart = np.abs(converted - values[role])
            if role == "delay":
                differ = apart > 1e-4 * converted
            else:
                differ = np.abs((apart + math.pi) % math.tau - math.pi) > _ROUNDING
                differ = apart > _ROUNDING if role == "gain" else differ
            if differ.any():
                raise ValueError(
                    f"line {lines[differ][0]}: columns {names[role]} and {name} disagree; keep one"
                )
        values.setdefault(role, converted)
        names.setdefault(role, name)
    return values


def _range_hint(name: str) -> str:
    hints = {
        "_rad": " If these are degrees, end the name in _deg.",
        "_zenith": " Zenith is measured from straight up; from the horizon, call it elevation.",
        "_elevation": " Elevation is measured from the horizon; from straight up, call it zenith.",
        "delay": " For other units, call it delay_ns or delay_us.",
    }
    return "".join(hint for part, hint in hints.items() if part in name)


def _doubts(values: dict[str, Floats]) -> Iterator[str]:
    """Tables that can be read, but probably not as their author meant."""
    if not len(values["gain"]):
        return
    if values["gain"].min() > 30:
        yield "every gain_db is above 30 dB. If they are path losses, they need a minus sign"
    # Radians taken for degrees put every path in one narrow bundle at both ends.
    zeniths = np.array([values[role] for role in ANGLES[::2]])
    azimuths = np.array([values[role] for role in ANGLES[1::2]])
    if len(values["gain"]) > 2 and max(zeniths.max(), np.abs(azimuths).max()) < math.radians(6.3):
        yield "every angle is under 6.3 degrees. If they are radians, end the names in _rad"
