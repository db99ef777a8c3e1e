"""Read a study's table back, also after a spreadsheet has saved it again."""

import io
import json
import math
import re
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from movant._files import StrPath
from movant._labels import listing, spreadsheet_text
from movant.io.studies.record import Record, is_record, other_format, restored
from movant.io.text import json_fault, read_text

_RECORD_COLUMNS = ["seed", "version", "format", "study"]
_MEANS = (
    *("draws", "mean", "ci_low", "ci_high", "outage", "feasible_mean"),
    *("moving_distance", "moving_distance_low", "moving_distance_high"),
)
_PER_DRAW = ("draw", "objective", "moving_distance", "feasible")
#: A table of `movant reproduce` has these too.
_CONTROLS = ("plain_mean", "control_draws")
_COUNTS = ("draw", "draws", "control_draws")
_TRUTH = {"true": True, "false": False, "1": True, "0": False}
#: A spreadsheet may round a varied value by this share. The record has it in full.
_ROUNDING = 1e-5
#: The first line that names both columns, in any order.
_HEADER = re.compile(r"^(?=.*\bscheme\b)(?=.*\bstudy\b).*$", re.IGNORECASE | re.MULTILINE)
_NO_RECORD = (
    "this is not a table that movant sweep wrote, or it has lost the study's record, which is in "
    "the first row of the column study. pandas reads its numbers alone"
)


def load_table(path: StrPath) -> pd.DataFrame:
    """A .csv or .json file of `movant sweep` or `movant reproduce`, as `sweep` returned it.

    Values are in SI units. `attrs` holds the study's record, from which `plot.curves` takes the
    objective's name and unit, and the wavelength. A file that lacks rows gets a warning.
    """
    file = Path(path)
    try:
        text = read_text(file, cure="save it as UTF-8").content
        cells, record = _from_json(text) if text.lstrip().startswith("{") else _from_csv(text)
        table = _typed(cells, record)
    except json.JSONDecodeError as error:
        raise ValueError(f"{file}: {json_fault(error)}") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{file}: {str(error).strip()}") from None
    whole = math.prod(map(len, record["vary"].values())) * len(record["schemes"])
    whole *= record["draws"] if "draw" in table else 1
    if len(table) < whole:
        warnings.warn(f"{file} holds {len(table):,} of its study's {whole:,} rows", stacklevel=2)
    table.attrs = record
    return table


def _from_json(text: str) -> tuple[pd.DataFrame, Record]:
    """The cells as a CSV file would hold them, and the record."""
    record = json.loads(text)
    rows = record.pop("rows", None)
    _require_record(record)
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise ValueError("it has no list of rows")
    for number, row in enumerate(rows, 1):
        if row.keys() != rows[0].keys():
            raise ValueError(
                f"row {number} differs from row 1 in {listing([*row ^ rows[0].keys()])}"
            )
    texts = [{name: _text(restored(value)) for name, value in row.items()} for row in rows]
    return pd.DataFrame(texts, dtype=object), record


def _from_csv(text: str) -> tuple[pd.DataFrame, Record]:
    header = _HEADER.search(text)
    if header is None:
        raise ValueError(_NO_RECORD)
    delimiter = max(",;\t|", key=header[0].count)
    cells = pd.read_csv(
        io.StringIO(text[header.start() :]),
        sep=delimiter,
        header=None,
        dtype=object,
        na_filter=False,
        skipinitialspace=True,
    )
    names = [name.strip().lower() for name in cells.iloc[0]]
    cells = cells.iloc[1:].set_axis(names, axis="columns").drop(columns="", errors="ignore")
    if cells.columns.has_duplicates:
        raise ValueError(f"it has two columns named {cells.columns[cells.columns.duplicated()][0]}")
    cells = cells[(cells != "").any(axis="columns")].reset_index(drop=True)
    record = _record_in(cells)
    if "format" in cells and (short := cells.index[cells["format"] == ""]).size:
        raise ValueError(f"row {short[0] + 1} ends early. Is the file cut short?")
    return cells.drop(columns=_RECORD_COLUMNS, errors="ignore"), record


def _record_in(cells: pd.DataFrame) -> Record:
    texts = {text.strip() for text in cells.get("study", ())} - {""}
    if len(texts) > 1:
        raise ValueError("it joins several tables, or has notes in the column study")
    if not texts:
        raise ValueError(_NO_RECORD)
    try:
        record: Record = json.loads(texts.pop())
    except json.JSONDecodeError:
        raise ValueError("the record in the column study is damaged or cut short") from None
    _require_record(record)
    return record


def _require_record(document: object) -> None:
    if fault := other_format(document):
        raise ValueError(f"it {fault}")
    if not is_record(document):
        raise ValueError("it does not hold the record of one sweep")


def _typed(cells: pd.DataFrame, record: Record) -> pd.DataFrame:
    """The study's own columns first and in their order, and then any that a user added."""
    readers: dict[str, Callable[[str], object]] = {
        name: _reader_of([restored(value) for value in values])
        for name, values in record["vary"].items()
    }
    readers["scheme"] = _reader_of(list(record["schemes"]))
    keys = [*readers, "draw"] if "draw" in cells else list(readers)
    numbers = _PER_DRAW if "draw" in cells else _MEANS
    for name in (*numbers, *(name for name in _CONTROLS if name in cells)):
        readers[name] = _truth if name == "feasible" else _count if name in _COUNTS else _number
    if missing := [name for name in readers if name not in cells]:
        raise ValueError(f"it lacks {listing(missing)}; its columns are {listing([*cells])}")
    written = "".join("".join(cells[name]) for name in numbers)
    if "," in written and "." in written:
        raise ValueError("its numbers have both commas and points. Save it with no thousands marks")
    table = pd.DataFrame({name: _column(cells, name, read) for name, read in readers.items()})
    if (again := table.index[table.duplicated(keys)]).size:
        raise ValueError(f"row {again[0] + 1} has the same {', '.join(keys)} as an earlier one")
    for name in cells.columns.drop(list(readers)):
        try:
            table[name] = _column(cells, name, lambda text: float(text or "nan"))
        except ValueError:
            table[name] = cells[name]
    return table


def _column(cells: pd.DataFrame, name: str, read: Callable[[str], object]) -> pd.Series:
    codes, texts = pd.factorize(cells[name])
    values = []
    for code, text in enumerate(texts):
        try:
            values.append(read(text))
        except ValueError as error:
            row = (codes == code).argmax() + 1
            raise ValueError(f"row {row}: {name} is {text!r}, {error}") from None
    return pd.Series(values).take(codes).reset_index(drop=True)


def _reader_of(values: Sequence[object]) -> Callable[[str], object]:
    """For a column that holds only the record's `values`."""
    spellings = {spreadsheet_text(each).strip(): each for each in values if isinstance(each, str)}
    return partial(_one_of, spellings | {_text(each): each for each in values})


def _one_of(spellings: dict[str, object], text: str) -> object:
    for spelling in (text, text.strip()):
        if spelling in spellings:
            return spellings[spelling]
    numbers = [each for each in spellings.values() if isinstance(each, int | float)]
    number = _number(text) if numbers else math.nan
    near = [each for each in numbers if each == number]
    near = near or [each for each in numbers if math.isclose(each, number, rel_tol=_ROUNDING)]
    if len(near) != 1:
        raise ValueError(f"but the study has {listing(list(dict.fromkeys(spellings.values())))}")
    return near[0]


def _text(value: object) -> str:
    return "" if value is None else str(value)


def _number(text: str) -> float:
    try:
        return float(text.strip().replace(",", ".").replace("−", "-") or "nan")
    except ValueError:
        raise ValueError("which is not a plain number") from None


def _count(text: str) -> int:
    # "1,000" and "1.000" would pass for 1.
    if not re.fullmatch(r"\+?[0-9]+([.,]00?)?", text.strip()):
        raise ValueError("which is not a whole number in plain digits")
    return int(_number(text))


def _truth(text: str) -> bool:
    if text.strip().lower() not in _TRUTH:
        raise ValueError("which is neither True nor False")
    return _TRUTH[text.strip().lower()]
