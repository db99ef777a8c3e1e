"""How long a path table takes to read. The time per row should not grow with the file."""

import numpy as np
import pandas as pd
import pytest

import movant as ma
from path_files import COLUMNS
from table import SUBJECT

USERS = 500
BLOCK_ROWS = 10_000
# The same time a row, with room for a large file's cache misses and for the clock's noise.
LINEAR = 1.5
STATION = ma.planar_array(4, 4, 0.005)
#: The delimiter, the decimal mark, the encoding, and the share of rows that are padding.
DIALECTS = {"plain": (",", ".", "utf-8", 0.0), "spreadsheet": (";", ",", "utf-16", 0.1)}


@pytest.mark.parametrize("rows", [10**5, 10**6])
@pytest.mark.parametrize("dialect", DIALECTS)
def test_path_table(race, tmp_path, dialect, rows):
    delimiter, mark, encoding, padding = DIALECTS[dialect]
    generator = np.random.default_rng(0)
    low, high = (-120, -180, 0, -180, 0, -180), (-80, 180, 180, 180, 180, 180)
    values = generator.uniform(low, high, (BLOCK_ROWS, 6)).round(4)
    values[generator.random(BLOCK_ROWS) < padding] = np.nan
    users = [f"ue{row % USERS}" for row in range(BLOCK_ROWS)]
    block = pd.DataFrame(values, users).to_csv(header=False, sep=delimiter, decimal=mark)
    path, repeats = tmp_path / "paths.csv", rows // BLOCK_ROWS
    path.write_text(delimiter.join(COLUMNS) + "\n" + block * repeats, encoding, newline="")

    channel = race(
        f"Reading a {dialect} path table of 1,000,000 rows, per row",
        SUBJECT if rows == 10**6 else "100,000 rows",
        lambda: ma.load_channel(path, wavelength=0.01, station=STATION),
        count=rows,
        rounds=2,
        costlier=None if rows == 10**6 else LINEAR,
    )
    assert channel.response.any(axis=-1).sum() == repeats * np.isfinite(values[:, 0]).sum()
