"""`select` on a table of many blocks gives what reading all of it gives."""

import csv
import gzip
import tracemalloc

import numpy as np
import pytest

import movant as ma
from movant import _progress
from movant.io import text as text_files
from path_files import COLUMNS, WAVELENGTH, p2m_text, random_rows, table_text

LABELS = ("1", "11", "café", "a b", 'say "x"', "x,y;z", "#7", "ue-2", "UE", "last")
ROWS = random_rows(labels=LABELS * 6, counts=[2] * 60)
CLEAN = table_text(ROWS)
LINES = CLEAN.splitlines(keepends=True)


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setattr(text_files, "BLOCK", 300)

    def load(content, **options):
        path = tmp_path / "paths.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ma.load_paths(path, wavelength=WAVELENGTH, **options)

    return load


def assert_same_users(chosen, whole):
    rows = [whole.labels.index(label) for label in chosen.labels]
    for name in ("coefficient", "station_direction", "user_direction"):
        np.testing.assert_array_equal(getattr(chosen, name), getattr(whole, name)[rows])


def rolled(row, shift):
    return [*row[shift:], *row[:shift]]


@pytest.mark.parametrize("delimiter", ",;\t| ")
@pytest.mark.parametrize(
    ("quoting", "shift"), [(csv.QUOTE_MINIMAL, 0), (csv.QUOTE_ALL, 1), (csv.QUOTE_MINIMAL, 4)]
)
def test_each_user_has_all_its_rows_in_any_dialect(load, delimiter, quoting, shift):
    rows = [rolled(row, shift) for row in ROWS]
    text = table_text(rows, rolled(COLUMNS, shift), delimiter=delimiter, quoting=quoting)
    whole = load(CLEAN)
    for labels in (LABELS[::2], LABELS[1::2]):
        assert_same_users(load(text, select=labels), whole)


@pytest.mark.parametrize(
    ("end", "encoding", "pack"),
    [
        ("\r\n", "utf-8-sig", bytes),
        ("\r", "utf-8", gzip.compress),
        ("\r\r\n", "utf-16", bytes),
        ("\n", "utf-16-be", gzip.compress),
        ("\r\n", "cp1252", bytes),
    ],
)
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_rows_and_their_line_numbers_survive_any_encoding(load, end, encoding, pack):
    def saved(text):
        return pack(text.replace("\n", end).encode(encoding))

    chosen = load(saved(CLEAN.rstrip()), select=iter(["last", "café", 1]))
    assert chosen.labels == ("last", "café", "1")
    assert_same_users(chosen, load(CLEAN))
    with pytest.raises(ValueError, match="line 123: gain_db is 'x'"):
        load(saved(CLEAN + "\nlast,x,0,0,0,0,0\n"), select=["last"])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("far,-90,1,2\n", "line 101: 4 of the 7 values"),
        ("far,-90,5,1,2,3,4,5\n", "line 101: 8 values"),
        (LINES[0].replace("phase_deg", "phase_rad"), "line 101: a second header"),
        (",".join(rolled(COLUMNS, 1)) + "\n", "line 101: gain_db is 'phase_deg'"),
        (",-90,1,2,3,4,5\n", "line 101: this path has no user"),
        ("far\0,-90,1,2,3,4,5\n", "line 101: a zero byte"),
    ],
)
def test_damage_that_could_hide_a_chosen_row_is_still_an_error(load, line, cause):
    with pytest.raises(ValueError, match=cause):
        load("".join([*LINES[:100], line, *LINES[100:]]), select=["11"])


def test_a_file_that_is_cut_short_in_another_user_s_row_is_refused(load):
    with pytest.raises(ValueError, match=r"line 121: .* cut short"):
        load(CLEAN[:-25], select=["11"])


def test_another_spelling_of_a_chosen_label_is_named(load):
    with pytest.warns(UserWarning, match="line 122: 'ue' and 'UE' are read as two"):
        load(CLEAN + "ue,-90,1,2,3,4,5\n", select=["UE"])


def test_an_unknown_label_is_answered_with_the_first_ones(load):
    with pytest.raises(ValueError, match=r"no such user: '2'\. The first are '1', '11'"):
        load(CLEAN, select=[2])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_damaged_table_that_reads_whole_gives_the_same_rows_with_select(load):
    generator, compared = np.random.default_rng(0), 0
    for _ in range(80):
        at = generator.integers(len(CLEAN))
        data = CLEAN[:at] + generator.choice([*'\n", #1', ""]) + CLEAN[at + generator.integers(2) :]
        try:
            whole = load(data)
        except ValueError:
            continue
        chosen = load(data, select=["11"])
        np.testing.assert_array_equal(
            chosen.coefficient[0], whole.coefficient[whole.labels.index("11"), : chosen.paths]
        )
        assert chosen.paths == np.count_nonzero(whole.coefficient[whole.labels.index("11")])
        compared += 1
    assert compared > 15


def test_memory_does_not_grow_with_the_rows_of_other_users(tmp_path, monkeypatch):
    monkeypatch.setattr(text_files, "BLOCK", 2**13)
    path = tmp_path / "paths.csv"
    path.write_text(CLEAN + "".join(f"u{n},-90.5,1,2,3,4,5\n" * 100 for n in range(1000)), "utf-8")
    tracemalloc.start()
    try:
        assert ma.load_paths(path, wavelength=WAVELENGTH, select=["u777"]).paths == 100
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < path.stat().st_size / 2


@pytest.mark.parametrize(
    ("name", "select"), [("paths.csv", None), ("paths.csv", ["5"]), ("hall.p2m", None)]
)
def test_a_long_read_reports_how_far_it_has_got(tmp_path, monkeypatch, name, select):
    monkeypatch.setattr(text_files, "BLOCK", 2**14)
    rows, shares = random_rows(labels=range(40), counts=[100] * 40), []
    (tmp_path / name).write_text(p2m_text(rows) if "p2m" in name else table_text(rows))
    with _progress.reported_to(lambda done, total: shares.append(done / total)):
        ma.load_paths(tmp_path / name, wavelength=WAVELENGTH, select=select)
    assert {int(3 * share) for share in shares} >= {0, 1, 2}
