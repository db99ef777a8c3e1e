"""Find a path table's header, and what each of its columns means."""

import csv
import difflib
import itertools
import math
import re
from typing import NamedTuple

from movant._labels import listing

_DELIMITERS = ",;\t| "
#: The header is looked for among this many lines that are not blank.
_HEAD_LINES = 200
_UNIT_WORDS = (("°|degrees?", "deg"), ("radians?", "rad"), ("sec(ond)?s?", "s"), ("[µμ]", "u"))


class Meaning(NamedTuple):
    """A column's value is `offset + scale × cell`: dB, radians or seconds."""

    role: str
    scale: float = 1.0
    offset: float = 0.0
    #: The range of its cells.
    least: float = -math.inf
    most: float = math.inf


def _meanings() -> dict[str, Meaning]:
    meanings = {"user": Meaning("user"), "gain_db": Meaning("gain", most=300)}
    for unit, turn in (("deg", 360.0), ("rad", math.tau)):
        scale = math.tau / turn
        meanings[f"phase_{unit}"] = Meaning("phase", scale)
        for end in ("user", "station"):
            zenith, azimuth = f"{end}_zenith", f"{end}_azimuth"
            meanings[f"{zenith}_{unit}"] = Meaning(zenith, scale, 0, 0, turn / 2)
            meanings[f"{end}_elevation_{unit}"] = Meaning(
                zenith, -scale, math.pi / 2, -turn / 4, turn / 4
            )
            meanings[f"{azimuth}_{unit}"] = Meaning(azimuth, scale, 0, -2 * turn, 2 * turn)
    for unit, scale in (("s", 1.0), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9)):
        meanings[f"delay_{unit}"] = Meaning("delay", scale, 0, 0, 0.1 / scale)
    return meanings


MEANINGS = _meanings()
ANGLES = ("user_zenith", "user_azimuth", "station_zenith", "station_azimuth")
_ROLES = ("user", "gain", "phase", *ANGLES)


def _squashed(name: str) -> str:
    """ "Gain (dB)", "GAIN_DB" and "gainDb" are all "gaindb"."""
    name = name.lower()
    for spelled, short in _UNIT_WORDS:
        name = re.sub(rf"(?:{spelled})(?=s?\W*$)", short, name)
    return re.sub(r"[\W_]", "", name)


_BY_SQUASHED = {_squashed(name): name for name in MEANINGS}
#: Names that lack their unit, and one of the names that they could mean.
_WITHOUT_UNIT = {_squashed(name.rpartition("_")[0]): name for name in MEANINGS if "_" in name}


class Header(NamedTuple):
    #: Counted from 1.
    line: int
    #: Where the rows begin in the text.
    end: int
    delimiter: str
    cells: list[str]
    #: The columns to read, by their position: names of `MEANINGS`.
    columns: dict[int, str]


def find_header(text: str, *, with_delay: bool) -> Header:
    """The line, and the delimiter, that give the most column names. Titles may stand above it."""
    best, header = 0, None
    for match in itertools.islice(re.finditer(r"^.*\w.*$", text, re.MULTILINE), _HEAD_LINES):
        for delimiter in _DELIMITERS if len(match[0]) < 2**16 else "":
            # NumPy's savetxt and MATLAB scripts write the header as a comment.
            cells = split_line(re.sub(r"^[#%] +", "", match[0]), delimiter)
            keys = {_squashed(cell) for cell in cells}
            score = 2 * len(keys & _BY_SQUASHED.keys()) + len(keys & _WITHOUT_UNIT.keys())
            # A title that lists the columns in a sentence gives way to the real header.
            if score > best or (score == best > 0 and header and _is_sentence(header, delimiter)):
                line = text.count("\n", 0, match.start()) + 1
                best, header = score, Header(line, match.end() + 1, delimiter, cells, {})
    if header is None:
        raise ValueError(
            "found no header. A path table has a line that names its columns: user, gain_db, "
            f"phase_deg, {', '.join(f'{angle}_deg' for angle in ANGLES)}"
        )
    roles = (*_ROLES, "delay") if with_delay else _ROLES
    for position, cell in enumerate(header.cells):
        name = _BY_SQUASHED.get(_squashed(cell))
        if name and MEANINGS[name].role in roles:
            header.columns[position] = name
    _require_roles(header, roles)
    return header


def _is_sentence(header: Header, delimiter: str) -> bool:
    return header.delimiter == " " != delimiter


def split_line(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _require_roles(header: Header, roles: tuple[str, ...]) -> None:
    found = [MEANINGS[name].role for name in header.columns.values()]
    if found.count("user") > 1:
        raise ValueError(f"line {header.line}: there are two columns called user")
    unused = [cell.strip() for at, cell in enumerate(header.cells) if at not in header.columns]
    problems = [_missing(role, unused) for role in roles if role not in found]
    if problems:
        raise ValueError(f"line {header.line}: {'; '.join(problems)}")


def _missing(role: str, unused: list[str]) -> str:
    names = [name for name, meaning in MEANINGS.items() if meaning.role == role]
    for cell in unused:
        stem = _WITHOUT_UNIT.get(_squashed(cell), "").rpartition("_")[0]
        if choices := [name for name in names if stem and name.startswith(stem)]:
            return f"column {cell!r} has no unit: call it {' or '.join(choices)}"
    message = f"there is no column {' or '.join(names[:2])}"
    if role == "phase":
        message += " (the paths' phases decide where the best position is, and cannot be guessed)"
    strangers = {_squashed(cell): cell for cell in unused if _squashed(cell) not in _WITHOUT_UNIT}
    near = difflib.get_close_matches(_squashed(names[0]), strangers, n=1, cutoff=0.75)
    return message + (f", though there is {listing([strangers[near[0]]])}" if near else "")
