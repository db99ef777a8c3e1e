import csv
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import movant as ma
from movant.io.studies.save import write_table

DATA = Path(__file__).parents[1] / "data"
USERS = DATA / "studies-1.1.0" / "users.csv"
STORED = sorted(DATA.glob("studies-*/*.csv"))


def label(table):
    return ma.plot.curves(table, ax=Figure().subplots()).get_ylabel()


@pytest.mark.parametrize("per_draw", [False, True])
@pytest.mark.parametrize(
    "vary",
    [
        {},
        {"speed": [1 / 3, np.inf], "region": [None, 0.013], "paths": [2, 3]},
        {"weight": [(1, 2.5), 2], "axes": ["x", 2], "min_throughput": [0, 99.5]},
    ],
)
def test_a_table_comes_back_as_it_was_written(tmp_path, vary, per_draw):
    schemes = dict.fromkeys(["=MA", "NA", "007", 'λ, "a"; b', " inf"], "fixed")
    study = {"channel": {"users": 2, "antennas": 2}, "draws": 2, "workers": 1}
    table = ma.sweep(vary, schemes, per_draw=per_draw, **study)
    for name in ("a.csv", "a.json"):
        write_table(table, tmp_path / name)
        loaded = ma.load_table(tmp_path / name)
        pd.testing.assert_frame_equal(loaded, table, check_exact=True)
        assert loaded.attrs == table.attrs


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_the_tables_of_each_release_load(path):
    table, twin = ma.load_table(path), ma.load_table(path.with_suffix(".json"))
    assert table.equals(twin)
    stored = json.loads(path.with_suffix(".json").read_text())
    rows = stored.pop("rows")
    assert table.attrs == twin.attrs == stored
    name = "objective" if "draw" in table else "mean"
    assert list(table[name]) == [row[name] for row in rows]


def test_a_label_is_never_guessed():
    path = USERS.with_name("own-paths.csv")
    assert label(ma.load_table(path)) == "Sum throughput (bit/Hz)"
    assert label(ma.load_table(USERS)) == "Minimum energy efficiency (bit/Hz/J)"
    with pytest.warns(UserWarning, match="load_table"):
        assert label(pd.read_csv(path)) == "Mean objective"


def test_a_table_that_a_spreadsheet_sorted_and_saved_again_reads_the_same(tmp_path):
    header, *rows = (row[::-1] for row in csv.reader(io.StringIO(USERS.read_text())))
    text = io.StringIO()
    rows = [[cell if "{" in cell else cell.replace(".", ",") for cell in row] for row in rows]
    csv.writer(text, delimiter=";").writerows(
        [["Results"], header, *rows[::-1], [""] * len(header)]
    )
    (tmp_path / "a.csv").write_bytes(text.getvalue().encode("utf-16"))
    table = ma.load_table(tmp_path / "a.csv")
    assert table[::-1].reset_index(drop=True).equals(ma.load_table(USERS))


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda text: text[:-40], "row 8 ends early"),
        (lambda text: text + text.splitlines()[-1], "row 9 has the same speed, paths, scheme"),
        (lambda text: text.replace("\n0.03,", "\n30,", 1), "row 1: speed is '30', but the study"),
        (lambda text: text.replace(",0.625,", ",62.5%,", 1), "row 1: outage is '62.5%'"),
        (lambda text: text.replace(",8,", ",8.000,", 1), "draws is '8.000'"),
        (lambda text: text.replace(",0.625,", ',"1,625",', 1), "both commas and points"),
        (lambda text: text.replace("ci_low", "low"), "lacks 'ci_low'"),
        (lambda text: text.replace('""format"": 1', '""format"": 2'), "has format 2"),
        (lambda text: text.replace('""vary""', '""very""'), "record of one sweep"),
        (lambda text: text + text.replace('""seed"": 0', '""seed"": 1'), "joins several"),
        (lambda text: "\n".join(text.splitlines()[::2]), "lost the study's record"),
        (lambda _: "x,y\n1,2\n", "not a table that movant sweep wrote"),
        (lambda _: USERS.with_suffix(".json").read_text()[:-9], "cut short"),
    ],
)
def test_a_damaged_table_is_refused_with_its_cause(tmp_path, edit, cause):
    (tmp_path / "a.csv").write_text(edit(USERS.read_text()))
    with pytest.raises(ValueError, match=rf"a\.csv: .*{cause}"):
        ma.load_table(tmp_path / "a.csv")


def test_a_table_that_lacks_rows_says_so(tmp_path):
    (tmp_path / "a.csv").write_text("\n".join(USERS.read_text().splitlines()[:4]))
    with pytest.warns(UserWarning, match="3 of its study's 8 rows"):
        assert len(ma.load_table(tmp_path / "a.csv")) == 3


def test_columns_that_a_user_added_are_kept(tmp_path):
    pd.read_csv(USERS).assign(gain=0.5, note="new").to_csv(tmp_path / "a.csv")
    table = ma.load_table(tmp_path / "a.csv")
    assert table.iloc[0, -2:].to_dict() == {"gain": 0.5, "note": "new"}
