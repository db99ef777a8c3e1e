"""The values in a workbook's sheet, with its formulas and merged cells resolved."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

#: The most that Excel allows. A damaged sheet may claim far more.
_MOST_ROWS = 2**20
_MERGED = re.compile(
    rb"""<(?:\w{1,9}:)?mergeCell\s+ref=["']([A-Z]{1,3}[0-9]{1,7}:[A-Z]{1,3}[0-9]{1,7})["']"""
)


class _Merged(NamedTuple):
    #: Counted from 0.
    columns: range
    last_row: int
    value: object = None


class Sheet:
    """openpyxl reads either formulas or their results, so this takes the sheet in both forms."""

    def __init__(self, as_typed: Any, as_computed: Any) -> None:
        self._as_typed, self._as_computed = as_typed, as_computed
        # Some writers state the wrong size.
        as_typed.reset_dimensions()
        as_computed.reset_dimensions()
        #: Of the rows read so far: the columns that have formulas, and those of them in which some
        #: formula has a stored result other than 0.
        self.with_formulas: set[int] = set()
        self.with_results: set[int] = set()
        #: By column, the last row whose formula has no result. Both count from 0.
        self.unsolved: dict[int, int] = {}

    def rows(self, *, trust_zeros: bool = True) -> Iterator[list[object]]:
        """A formula gives its stored result or, if it has none, its own text.

        openpyxl reads a missing result as a blank. That would pass for padding, so the results are
        read only for the rows that have a formula.
        """
        results = enumerate(self._as_computed.iter_rows())
        for number, row in enumerate(self._as_typed.iter_rows()):
            if number == _MOST_ROWS:
                raise ValueError("a sheet has more rows than Excel allows")
            values = [cell.value for cell in row]
            if formulas := [at for at, cell in enumerate(row) if cell.data_type == "f"]:
                computed = next(cells for at, cells in results if at == number)
                self.with_formulas.update(formulas)
                for at in formulas:
                    result = computed[at].value
                    if computed[at].data_type != "n" or result:
                        self.with_results.add(at)
                    elif result is None or not trust_zeros:
                        result = getattr(values[at], "text", values[at])
                        self.unsolved[at] = number
                    values[at] = result
            yield values

    def unmerged(
        self, rows: Iterator[list[object]], is_heading: Callable[[str], bool]
    ) -> Iterator[list[object]]:
        """`rows`, with a merged cell's value in every row that it spans.

        A number fills the columns too. Text that spans columns is a title, and stays in the first.
        """
        starting = self._merged_cells()
        spanning: list[_Merged] = []
        for number, row in enumerate(rows):
            spanning = [each for each in spanning if each.last_row >= number]
            for each in starting.get(number, ()):
                value = row[each.columns[0]] if each.columns[0] < len(row) else None
                if isinstance(value, str) and not is_heading(value):
                    spanning.append(_Merged(each.columns[:1], each.last_row, value))
                elif isinstance(value, int | float):
                    spanning.append(each._replace(value=value))
            # A row that has nothing of its own stays blank.
            for columns, _, value in spanning if any(cell is not None for cell in row) else ():
                row += [None] * (columns.stop - len(row))
                for at in columns:
                    row[at] = value if row[at] is None else row[at]
            yield row

    def _merged_cells(self) -> dict[int, list[_Merged]]:
        """By their first row. openpyxl lists them only for a sheet that is all in memory."""
        from openpyxl.utils import range_boundaries  # type: ignore[import-untyped]

        with self._as_typed._get_source() as source:
            ranges = _MERGED.findall(source.read())
        starting = defaultdict(list)
        for text in ranges:
            left, top, right, bottom = range_boundaries(text.decode())
            starting[top - 1].append(_Merged(range(left - 1, right), bottom - 1))
        return starting
