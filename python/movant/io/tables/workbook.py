"""A sheet of an Excel workbook as tab-separated text, so that one reader serves both."""

import csv
import io
import itertools
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from movant._labels import listing
from movant.io import text as text_files
from movant.io.tables.header import Schema, find_header

#: A sheet's header is looked for in this many rows.
_HEAD_ROWS = 200
#: The most that Excel allows. A damaged sheet may claim far more.
_MOST_ROWS = 2**20


def read_sheet(path: Path, schema: Schema, roles: Collection[str], sheet: str | None) -> str:
    """The sheet that is named, or else the one whose header has `roles`. Line n is its row n."""
    try:
        import openpyxl  # type: ignore[import-untyped]
    except ImportError:
        raise ImportError(
            f"{path} is a workbook, which needs openpyxl. Install it (movant's excel extra), or "
            "save the sheet as CSV."
        ) from None
    with _sound(), zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    text_files.require_size(size, text_files.TEXT_BYTES, "the workbook, unpacked,")
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        # openpyxl warns of the styles and extensions that it passes over.
        warnings.filterwarnings("ignore", module="openpyxl")
        books = []
        for results in (False, True):
            file = stack.enter_context(path.open("rb"))
            with _sound():
                book = openpyxl.load_workbook(file, read_only=True, data_only=results)
                books.append(stack.enter_context(closing(book)))
        names = [each.title for each in books[0].worksheets]
        if sheet is None and len(names) > 1:
            heads = {name: _text(books, name, head_only=True) for name in names}
            sheet = _sheet_with_a_table(heads, schema, roles)
        if not names or (sheet is not None and sheet not in names):
            raise ValueError(f"there is no sheet {sheet!r}, only {listing(names)}")
        return _text(books, names[0] if sheet is None else sheet)


@contextmanager
def _sound() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    # openpyxl passes on whatever its zip and XML readers raise.
    except Exception as error:
        raise ValueError(
            f"not a whole .xlsx workbook; is it cut short, damaged or encrypted? ({error})"
        ) from None


def _sheet_with_a_table(heads: dict[str, str], schema: Schema, roles: Collection[str]) -> str:
    """If no header is whole, the sheet that comes nearest, whose error then says what it lacks."""
    found = dict.fromkeys(heads, 0)
    for name, head in heads.items():
        try:
            columns = find_header(head, schema).columns(roles).values()
        except ValueError:
            continue
        found[name] = len({schema.meanings[column].role for column in columns})
    if len(whole := [name for name in found if found[name] == len(roles)]) > 1:
        raise ValueError(f"sheets {listing(whole)} each hold a {schema.row} table: give sheet")
    return max(found, key=found.__getitem__)


def _text(books: list[Any], name: str, *, head_only: bool = False) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    widest = 0
    with _sound():
        rows = _rows(books[0][name], books[1][name])
        for row in itertools.islice(rows, _HEAD_ROWS if head_only else None):
            # A workbook leaves out a row's last cells if they are blank. In text, that is damage.
            widest = max(widest, len(row))
            cells = ["" if value is None else " ".join(str(value).splitlines()) for value in row]
            writer.writerow(cells + [""] * (widest - len(row)))
            if text.tell() > text_files.TEXT_BYTES:
                break
    text_files.require_size(text.tell(), text_files.TEXT_BYTES, "the sheet")
    return text.getvalue()


def _rows(as_typed: Any, as_computed: Any) -> Iterator[list[Any]]:
    """Each row's values. A formula gives its stored result or, if it has none, its own text.

    openpyxl reads either formulas or results, and a missing result as a blank. That would pass
    for padding, so the results are read only for the rows that have a formula.
    """
    # Some writers state the wrong size.
    as_typed.reset_dimensions()
    as_computed.reset_dimensions()
    results = enumerate(as_computed.iter_rows())
    for number, row in enumerate(as_typed.iter_rows()):
        if number == _MOST_ROWS:
            raise ValueError("a sheet has more rows than Excel allows")
        values = [cell.value for cell in row]
        if any(cell.data_type == "f" for cell in row):
            computed = next(cells for at, cells in results if at == number)
            values = [
                typed if cell.value is None and cell.data_type == "n" else cell.value
                for typed, cell in zip(values, computed, strict=True)
            ]
        yield values
