"""Part a table's text into rows of cells, and refuse rows of the wrong shape."""

import csv
import io
import itertools
import re
from collections.abc import Collection, Iterator, Sequence

from movant.io.tables.header import Header
from movant.io.text import line_blocks

# Rows are turned into numbers in blocks, small enough to stay in the processor's cache.
_BLOCK_ROWS = 512
# How comments begin, and the fence around a table that was pasted from a page.
_REMARKS = ("#", "%", "!", "```")
# Keysight's analysers put these lines around each block of rows.
_BLOCK_MARK = re.compile(r"BEGIN \w+|END")


def row_blocks(
    text: str, header: Header, columns: Collection[int], numbers: Sequence[int] | None = None
) -> Iterator[tuple[list[list[str]], list[int]]]:
    """Rows that have all of `columns`, and the line on which each begins.

    If `text` is an excerpt, `numbers` gives each of its lines' number in the file.
    """
    # In parts, since a `StringIO` takes four bytes a character.
    source = itertools.chain.from_iterable(map(io.StringIO, line_blocks(text, header.end, 2**16)))
    reader = csv.reader(source, delimiter=header.delimiter, skipinitialspace=True)
    width, probe = header.width, max(columns)
    title, last_line = header.cells[probe], text.count("\n") + 1
    rows: list[list[str]] = []
    lines: list[int] = []
    # The lines of `text` that have been read.
    done = header.line
    try:
        for row in reader:
            line = done + 1 if numbers is None else numbers[done]
            end = header.line + reader.line_num
            if end > done + 1 and _swallows_rows(row, header, columns):
                raise ValueError(f"line {line}: a quotation mark is opened and not closed")
            plain = len(row) == width and row[probe] != title
            if plain or _is_data(row, header, columns, width, line, unended=end == last_line):
                rows.append(row)
                lines.append(line)
            done = end
            if len(rows) == _BLOCK_ROWS:
                yield rows, lines
                rows, lines = [], []
    except csv.Error as error:
        line = done + 1 if numbers is None else numbers[done]
        raise ValueError(f"line {line}: {error}; is a quotation mark not closed?") from None
    if rows:
        yield rows, lines


def _swallows_rows(row: list[str], header: Header, columns: Collection[int]) -> bool:
    """Whether a cell that spans lines holds what looks like a whole row."""
    later = (part for cell in row for part in cell.split("\n")[1:])
    return any(part.count(header.delimiter) >= len(columns) - 1 for part in later)


def _is_data(
    row: list[str],
    header: Header,
    columns: Collection[int],
    width: int,
    line: int,
    *,
    unended: bool,
) -> bool:
    """Judge a row of unusual shape: true to read it, false to pass over it, or an error."""
    filled = [at for at, cell in enumerate(row) if cell.strip()]
    needed = max(columns) + 1
    if not filled or (len(row) < needed and row[filled[0]].lstrip().startswith(_REMARKS)):
        return False
    if len(row) < needed and _BLOCK_MARK.fullmatch(" ".join(row).strip()):
        return False
    if len(row) >= needed and row[needed - 1] == header.cells[needed - 1]:
        # The header again, where two files were joined.
        if all(row[at].lstrip("#% ") == header.cells[at].lstrip("#% ") for at in columns):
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
            f"Is the file cut short, or is this line not a {header.schema.row}?"
        )
    return True
