"""Write a study's table: whole or not at all, and with the study's record."""

import json
from pathlib import Path

import pandas as pd

from movant._files import atomic_path
from movant._labels import spreadsheet_text
from movant.io.studies.record import recorded, versions

TABLE_SUFFIXES = (".csv", ".json")


def write_table(table: pd.DataFrame, path: Path) -> None:
    """As JSON, the record and `rows`. As CSV, the record is in four more columns."""
    with atomic_path(path) as temporary:
        if path.suffix.lower() == ".json":
            rows = table.astype(object).where(table.notna(), None).to_dict("records")
            document = json.dumps({**table.attrs, "rows": recorded(rows)}, allow_nan=False)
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
