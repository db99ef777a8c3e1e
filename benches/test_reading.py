"""How long a path table takes to read. The time per row should not grow with the file."""

import numpy as np
import pandas as pd
import pytest

import movant as ma
from path_files import COLUMNS

USERS = 500
STATION = ma.planar_array(4, 4, 0.005)
DIALECTS = {
    "plain": {},
    "semicolons-utf16": {"sep": ";", "decimal": ",", "encoding": "utf-16"},
    "padded": {},
}


@pytest.mark.parametrize("rows", [10**5, 10**6])
@pytest.mark.parametrize("dialect", DIALECTS)
def test_path_table(race, tmp_path, dialect, rows):
    generator = np.random.default_rng(0)
    low, high = (-120, -180, 0, -180, 0, -180), (-80, 180, 180, 180, 180, 180)
    values = generator.uniform(low, high, (rows, 6)).round(4)
    if dialect == "padded":
        values[generator.random(rows) < 0.1] = np.nan
    table = pd.DataFrame(values, columns=COLUMNS[1:])
    table.insert(0, "user", [f"ue{row % USERS}" for row in range(rows)])
    table.to_csv(path := tmp_path / "paths.csv", index=False, **DIALECTS[dialect])

    def read():
        return ma.load_channel(path, wavelength=0.01, station=STATION)

    channel = race(f"Path table, {dialect}: one row", f"{rows:,} rows", read, count=rows, rounds=3)
    assert channel.response.any(axis=-1).sum() == np.isfinite(values[:, 0]).sum()
