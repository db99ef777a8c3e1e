import re
import sys
import zipfile

import pytest

import movant as ma
from movant.io import text as text_files
from movant.io.tables import workbook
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
    monkeypatch.setattr(workbook, "_MOST_ROWS", 100)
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
