"""Turn a table's cells into numbers, whichever decimal mark it was saved with."""

import re
import unicodedata
from collections.abc import Collection, Sequence

import numpy as np

from movant.model.common.checks import Floats, require_choice

UNCALCULATED = (
    "This formula was never calculated: recalculate the workbook in a spreadsheet program and save "
    "it, or write the values"
)
_MISSING = {"", "-", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "missing"}
#: The commonest of them, which the fast path reads too.
_BLANKS = dict.fromkeys(("", "NA", "#N/A"), "nan")
_UNIT_MARKS = {"deg": ("deg", "°"), "us": ("us", "μs")}
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "’": "'"})
_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}


def _grouped(separator: str, mark: str) -> re.Pattern[str]:
    whole = rf"[+-]?[1-9][0-9]{{0,2}}(?:{separator}[0-9]{{3}})+"
    return re.compile(rf"{whole}(?:{re.escape(mark)}[0-9]*)?")


_GROUPED = {mark: _grouped(re.escape(other), mark) for mark, other in _OTHER_MARK.items()}
_SPACED = re.compile(r"(?<=[0-9])[ '](?=[0-9]{3}(?![0-9]))")
_FORTRAN_EXPONENT = re.compile(r"(?<=[0-9.])d(?=[+-]?[0-9]+$)")


class NumberReader:
    """Reads the columns of one file, which must all use the same decimal mark."""

    def __init__(self, decimal: str | None, large: Collection[str] = ()) -> None:
        """`large` names the columns whose values may pass 1,000."""
        if decimal is not None:
            require_choice("decimal", decimal, _OTHER_MARK)
        self._stated, self._large = decimal, large
        #: The line and cell where each mark was first seen.
        self._seen: dict[str, tuple[int, str]] = {}
        #: Whether every comma so far could part thousands. Few columns are ever that large.
        self._in_doubt = True

    def read(self, name: str, cells: Sequence[str], lines: Sequence[int]) -> Floats:
        """Blank and "not available" cells are NaN."""
        joined = "".join(cells)
        marks = [mark for mark in _OTHER_MARK if mark in joined]
        if len(marks) < 2 and "_" not in joined and self._stated in (None, *marks):
            plain = [cell.replace(",", ".") for cell in cells] if "," in marks else cells
            try:
                values = np.fromiter(map(float, map(_BLANKS.get, plain, plain)), float, len(cells))
            except ValueError:
                pass
            else:
                for cell, line in zip(cells, lines, strict=True) if marks else ():
                    if marks[0] in cell:
                        self._note(marks[0], name, cell.strip(), line)
                        if marks[0] == "." or not self._in_doubt:
                            break
                return values
        pairs = zip(cells, lines, strict=True)
        return np.array([self._number(name, cell, line) for cell, line in pairs], np.float64)

    def finish(self) -> None:
        if "," in self._seen and self._in_doubt and not self._stated:
            line, cell = self._seen[","]
            raise ValueError(
                f"line {line}: the comma in {cell!r} may be a decimal mark or part thousands. "
                'Give decimal as "," or "."'
            )

    def _number(self, name: str, cell: str, line: int) -> float:
        text = cell.strip().lower()
        if not text.isascii():
            text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES).strip("\u200b ")
        if text in _MISSING:
            return np.nan
        unit = name.rpartition("_")[2]
        for suffix in _UNIT_MARKS.get(unit, (unit,)):
            text = text.removesuffix(suffix).rstrip()
        # Spreadsheets keep a leading apostrophe on numbers that were typed as text.
        text = _FORTRAN_EXPONENT.sub("e", _SPACED.sub("", text.removeprefix("'")))
        last = max(_OTHER_MARK, key=text.rfind)
        # A mark that comes twice can only part thousands.
        mark = self._stated or (_OTHER_MARK[last] if text.count(last) > 1 else last)
        if _GROUPED[mark].fullmatch(text):
            text = text.replace(_OTHER_MARK[mark], "")
        try:
            if "_" in text or _OTHER_MARK[mark] in text:
                raise ValueError
            value = float(text.replace(",", "."))
        except ValueError:
            hint = f". {UNCALCULATED}" if text.startswith("=") else ""
            raise ValueError(f"line {line}: {name} is {cell[:40]!r}, not a number{hint}") from None
        if mark in text:
            self._note(mark, name, cell.strip(), line)
        return value

    def _note(self, mark: str, name: str, cell: str, line: int) -> None:
        self._seen.setdefault(mark, (line, cell))
        if mark == "," and not (name in self._large and _GROUPED["."].fullmatch(cell)):
            self._in_doubt = False
        if (other := _OTHER_MARK[mark]) in self._seen:
            other_line, other_cell = self._seen[other]
            raise ValueError(
                f"line {line}: {cell!r} has a decimal {_MARK_NAMES[mark]}, but {other_cell!r} on "
                f"line {other_line} has a {_MARK_NAMES[other]}. Use one mark; or, if the other "
                'parts thousands, give decimal as "," or "."'
            )
