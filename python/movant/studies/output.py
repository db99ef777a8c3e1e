"""Write a study's tables and figures: whole or not at all, and with the study's record."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from movant._files import atomic_path, require_writable
from movant._labels import spreadsheet_text
from movant.studies.checkpoint import versions
from movant.studies.study import recorded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE_SUFFIXES = (".csv", ".json")
#: The metadata key of each format that holds the record.
FIGURE_SUFFIXES = {".png": "Description", ".pdf": "Subject", ".svg": "Description"}


def require_output(path: Path, suffixes: Mapping[str, str] | tuple[str, ...]) -> None:
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"cannot write {path}: its name must end in {' or '.join(suffixes)}")
    require_writable(path)


def write_table(table: pd.DataFrame, path: Path) -> None:
    """As JSON, the record and `rows`. As CSV, the record is in four more columns."""
    with atomic_path(path) as temporary:
        if path.suffix.lower() == ".json":
            rows = table.astype(object).where(table.notna(), None).to_dict("records")
            rows = [{name: recorded(value) for name, value in row.items()} for row in rows]
            document = json.dumps({**table.attrs, "rows": rows}, allow_nan=False)
            temporary.write_text(document + "\n", encoding="utf-8")
        else:
            _with_record_columns(table).to_csv(temporary, index=False, lineterminator="\n")


def _with_record_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Columns, and not a comment, so that any program reads the file as it is."""
    record = table.attrs
    table = table.assign(
        seed=record["seed"], version=", ".join(versions(record)), format=record["format"]
    )
    table["study"] = pd.Series([json.dumps(record)], index=table.index[:1])
    if "scheme" in table:
        table["scheme"] = table["scheme"].map(
            {label: spreadsheet_text(label) for label in table["scheme"].unique()}
        )
    return table


def write_figure(figure: "Figure", path: Path, record: Mapping[Any, Any]) -> None:
    import matplotlib as mpl

    metadata = {FIGURE_SUFFIXES[path.suffix.lower()]: json.dumps(record)}
    # Journals refuse the default Type 3 fonts.
    with atomic_path(path) as temporary, mpl.rc_context({"pdf.fonttype": 42}):
        figure.savefig(temporary, dpi=200, metadata=metadata)
