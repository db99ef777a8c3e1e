"""Find a table's header, given the names that its columns may have."""

import csv
import difflib
import itertools
import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from movant._labels import listing
from movant.io.contents import contents

_DELIMITERS = ",;\t| "
#: The header is looked for among this many lines that are not blank.
_HEAD_LINES = 200
_UNIT_WORDS = (("°|degrees?", "deg"), ("radians?", "rad"), ("sec(ond)?s?", "s"), ("[µμ]", "u"))


class Meaning(NamedTuple):
    """A column's value is `offset + scale × cell`. Columns of one `role` differ in their unit."""

    role: str
    scale: float = 1.0
    offset: float = 0.0
    #: The range of its cells, and the advice for one outside it.
    least: float = -math.inf
    most: float = math.inf
    hint: str = ""
    #: How far printing may have moved a value. With 0, values are judged by their ratio.
    rounding: float = 0.01
    #: Whether the value is in radians, so that whole turns make no difference.
    is_angle: bool = False
    #: Whether cells may pass 1,000, so that a comma in them may part thousands.
    may_be_large: bool = False
    #: Whether the cells are names, not numbers.
    is_label: bool = False


@dataclass(frozen=True)
class Schema:
    """One kind of table."""

    #: What a row stands for, as in "path".
    row: str
    #: Each name that a column may have. Names of numbers end in their unit, as in "gain_db".
    meanings: Mapping[str, Meaning]
    #: The usual header, for the message that there is none.
    example: str
    #: Why a role cannot be done without, where that is not plain.
    reasons: Mapping[str, str] = field(default_factory=dict)
    #: Whether a cell is a column's name, though it is not among the `meanings`.
    also_names: Callable[[str], bool] = lambda cell: False

    def is_column(self, cell: str) -> bool:
        return squashed(cell) in self.by_squashed or self.also_names(cell)

    @cached_property
    def by_squashed(self) -> dict[str, str]:
        return {squashed(name): name for name in self.meanings}

    @cached_property
    def without_unit(self) -> dict[str, str]:
        """Names that lack their unit, and one of the names that they could mean."""
        return {squashed(name.rpartition("_")[0]): name for name in self.meanings if "_" in name}


def squashed(name: str) -> str:
    """ "Gain (dB)", "GAIN_DB" and "gainDb" are all "gaindb"."""
    name = name.lower()
    for spelled, short in _UNIT_WORDS:
        name = re.sub(rf"(?:{spelled})(?=s?\W*$)", short, name)
    return re.sub(r"[\W_]", "", name)


class Header(NamedTuple):
    #: Counted from 1.
    line: int
    #: Where the rows begin in the text.
    end: int
    delimiter: str
    cells: list[str]
    schema: Schema
    #: For each cell, the name in the schema that it is read under.
    names: Sequence[str | None]

    @property
    def width(self) -> int:
        """The cells up to the last that has a name."""
        return max(at for at, cell in enumerate(self.cells) if cell.strip()) + 1

    def gives_units(self, row: list[str], columns: Mapping[int, str]) -> bool:
        """Whether `row` only repeats the units of these columns, as many exports do below it."""
        units = [
            (squashed(row[at]), name.rpartition("_")[2])
            for at, name in columns.items()
            if not self.schema.meanings[name].is_label and squashed(row[at])
        ]
        return bool(units) and all(written == unit for written, unit in units)

    def columns(self, roles: Collection[str]) -> dict[int, str]:
        """The schema's name for each column that plays one of `roles`, by its position."""
        named, meanings = enumerate(self.names), self.schema.meanings
        return {at: name for at, name in named if name and meanings[name].role in roles}

    def contents(self) -> str:
        return f"The header has {contents(self.cells)}"

    def require(self, roles: Collection[str]) -> None:
        columns = self.columns(roles)
        names = list(columns.values())
        for name in names:
            if self.schema.meanings[name].is_label and names.count(name) > 1:
                raise ValueError(f"line {self.line}: there are two columns called {name}")
        found = {self.schema.meanings[name].role for name in names}
        unused = [cell.strip() for at, cell in enumerate(self.cells) if at not in columns]
        if problems := [_missing(self.schema, role, unused) for role in roles if role not in found]:
            raise ValueError(f"line {self.line}: {'; '.join(problems)}. {self.contents()}")


def find_header(text: str, schema: Schema) -> Header:
    """The line, and the delimiter, that give the most column names. Titles may stand above it."""
    best, header = 0, None
    for match in itertools.islice(re.finditer(r"^.*\w.*$", text, re.MULTILINE), _HEAD_LINES):
        is_parted = False
        for delimiter in _DELIMITERS if len(match[0]) < 2**16 else "":
            # Spaces, which come last, may also part the words of a name, as in "S21 Phase Deg".
            if delimiter == " " and is_parted:
                continue
            # NumPy's savetxt and MATLAB scripts write the header as a comment.
            cells = _split_line(re.sub(r"^[#%] +", "", match[0]), delimiter)
            keys = {squashed(cell) for cell in cells}
            known = keys & schema.by_squashed.keys()
            known |= {squashed(cell) for cell in cells if schema.also_names(cell)}
            is_parted |= len(known) > 1
            score = 2 * len(known) + len(keys & schema.without_unit.keys())
            # A title that lists the columns in a sentence gives way to the real header.
            if score > best or (score == best > 0 and header and _is_sentence(header, delimiter)):
                line = text.count("\n", 0, match.start()) + 1
                names = [schema.by_squashed.get(squashed(cell)) for cell in cells]
                best, header = score, Header(line, match.end() + 1, delimiter, cells, schema, names)
    if header is None:
        raise ValueError(
            f"found no header. A {schema.row} table has a line that names its columns: "
            f"{schema.example}. {_what_stands_there(text)}"
        )
    return header


def _what_stands_there(text: str) -> str:
    """A sentence on the line that is likeliest to be a header of other names."""
    lines = itertools.islice(re.finditer(r"^.*\w.*$", text, re.MULTILINE), _HEAD_LINES)
    heads = [line[0][: 2**12] for line in lines]
    # Spaces come last, since a title has more words than a table has columns.
    for delimiters in (_DELIMITERS.strip(" "), " "):
        rows = [_split_line(head, delimiter) for head in heads for delimiter in delimiters]
        if len(widest := max(rows, key=len, default=[])) > 1:
            return f"This one has {contents(widest)}"
    return f"This one has {contents(heads[:1])}"


def _is_sentence(header: Header, delimiter: str) -> bool:
    return header.delimiter == " " != delimiter


def _split_line(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _missing(schema: Schema, role: str, unused: list[str]) -> str:
    names = [name for name, meaning in schema.meanings.items() if meaning.role == role]
    for cell in unused:
        stem = schema.without_unit.get(squashed(cell), "").rpartition("_")[0]
        if choices := [name for name in names if stem and name.startswith(stem)]:
            return f"column {cell!r} has no unit: call it {' or '.join(choices)}"
    message = f"there is no column {' or '.join(names[:2])}"
    if role in schema.reasons:
        message += f" ({schema.reasons[role]})"
    strangers = {
        squashed(cell): cell for cell in unused if squashed(cell) not in schema.without_unit
    }
    near = difflib.get_close_matches(squashed(names[0]), strangers, n=1, cutoff=0.75)
    return message + (f", though there is {listing([strangers[near[0]]])}" if near else "")
