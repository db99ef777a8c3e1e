"""The rows of a large table that belong to a few labels, found without reading their numbers.

The file passes through in blocks. The first is kept whole: it has the header, and it is the sample
from which the decimal mark and any doubts are judged. Of the rest, a line is dropped only if it is
a well-formed row of another label. Whatever is odd stays, for `read_table` to judge.

Lines are sifted by a regular expression, since splitting every row with `csv` takes longer than
the whole sifted read.
"""

import re
from array import array
from collections.abc import Collection, Iterator, Sequence
from itertools import compress, count
from pathlib import Path
from typing import NamedTuple

from movant.io.tables.header import Header, Schema, find_header
from movant.io.tables.table import loose_spelling
from movant.io.text import Text, line_blocks, read_text, text_blocks


class Excerpt(NamedTuple):
    text: Text
    #: The number that each of its lines has in the file. None if no line was dropped.
    lines: Sequence[int] | None = None


def read_excerpt(
    path: Path, encoding: str | None, schema: Schema, role: str, labels: Collection[str]
) -> Excerpt:
    """The start of a table, and every later row whose column `role` may hold one of `labels`."""
    try:
        content, lines = _sifted(text_blocks(path, encoding), schema, role, labels)
        return Excerpt(Text(content, False), lines)
    except UnicodeError:
        # Only the whole file tells a code page from damage.
        whole = read_text(path, encoding)
    content, lines = _sifted(line_blocks(whole.content), schema, role, labels)
    return Excerpt(whole._replace(content=content), lines)


def _sifted(
    blocks: Iterator[str], schema: Schema, role: str, labels: Collection[str]
) -> tuple[str, Sequence[int] | None]:
    head = next(blocks, "")
    try:
        header = find_header(head, schema)
        (column,) = header.columns([role])
    except ValueError:
        # The caller meets the same fault, and knows how to explain it.
        return "".join([head, *blocks]), None
    # A second header must be seen too: the rows below it may have other columns.
    wanted = {_key(text) for text in ("", *labels, *header.cells)}
    parts, line = [head], head.count("\n") + 1
    numbers = array("q", range(1, line))
    for block in blocks:
        cells = _cells(block, header, column)
        if kept := {cell for cell in set(cells) if _key(cell) in wanted}:
            keep = list(map(kept.__contains__, cells))
            for number, text in compress(zip(count(line), block.split("\n")), keep):
                if text:
                    parts.append(text + "\n")
                    numbers.append(number)
        line += len(cells)
        # The file's last line may have no end, which is how one that is cut short is known.
        parts.append(block[block.rfind("\n") + 1 :])
    numbers.append(line)
    return "".join(parts), numbers if len(numbers) < line else None


def _cells(block: str, header: Header, column: int) -> list[str]:
    """For each line that has an end, its cell in `column`; or "" if the line is odd."""
    delimiter = re.escape(header.delimiter)
    if _is_plain(block, header):
        line = f"[^{delimiter}]*+{delimiter}" * column + rf"([^{delimiter}\n]*+).*+"
    else:
        cell = rf' *+(?:"[^"\n]*+")?+[^{delimiter}"\n]*+'
        row = delimiter.join(f"({cell})" if at == column else cell for at in range(header.width))
        line = f"(?:{row}[{delimiter} ]*+|.*+)"
    return re.findall(rf"^{line}\n", block, re.MULTILINE)


def _is_plain(block: str, header: Header) -> bool:
    """Whether every line has the header's cells and no quotes. This is the usual case, and fast."""
    others = bytes(set(range(256)) - set(f'{header.delimiter}"\n'.encode()))
    marks = block.encode().translate(None, others)
    of_a_row = (header.delimiter * (header.width - 1) + "\n").encode()
    # A run of spaces parts cells only once, so counting them shows nothing.
    return header.delimiter != " " and marks == of_a_row * (len(marks) // len(of_a_row))


def _key(cell: str) -> str:
    """The same for every spelling that is read as one label, or that gets a warning."""
    return loose_spelling(cell.replace('"', "").lstrip("#% "))
