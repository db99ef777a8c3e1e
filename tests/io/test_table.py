import csv
import gzip
import math

import numpy as np
import pytest

import movant as ma
from movant.io import text as text_files
from movant.io.channels import phases
from path_files import (
    COLUMNS,
    STATION,
    WAVELENGTH,
    assert_damage_is_located,
    assert_is_channel_of,
    random_rows,
    table_text,
)

ROWS = random_rows(labels=("café", "far", "indoor"))
CLEAN = table_text(ROWS)
LINES = CLEAN.splitlines()


@pytest.fixture
def load(tmp_path):
    def load(content, name="paths.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ma.load_channel(path, **{"wavelength": WAVELENGTH, "station": STATION, **options})

    return load


def with_cell(row, column, value):
    rows = [list(each) for each in ROWS]
    rows[row][column] = value
    return table_text(rows)


def with_column(column, name, convert=lambda value: value):
    header = [*COLUMNS[:column], name, *COLUMNS[column + 1 :]]
    return table_text([[*r[:column], convert(r[column]), *r[column + 1 :]] for r in ROWS], header)


SAVED = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf16 unmarked": CLEAN.encode("utf-16-be"),
    "old mac": CLEAN.replace("\n", "\r"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": table_text(ROWS, quoting=csv.QUOTE_ALL).replace(".", ","),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "savetxt": "# " + CLEAN.replace(",", "  "),
    "blank rows": CLEAN.replace("\n", "\n\n,,,,,,\n \n"),
    "titles": f'Paths by user, "run 3\ncolumns: {" ".join(COLUMNS)}\n,,,\n{CLEAN}# end\n',
    "extra columns": table_text(
        [["1", *row, 'a "long",\nnote'] for row in ROWS], ["", *COLUMNS, "phase"]
    ),
    "notes left off": CLEAN.replace("\n", ",note\n", 1),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "joined files": "\n".join([*LINES[:3], "\ufeff" + LINES[0], *LINES[3:]]),
    "padding": CLEAN
    + "far,NaN,nan,NA,,#N/A,\nfar,-inf,0,0,0,0,0\nfar,,0,0,0,0,0\n"
    + "NaN," * 6
    + "NaN",
    "spreadsheet header": table_text(
        ROWS, [" USER", "Gain (dB)", "Phase [°]", "userZenithDegrees", *map(str.upper, COLUMNS[4:])]
    ),
    "typeset numbers": with_column(1, "gain_db", lambda gain: f"−{-gain}\N{NO-BREAK SPACE}dB"),
    "thousands": with_column(2, "phase_deg", lambda phase: f"{phase + 3600:,.4f}"),
    "radians": with_column(2, "phase_rad", math.radians),
    "elevation": with_column(3, "user_elevation_deg", lambda zenith: 90 - zenith),
    "elevation rad": with_column(5, "station_elevation_rad", lambda z: math.radians(90 - z)),
    "both units": table_text([[*r, math.radians(r[2])] for r in ROWS], [*COLUMNS, "phase_rad"]),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("saved", SAVED)
def test_a_table_gives_the_sum_of_its_paths_however_it_was_saved(load, saved):
    assert_is_channel_of(load(SAVED[saved]), ROWS)


REFUSED = {
    "line 1: there is no column phase_deg or phase_rad .*cannot be guessed": with_column(2, "x"),
    "line 1: column 'Phase' has no unit: call it phase_deg or phase_rad": with_column(2, "Phase"),
    "line 1: column 'user_elevation' has no unit": with_column(3, "user_elevation"),
    "line 1: there is no column gain_db, though there is 'gain_dbm'": with_column(1, "gain_dbm"),
    "line 2: user_zenith_rad is .* end the name in _deg": with_column(3, "user_zenith_rad"),
    "line 3: user_zenith_deg is -20, .* call it elevation": with_cell(1, 3, -20),
    "line 4: phase_deg is missing": with_cell(2, 2, ""),
    "line 4: gain_db is missing": with_cell(2, 1, "NaN"),
    "line 5: phase_deg is infinite": with_cell(3, 2, "inf"),
    "line 5: phase_deg is '1_0', not a number": with_cell(3, 2, "1_0"),
    "line 3: this path has no user": with_cell(1, 0, " "),
    "line 6: '1,234' has a decimal comma, but .* has a point": with_cell(4, 2, "1,234"),
    "line 2: the comma in '1,234' may be": table_text([["a", -80, "1,234", 90, 10, 90, 10]]),
    "line 2: 13 values, .* decimal commas": CLEAN.replace(".", ","),
    "line 9: 5 of the 7 values .* cut short": CLEAN[: CLEAN.rindex(",", 0, CLEAN.rindex(","))],
    "line 5: a quotation mark is opened": CLEAN.replace("far", '"far'),
    "line 2: columns phase_deg and phase_rad disagree": table_text(
        [[*row, 0.5] for row in ROWS], [*COLUMNS, "phase_rad"]
    ),
    "line 1: there are no rows": LINES[0],
    "found no header": "\n".join(LINES[1:]),
    "not valid utf-16 .* cut short": CLEAN.encode("utf-16")[:-1],
    "compressed file is cut short": gzip.compress(CLEAN.encode())[:-9],
    "line 5: not valid utf-8": CLEAN.encode().replace(b"far", b"f\xffr"),
    "not a text file": b"PK\3\4" + bytes(range(256)),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_doubtful_table_is_refused_by_file_line_and_cause(load, cause):
    with pytest.raises(ValueError, match=rf"paths\.csv.*{cause}"):
        load(REFUSED[cause])


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        (CLEAN.encode("cp1252"), "line 2: .* 'café' was read as Windows-1252"),
        (with_cell(4, 0, "Indoor"), "line 7: 'indoor' and 'Indoor' are read as two"),
        (with_column(1, "gain_db", abs), "need a minus sign"),
        (table_text([[*r[:3], *map(math.radians, r[3:])] for r in ROWS]), "If they are radians"),
    ],
    ids=["code page", "letter case", "path loss", "radians"],
)
def test_a_table_that_may_not_mean_what_it_says_gets_a_warning(load, content, doubt):
    with pytest.warns(UserWarning, match=doubt) as caught:
        assert load(content).labels[0] == "café"
    assert caught[0].filename == __file__


def test_options_settle_the_code_page_and_the_decimal_mark(load):
    text = table_text([["дом", "-80,5", "1.234", 90, 10, 90, 10]], delimiter=";")
    channel = load(text.encode("cp1251"), encoding="cp1251", decimal=",")
    assert_is_channel_of(channel, [["дом", -80.5, 1234, 90, 10, 90, 10]])


def test_the_delay_enters_the_phase_only_when_the_user_says_so(load):
    frequency, delays = 299_792_458 / WAVELENGTH, np.linspace(20, 900, len(ROWS))
    text = table_text([[*r, d] for r, d in zip(ROWS, delays, strict=True)], [*COLUMNS, "delay_ns"])
    assert_is_channel_of(load(text, wavelength=None, frequency=frequency), ROWS)
    turns = 360 * frequency * delays * 1e-9
    delayed = [[*r[:2], r[2] - turn, *r[3:]] for r, turn in zip(ROWS, turns, strict=True)]
    assert_is_channel_of(load(text, phase_includes_delay=False), delayed)
    with pytest.raises(ValueError, match="no column delay_s"):
        load(CLEAN, phase_includes_delay=False)


def test_labels_stay_text(load):
    rows = random_rows(labels=("007", "7", "7.0", "NA", "=1+1", "a,b", "#1"), counts=[1] * 7)
    with pytest.warns(UserWarning, match=r"'7\.0' and '7' are read as two different users"):
        assert_is_channel_of(load(table_text(rows)), rows)


@pytest.mark.parametrize("units", ["-,-,-,-,-,-,-", ",dB,deg,[°],(degrees),°,deg", "id,dB,,,,,"])
@pytest.mark.filterwarnings("error")
def test_a_row_of_units_below_the_header_is_passed_over(load, units):
    assert_is_channel_of(load("\n".join([LINES[0], units, *LINES[1:]])), ROWS)


def test_a_row_of_units_that_contradicts_the_header_is_refused(load):
    with pytest.raises(ValueError, match=r"line 2: .* not a number"):
        load("\n".join([LINES[0], ",dB,rad,deg,deg,deg,deg", *LINES[1:]]))


def test_a_table_may_be_pasted_with_its_code_fence(load):
    assert_is_channel_of(load(f"```csv\n{CLEAN}```\n"), ROWS)


def test_a_user_without_a_path_is_named_and_can_be_left_out(load):
    text = CLEAN + "cellar,,,,,,\n"
    with pytest.warns(UserWarning, match="no path for user 'cellar'.*drop_empty"):
        channel = load(text)
    assert channel.labels[-1] == "cellar"
    assert not channel.response[-1].any()
    assert_is_channel_of(load(text, drop_empty=True), ROWS)
    with pytest.raises(ValueError, match="none has a path"):
        load(text, select=["cellar"], drop_empty=True)


def test_some_users_can_be_chosen_from_more_than_a_channel_holds(load):
    rows = random_rows(labels=[str(user) for user in range(5000)], counts=[1] * 5000)
    with pytest.raises(ValueError, match=r"too many users: .* limit of 512.*select"):
        load(table_text(rows))
    assert_is_channel_of(load(table_text(rows), select=[4999, "3"]), [rows[4999], rows[3]])
    with pytest.raises(ValueError, match="no such user: 'fra'"):
        load(CLEAN, select=["fra"])


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_table_past_the_size_limit_is_refused(load, monkeypatch, pack):
    monkeypatch.setattr(text_files, "TEXT_BYTES", 2**16)
    with pytest.raises(ValueError, match="past the size limit"):
        load(pack(CLEAN.encode() + b"\n" * 2**16))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"station": None}, "give station"),
        ({"station": np.zeros((3, 4))}, r"\(N, 3\)"),
        ({"wavelength": None}, "wavelength .* or frequency"),
        ({"frequency": 28e9}, "not both"),
        ({"wavelength": None, "frequency": 28}, "For GHz"),
        ({"time_step": 0}, "time_step does not apply to a path table"),
        ({"encoding": "klingon"}, "not the name of a text encoding"),
        ({"name": "paths.ods"}, "Save the sheet as .xlsx or CSV"),
    ],
)
def test_a_missing_or_misplaced_option_is_named(load, options, cause):
    with pytest.raises(ValueError, match=cause):
        load(CLEAN, **options)


def test_random_mixtures_of_dialects_give_the_clean_channel(load):
    generator = np.random.default_rng(0)

    def pick(*options):
        return options[generator.integers(len(options))]

    for seed in range(80):
        rows = random_rows(seed, ("Ünal 1", 'b"', "c;d"), generator.integers(1, 5, 3))
        rows = [rows[index] for index in generator.permutation(len(rows))]
        order, mark, space = generator.permutation(7), pick(".", ","), pick("", " ")
        form, case = pick("", ".10e", "+.4f"), pick(str.upper, str.title, str.lower)
        cells = [[r[0], *(format(value, form).replace(".", mark) for value in r[1:])] for r in rows]
        text = pick("", "A title; with, marks\n\n") + table_text(
            [[space + row[column] + space for column in order] for row in cells],
            [case(COLUMNS[column]) for column in order],
            delimiter=pick(*",;\t|"),
            lineterminator=pick("\n", "\r\n", "\n\n"),
            quoting=pick(csv.QUOTE_ALL, csv.QUOTE_MINIMAL),
        )
        assert_is_channel_of(load(text.encode(pick("utf-8", "utf-16", "utf-32"))), rows)


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
def test_a_damaged_table_gives_a_channel_or_an_error_that_names_it(load):
    assert_damage_is_located(load, CLEAN, "paths.csv, line")


DELAYS = np.random.default_rng(2).uniform(20e-9, 90e-9, len(ROWS))
LAGS = 360 * DELAYS * 299_792_458 / WAVELENGTH
#: Each user's first path is direct. The others reflect off real walls, a few degrees from 180.
BOUNCES = np.array([0, 176, 183, 0, 0, 171, 178, 352])


def with_phases(degrees, delays=DELAYS, name="delay_s"):
    rows = [[*r[:2], p, *r[3:], d] for r, p, d in zip(ROWS, degrees, delays, strict=True)]
    return table_text(rows, [*COLUMNS, name])


def with_zeniths(user, station):
    return table_text([[*r[:3], user + i, r[4], station - i, r[6]] for i, r in enumerate(ROWS)])


DOUBTFUL = {
    "phase_is_lag=True": with_phases((LAGS - BOUNCES) % 360),
    "phase_includes_delay=False": with_phases([0, -180] * 4, name="ToA"),
    "gather near 0 or 180.*phase_includes_delay=False": with_phases(BOUNCES),
    "the phases gather": with_phases([0, 180, 180, 47, 180, 180, 180, 180]),
    "call the column phase_rad": with_column(2, "phase_deg", math.radians),
    "call the column phase_deg": with_column(2, "phase_rad", lambda phase: phase),
    "linear values": with_column(1, "gain_db", lambda gain: 10 ** ((gain + 90) / 20)),
    "write elevation for zenith": with_zeniths(5, 95),
}
QUIET = {
    "phases with their delays": with_phases((BOUNCES - LAGS) % 360),
    "whole wavelengths": with_phases([0, 180] * 4, np.arange(1, 9) * WAVELENGTH / 299_792_458),
    "phases from the first path's": with_phases([0, 0, 0, 47, 0, 0, 0, 0]),
    "unwrapped radians": with_column(2, "phase_rad", lambda phase: phase + 3000),
    "made by hand": table_text([[r[0], 0, 180, *r[3:]] for r in ROWS]),
    "unreadable delays": with_phases(BOUNCES, ["soon"] * 8),
    "delays with commas": with_phases(BOUNCES + 0.5, ["1,5"] * 8, "delay_ns"),
    "under a drone": with_zeniths(5, 175),
    "gains above 0 dB": with_column(1, "gain_db", lambda gain: gain / 4 + 31),
}


@pytest.mark.parametrize("cure", DOUBTFUL)
def test_a_convention_that_a_table_seems_to_break_gets_one_warning(load, cure):
    with pytest.warns(UserWarning, match=cure) as caught:
        load(DOUBTFUL[cure])
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("saved", QUIET)
def test_a_table_that_only_resembles_a_doubtful_one_is_quiet(load, saved):
    assert load(QUIET[saved]).users == 3


def test_random_phases_seldom_pass_for_bounces():
    generator = np.random.default_rng(0)
    evidence = [phases.bounce_evidence(generator.uniform(0, 7, 30)) for _ in range(2000)]
    assert max(evidence) < phases.DECISIVE


@pytest.mark.filterwarnings("error")
def test_a_lag_without_its_delay_takes_both_options(load):
    channel = load(with_phases(BOUNCES), phase_is_lag=True, phase_includes_delay=False)
    turned = zip(ROWS, -BOUNCES - LAGS, strict=True)
    assert_is_channel_of(channel, [[*r[:2], phase, *r[3:]] for r, phase in turned])


@pytest.mark.parametrize(
    ("text", "seems"),
    [
        ("Cluster #,Normalized delay,Power in [dB],AOD,AOA,ZOD,ZOA\n1,0,-13,1,2,3,4", "clusters"),
        ("user,cluster,gain_db,user_azimuth_deg\n1,1,-90,10", "a row for each sub-path"),
        ("pathDelay pathPower AOD ZOD AOA ZOA\n1 2 3 4 5 6", "lacks their phases"),
    ],
)
def test_a_table_of_another_kind_is_named_with_what_it_lacks(load, text, seems):
    with pytest.raises(ValueError, match=f"This seems .*{seems}"):
        load(text)


def test_more_paths_than_a_channel_holds_can_be_cut_to_the_strongest(load, tmp_path):
    # These hold 1 % of the power that they share with a path of -60 dB.
    weak = ["far", -60 - 10 * math.log10(99 * 16_384), 0, 90, 0, 90, 0]
    strong = ["far", -60, *ROWS[3][2:]]
    text = table_text([ROWS[0], *[weak] * 16_384, strong])
    with pytest.raises(ValueError, match=r"too many paths: 16,385.*strongest="):
        load(text)
    with pytest.warns(UserWarning, match=r"0\.5 % .* on average, and 1 % at most \(user 'far'"):
        assert_is_channel_of(load(text, strongest=1), [ROWS[0], strong])
    whole = ma.load_paths(tmp_path / "paths.csv", wavelength=WAVELENGTH)
    assert_is_channel_of(whole.strongest(1).channel(STATION), [ROWS[0], strong])


def test_far_too_many_users_are_refused_before_the_rest_is_read(load):
    crowd = LINES[0] + "".join(f"\n{user},-90,1,80,3,95,5" for user in range(3000))
    with pytest.raises(ValueError, match=r"too many users: the first 1,536 .* with select"):
        load(crowd + "\nthe end is never reached")
    assert load(crowd, select=[2999]).labels == ("2999",)
