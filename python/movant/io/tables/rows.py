"""Part a table's text into rows of cells, and refuse rows of the wrong shape."""

import csv
import io
import itertools
from collections.abc import Collection, Iterator

from movant.io.tables.header import Header

# Rows are turned into numbers in blocks, small enough to stay in the processor's cache.
_BLOCK_ROWS = 512


def row_blocks(
    text: str, header: Header, columns: Collection[int]
) -> Iterator[tuple[list[list[str]], list[int]]]:
    """Rows that have all of `columns`, and the line on which each begins."""
    source = itertools.chain.from_iterable(_line_batches(text, header.end))
    reader = csv.reader(source, delimiter=header.delimiter, skipinitialspace=True)
    width = max(at for at, cell in enumerate(header.cells) if cell.strip()) + 1
    probe = max(columns)
    title, last_line = header.cells[probe], text.count("\n") + 1
    rows: list[list[str]] = []
    lines: list[int] = []
    line = header.line + 1
    try:
        for row in reader:
            end = header.line + reader.line_num
            if end > line and _swallows_rows(row, header, columns):
                raise ValueError(f"line {line}: a quotation mark is opened and not closed")
            plain = len(row) == width and row[probe] != title
            if plain or _is_data(row, header, columns, width, line, unended=end == last_line):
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
    if not filled or (len(row) < needed and row[filled[0]].lstrip().startswith(("#", "%"))):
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
