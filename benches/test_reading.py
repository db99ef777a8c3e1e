"""What a path table costs to read: all of it, and a few users of a very large one."""

import time
from timeit import timeit

import numpy as np
import pandas as pd
import pytest

import movant as ma
from path_files import COLUMNS
from table import SUBJECT, Finding, Timing

USERS = 500
BLOCK_ROWS = 10_000
# The same time a row, with room for a large file's cache misses and for the clock's noise.
LINEAR = 1.5
STATION = ma.planar_array(4, 4, 0.005)
#: The delimiter, the decimal mark, the encoding, and the share of rows that are padding.
DIALECTS = {"plain": (",", ".", "utf-8", 0.0), "spreadsheet": (";", ",", "utf-16", 0.1)}


def random_values(rows, generator):
    low, high = (-120, -180, 0, -180, 0, -180), (-80, 180, 180, 180, 180, 180)
    return generator.uniform(low, high, (rows, 6)).round(4)


@pytest.mark.parametrize("rows", [10**5, 10**6])
@pytest.mark.parametrize("dialect", DIALECTS)
def test_path_table(race, tmp_path, dialect, rows):
    delimiter, mark, encoding, padding = DIALECTS[dialect]
    generator = np.random.default_rng(0)
    values = random_values(BLOCK_ROWS, generator)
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


def write_users(path, users, paths):
    """A table in which each user's rows stand together, as a ray tracer writes them."""
    values = random_values(paths, np.random.default_rng(0))
    rows = pd.DataFrame(values, ["@"] * paths).to_csv(header=False, lineterminator="\n")
    with path.open("w", newline="") as file:
        file.write(",".join(COLUMNS) + "\n")
        file.writelines(rows.replace("@", str(user)) for user in range(users))
    return users * paths


def peak_bytes(function, trace):
    memray = pytest.importorskip("memray", reason="memray does not run on Windows")
    with memray.Tracker(trace):
        function()
    with memray.FileReader(trace) as reader:
        return reader.metadata.peak_memory


def test_select(table, size, tmp_path):
    """The baseline's table is smaller, since its cost a row is constant and far higher."""
    large, small, users = tmp_path / "large.csv", tmp_path / "small.csv", size(360_000, 36_000)
    large_rows, small_rows = write_users(large, users, 25), write_users(small, USERS, 1000)
    chosen = [7, users // 3, users // 2, users - 1]

    def few():
        assert ma.load_paths(large, wavelength=0.01, select=chosen).coefficient.shape == (4, 25)

    def every():
        assert ma.load_paths(small, wavelength=0.01).users == USERS

    work = f"`select` of 4 users in {users:,}, from {large.stat().st_size / 2**20:.0f} MiB"
    own, theirs = (timeit(call, timer=time.process_time, number=1) for call in (few, every))
    table.add_timing(f"{work}, per row", SUBJECT, Timing(own / large_rows))
    table.add_timing(f"{work}, per row", "reading every row", Timing(theirs / small_rows, faster=5))

    own, theirs = (peak_bytes(call, tmp_path / call.__name__) for call in (few, every))
    share = theirs / small.stat().st_size
    detail = f"reading every row takes {share:.1f} times a file's size"
    table.add_finding(f"{work}, peak memory", Finding(f"{own / 2**20:.0f} MiB", quality=detail))
