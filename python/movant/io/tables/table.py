"""Read a table's columns as labels, and as numbers in SI units."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant.io.tables.cells import NumberReader
from movant.io.tables.header import Header, Meaning, Schema
from movant.io.tables.rows import row_blocks
from movant.model.common.checks import Floats

# Two columns that are judged by their ratio agree to this share.
_RELATIVE_ROUNDING = 1e-4
_LAST_POINT = re.compile(r"\.0*$")


def loose_spelling(label: str) -> str:
    """The same for labels that were probably meant to be one, as "UE 1", "ue 1" and "ue 1.0"."""
    words = unicodedata.normalize("NFKC", label).replace("\u200b", "").casefold().split()
    return _LAST_POINT.sub("", " ".join(words))


class Roster:
    """A column's labels, in the order of their first rows. They are text: "007" is not "7"."""

    def __init__(self, name: str) -> None:
        self._name = name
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
            if (twin := first.setdefault(loose_spelling(label), label)) != label:
                yield f"line {line}: {label!r} and {twin!r} are read as two different {self._name}s"
                return


class Table(NamedTuple):
    schema: Schema
    #: The line on which each row begins.
    lines: NDArray[np.intp]
    #: By role: the column's labels, and each row's index into them, or -1.
    labels: dict[str, tuple[Roster, NDArray[np.intp]]]
    #: Each column's name in the schema, and its cells as written. A blank is NaN.
    numbers: list[tuple[str, Floats]]
    #: By role, in SI units: the spare columns that hold numbers throughout. They are not checked.
    spare: dict[str, Floats]

    def values(self, rows: NDArray[np.bool_]) -> dict[str, Floats]:
        """The numbers of these rows by role, in SI units. Each must be there, and in its range."""
        values: dict[str, Floats] = {}
        names: dict[str, str] = {}
        lines = self.lines[rows]
        for name, column in self.numbers:
            meaning, cells = self.schema.meanings[name], column[rows]
            if not (finite := np.isfinite(cells)).all():
                state = "missing" if np.isnan(cells[~finite][0]) else "infinite"
                raise ValueError(
                    f"line {lines[~finite][0]}: {name} is {state}, in a row with a "
                    f"{self.schema.row}"
                )
            least, most = meaning.least - meaning.rounding, meaning.most + meaning.rounding
            if (outside := (cells < least) | (cells > most)).any():
                raise ValueError(
                    f"line {lines[outside][0]}: {name} is {cells[outside][0]:g}, outside "
                    f"{meaning.least:.4g} to {meaning.most:.4g}.{meaning.hint}"
                )
            converted = meaning.offset + meaning.scale * cells
            first = names.setdefault(meaning.role, name)
            known = values.setdefault(meaning.role, converted)
            if known is not converted and (differ := _differ(meaning, converted, known)).any():
                raise ValueError(
                    f"line {lines[differ][0]}: columns {first} and {name} disagree; keep one"
                )
        return values


def read_table(
    text: str,
    header: Header,
    roles: Collection[str],
    *,
    spare: Collection[str] = (),
    decimal: str | None = None,
    line_numbers: Sequence[int] | None = None,
    check_labels: Callable[[int], object] = lambda count: None,
) -> Table:
    """The columns that play `roles`, which must all be there. A `spare` role is never an error.

    If `text` is an excerpt, `line_numbers` gives each of its lines' number in the file.
    `check_labels` is told how many labels a column has so far, and may refuse a long read early.
    """
    header.require(roles)
    meanings, columns, spares = header.schema.meanings, header.columns(roles), header.columns(spare)
    numbers = NumberReader(decimal, [name for name in meanings if meanings[name].may_be_large])
    spare_numbers = NumberReader(decimal)
    rosters = {at: Roster(name) for at, name in columns.items() if meanings[name].is_label}
    blocks: dict[int, list[NDArray[Any]]] = {at: [] for at in (*columns, *spares)}
    line_blocks: list[NDArray[np.intp]] = []
    for rows, lines in row_blocks(text, header, columns, line_numbers):
        if not line_blocks and len(rows) > 1 and header.gives_units(rows[0], columns):
            del rows[0], lines[0]
        line_blocks.append(np.array(lines))
        cells = list(zip(*rows, strict=False))
        for at, name in columns.items():
            if at in rosters:
                blocks[at].append(rosters[at].indices(cells[at], lines))
                check_labels(len(rosters[at].index))
            else:
                blocks[at].append(numbers.read(name, cells[at], lines))
        for at, name in list(spares.items()):
            try:
                blocks[at].append(spare_numbers.read(name, cells[at], lines))
            except (ValueError, IndexError):
                del spares[at]
    numbers.finish()
    if not line_blocks:
        raise ValueError(f"line {header.line}: there are no rows below the header")
    whole = {at: np.concatenate(blocks.pop(at)) for at in (*columns, *spares)}
    return Table(
        header.schema,
        np.concatenate(line_blocks),
        {meanings[columns[at]].role: (roster, whole[at]) for at, roster in rosters.items()},
        [(name, whole[at]) for at, name in columns.items() if at not in rosters],
        {
            meanings[name].role: meanings[name].offset + meanings[name].scale * whole[at]
            for at, name in spares.items()
        },
    )


def _differ(meaning: Meaning, one: Floats, other: Floats) -> NDArray[np.bool_]:
    apart = np.abs(one - other)
    if meaning.is_angle:
        apart = np.abs((apart + math.pi) % math.tau - math.pi)
    differ: NDArray[np.bool_] = apart > (meaning.rounding or _RELATIVE_ROUNDING * np.abs(one))
    return differ
