import re
import sys
import zipfile

import pytest

import movant as ma
from movant.io import text as text_files
from movant.io.tables import sheet
from path_files import (
    COLUMNS,
    STATION,
    WAVELENGTH,
    assert_is_channel_of,
    random_rows,
    write_workbook,
)

pytest.importorskip("openpyxl")

ROWS, OTHER = random_rows(), random_rows(1)


@pytest.fixture
def load(tmp_path):
    def load(sheets, edit=None, **options):
        """`edit` changes the XML of each sheet, as another writer would have written it."""
        write_workbook(path := tmp_path / "paths.xlsx", sheets)
        if edit:
            with zipfile.ZipFile(path) as archive:
                parts = {name: archive.read(name).decode() for name in archive.namelist()}
            with zipfile.ZipFile(path, "w") as archive:
                for name, part in parts.items():
                    archive.writestr(name, edit(part) if "worksheets/" in name else part)
        return ma.load_channel(path, wavelength=WAVELENGTH, station=STATION, **options)

    return load


def test_the_sheet_with_the_table_is_found_or_asked_for(load):
    sheets = {"notes": [["user", "anyone"]], "hall": [COLUMNS, *ROWS], "empty": []}
    assert_is_channel_of(load(sheets), ROWS)
    sheets["street"] = [COLUMNS, *OTHER]
    with pytest.raises(ValueError, match="'hall', 'street' each hold a path table: give sheet"):
        load(sheets)
    assert_is_channel_of(load(sheets, sheet="street"), OTHER)
    with pytest.raises(ValueError, match="no sheet 'Hall', only 'notes'"):
        load(sheets, sheet="Hall")


def test_a_fault_is_named_by_its_row(load):
    with pytest.raises(ValueError, match="line 6: station_azimuth_deg is missing"):
        load({"hall": [["Two\nlines"], [], COLUMNS, ROWS[0], [], ROWS[1][:-1]]})


def test_a_formula_gives_its_stored_result_and_is_refused_without_one(load):
    sheets = {"hall": [COLUMNS, *ROWS[:2], [ROWS[2][0], "=A1", *ROWS[2][2:]], *ROWS[3:]]}
    with pytest.raises(ValueError, match="line 4: gain_db is '=A1', not a number"):
        load(sheets)
    stored = f"</f><v>{ROWS[2][1]}</v>"
    assert_is_channel_of(load(sheets, lambda xml: re.sub("</f><v( ?/|></v)>", stored, xml)), ROWS)


def test_a_sheet_that_understates_its_size_is_read_whole(load):
    def understate(xml):
        assert 'ref="A1:G9"' in xml
        return xml.replace('ref="A1:G9"', 'ref="A1:G3"')

    assert_is_channel_of(load({"hall": [COLUMNS, *ROWS]}, understate), ROWS)


def test_a_row_past_excel_s_last_is_refused(load, monkeypatch):
    monkeypatch.setattr(sheet, "_MOST_ROWS", 100)
    with pytest.raises(ValueError, match="more rows than"):
        load(
            {"hall": [COLUMNS, *ROWS]}, lambda xml: xml.replace('<row r="9"', '<row r="999999999"')
        )


def test_a_workbook_past_the_size_limit_is_refused(load, monkeypatch):
    monkeypatch.setattr(text_files, "TEXT_BYTES", 2**13)
    with pytest.raises(ValueError, match="unpacked, is past the size limit"):
        load({"hall": [COLUMNS, *ROWS]})


def test_without_openpyxl_the_error_says_what_to_install(tmp_path, monkeypatch):
    (tmp_path / "a.xlsx").touch()
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"needs openpyxl.*excel extra"):
        ma.load_paths(tmp_path / "a.xlsx", wavelength=0.01)


def with_formulas(column):
    rows = [[*row[:column], f"={row[column]}", *row[column + 1 :]] for row in ROWS]
    return {"hall": [COLUMNS, *rows]}


def storing(result):
    """Gives each formula this result. openpyxl, like XlsxWriter, asks for a recalculation."""
    return lambda xml: re.sub("<f>([^<]*)</f><v(?: ?/|></v)>", rf"<f>\1</f><v>{result}</v>", xml)


def test_formulas_that_were_stored_as_zero_are_refused(load):
    with pytest.raises(ValueError, match=r"line 2: phase_deg is '=.*formula was never calculated"):
        load(with_formulas(2), storing(0))
    assert_is_channel_of(load(with_formulas(2), storing(r"\1")), ROWS)
    unread = {"hall": [[*COLUMNS, "loss"], *([*row, "=-B2"] for row in ROWS)]}
    assert_is_channel_of(load(unread, storing(0)), ROWS)


@pytest.mark.parametrize("edit", [None, storing(0)])
def test_a_label_that_was_never_calculated_is_refused(load, edit):
    with pytest.raises(ValueError, match=r"user has no value\. This formula"):
        load(with_formulas(0), edit)


def test_a_column_of_zeros_among_true_results_is_doubted(load):
    sheets = with_formulas(2)
    sheets["hall"][1][1] = f"={ROWS[0][1]}"

    def edit(xml):
        return storing(0)(xml).replace(f"{ROWS[0][1]}</f><v>0", f"1</f><v>{ROWS[0][1]}")

    with pytest.warns(UserWarning, match="every formula under 'phase_deg' has the stored result 0"):
        load(sheets, edit)


def merging(*ranges):
    cells = "".join(f'<mergeCell ref="{each}"/>' for each in ranges)
    return lambda xml: xml.replace("</sheetData>", f"</sheetData><mergeCells>{cells}</mergeCells>")


def test_a_merged_cell_holds_for_each_row_that_it_spans(load):
    rows = [list(row) for row in ROWS]
    rows[5][6] = rows[4][6]
    rows[0][4] = rows[0][3]
    cells = [list(row) for row in rows]
    for row, column in ((1, 0), (2, 0), (5, 0), (6, 0), (7, 0), (5, 6), (0, 4)):
        cells[row][column] = None
    # Under a title, with a header whose first two cells span the row of units too.
    sheets = {"hall": [["Hall"], [], COLUMNS, [None, None, *["deg"] * 5], *cells]}
    ranges = ("A1:G2", "A3:A4", "B3:B4", "A5:A7", "A9:A12", "G9:G10", "D5:E5")
    assert_is_channel_of(load(sheets, merging(*ranges)), rows)
    with pytest.raises(ValueError, match="line 6: this path has no user"):
        load(sheets, merging(*ranges[:3], *ranges[4:]))
