"""A sheet of an Excel workbook as tab-separated text, so that one reader serves both."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from movant._labels import listing
from movant.io import text as text_files
from movant.io.tables.cells import UNCALCULATED
from movant.io.tables.header import Schema, find_header
from movant.io.tables.sheet import Sheet
from movant.model.propagation.selection import warn

#: A sheet's header is looked for in this many rows.
_HEAD_ROWS = 200
_CALCULATE_ON_LOAD = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")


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

        def opened(name: str) -> Sheet:
            return Sheet(books[0][name], books[1][name])

        if sheet is None and len(names) > 1:
            heads = {
                name: _text(itertools.islice(opened(name).rows(), _HEAD_ROWS)) for name in names
            }
            sheet = _sheet_with_a_table(heads, schema, roles)
        if not names or (sheet is not None and sheet not in names):
            raise ValueError(f"there is no sheet {sheet!r}, only {listing(names)}")
        chosen = opened(names[0] if sheet is None else sheet)
        return _sheet_text(chosen, schema, path, is_uncalculated=_asks_to_be_calculated(path))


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


def _sheet_text(sheet: Sheet, schema: Schema, path: Path, *, is_uncalculated: bool) -> str:
    """XlsxWriter stores 0 for each formula, and marks the workbook as `is_uncalculated`.

    It leaves that mark when it is given the true results too, and a program that saves the
    workbook again may keep the zeros and drop the mark.
    """

    def text_of(*, trust_zeros: bool) -> str:
        return _text(sheet.unmerged(sheet.rows(trust_zeros=trust_zeros), schema.is_column))

    text = text_of(trust_zeros=True)
    if not sheet.with_formulas:
        return text
    only_zeros = not sheet.with_results
    if is_uncalculated and only_zeros:
        text = text_of(trust_zeros=False)
    header = find_header(text, schema)
    zeros = []
    for at, (cell, name) in enumerate(zip(header.cells, header.names, strict=True)):
        if at in sheet.unsolved:
            # Any text is a label. In a column of numbers, the table's reader refuses it.
            if name and schema.meanings[name].is_label and sheet.unsolved[at] >= header.line:
                line = sheet.unsolved[at] + 1
                raise ValueError(f"line {line}: {name} has no value. {UNCALCULATED}")
        elif at in sheet.with_formulas - sheet.with_results and schema.is_column(cell):
            zeros.append(cell)
    if zeros and (is_uncalculated or only_zeros):
        warn(
            f"{path}: every formula under {listing(zeros)} has the stored result 0, as if it was "
            "never calculated. If so, recalculate the workbook in a spreadsheet program and save it"
        )
    return text


def _text(rows: Iterator[list[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    widest = 0
    with _sound():
        for row in rows:
            # A workbook leaves out a row's last cells if they are blank. In text, that is damage.
            widest = max(widest, len(row))
            cells = ["" if value is None else " ".join(str(value).splitlines()) for value in row]
            writer.writerow(cells + [""] * (widest - len(row)))
            if text.tell() > text_files.TEXT_BYTES:
                break
    text_files.require_size(text.tell(), text_files.TEXT_BYTES, "the sheet")
    return text.getvalue()


def _asks_to_be_calculated(path: Path) -> bool:
    """openpyxl cannot tell: it takes this mark to be set wherever it is absent."""
    with _sound(), zipfile.ZipFile(path) as archive:
        parts = (name for name in archive.namelist() if name.endswith("workbook.xml"))
        return any(_CALCULATE_ON_LOAD.search(archive.read(name)) for name in parts)
