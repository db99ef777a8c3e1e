import pytest

import movant as ma
from path_files import STATION, WAVELENGTH, assert_is_channel_of, p2m_text, random_rows

ROWS = random_rows(labels=("3", "17", "4"))
CLEAN = p2m_text(ROWS)


@pytest.fixture
def load(tmp_path):
    def load(text, name="hall.paths.t001_01.r002.p2m", **options):
        (tmp_path / name).write_text(text)
        return ma.load_channel(tmp_path / name, wavelength=WAVELENGTH, station=STATION, **options)

    return load


def test_the_transmit_power_is_taken_out_of_the_gains(load):
    assert_is_channel_of(load(p2m_text(ROWS, 43), transmit_power=ma.dbm(43)), ROWS)
    with pytest.raises(ValueError, match="transmit_power must be positive and finite, in watts"):
        load(CLEAN, transmit_power=0)
    with pytest.warns(UserWarning, match="Give transmit_power"):
        load(p2m_text(ROWS, 110))


def test_a_few_receivers_can_be_taken_from_a_grid_that_is_mostly_silent(load):
    text = p2m_text(ROWS, silent=range(100, 2000))
    with pytest.raises(ValueError, match="too many users: 1,903"):
        load(text)
    assert_is_channel_of(load(text, drop_empty=True), ROWS)
    assert_is_channel_of(load(text, select=[17]), ROWS[3:4])


REFUSED = {
    "line 6: .*old Wireless InSite, which lacks the phase": CLEAN.replace(f" {ROWS[0][2]} ", " "),
    "ends before a point of a path; is it cut short": CLEAN[: CLEAN.rindex("0.5")],
    "ends before a receiver's number": CLEAN.replace("\n3\n", "\n4\n"),
    "goes on after its 2 receivers": CLEAN.replace("\n3\n", "\n2\n"),
    "receiver 3 is listed twice": CLEAN.replace("\n17 1", "\n3 1"),
    "line 7: expected a path's interactions": CLEAN.replace("Tx-Rx \n", "", 1),
    "line 6: a path's power or angles are out": CLEAN.replace(str(ROWS[0][3]), "nan"),
    "line 1: the file ends before the number of receivers": "",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_that_cannot_be_used_is_refused_by_line_and_cause(load, cause):
    with pytest.raises(ValueError, match=rf"\.p2m, .*{cause}"):
        load(REFUSED[cause])


def test_another_output_of_insite_is_named_as_such(load):
    with pytest.raises(ValueError, match=r"seems to be Wireless InSite's 'pl' output.*\.paths\."):
        load("# <X(m)>\n1 -90 -60 1.5 96.0 108.6\n", "hall.pl.t001_01.r002.p2m")
