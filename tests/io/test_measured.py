"""Files as instruments and converters save them: each is read right, or its doubt is named."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import movant as ma
from path_files import table_text

pytestmark = pytest.mark.filterwarnings("error")
MEASURED = Path(__file__).parents[1] / "data" / "measured"
# The doubts of the cases that call `estimate` are tested with it.
CASES = {
    case["file"]: case
    for case in json.loads((MEASURED / "cases.json").read_text(encoding="utf-8"))
    if "ma.estimate" not in case["call"]
}
H = np.random.default_rng(0).normal(size=(3, 12, 2)) @ [1e-4, 1e-4j]
PARTS = {
    "re": np.real,
    "im": np.imag,
    "abs": np.abs,
    "db": lambda h: 20 * np.log10(np.abs(h)),
    "deg": lambda h: np.angle(h, deg=True),
    "rad": np.angle,
}
DB, DEG = PARTS["db"](H), PARTS["deg"](H)


def called(name):
    if name.endswith(".xlsx"):
        pytest.importorskip("openpyxl")
    return eval(
        CASES[name]["call"], {"ma": ma, "json": json, "Path": Path, "file": MEASURED / name}
    )


@pytest.mark.parametrize("name", [name for name in CASES if CASES[name]["expect"] == "read"])
def test_an_ordinary_file_gives_its_answer(name):
    answer = CASES[name]["answer"]
    # Plane waves miss that answer by 0.4 %, about what a wavefront's curve gives at 10 m.
    share = 0.005 if name == "aodt.json" else 1e-6
    np.testing.assert_allclose(called(name), answer["real"] + 1j * np.array(answer["imag"]), share)


@pytest.mark.parametrize("name", [name for name in CASES if CASES[name]["expect"] == "doubt"])
def test_a_doubtful_file_has_its_cause_named(name):
    with pytest.raises((UserWarning, ValueError)) as caught:
        called(name)
    assert re.search(CASES[name]["mention"], str(caught.value).replace(str(MEASURED / name), ""))


@pytest.fixture
def read(tmp_path):
    def read(columns, above="", below="", **options):
        """Samples (S, N) from these columns, beside one of positions."""
        rows = zip(np.arange(12) * 1.7, *columns.values(), strict=True)
        (path := tmp_path / "a.csv").write_text(
            above + table_text(rows, ["x_mm", *columns]) + below, encoding="utf-8"
        )
        return ma.load_samples(path, **options).samples[0]

    return read


def assert_samples(found, *antennas):
    np.testing.assert_allclose(found, H[list(antennas)].T, rtol=1e-9)


@pytest.mark.parametrize(
    "names",
    [
        {"db": "S43(DB)", "deg": "S43(DEG)"},
        {"abs": "S12(MAG)", "deg": "S12(DEG)"},
        {"re": "S10_2(REAL)", "im": "S10_2(IMAG)"},
        {"db": "S1002 Log Mag(dB)", "deg": "S1002 Phase(°)"},
        {"re": "re:Horn_S31", "im": "im:Horn_S31"},
        {"db": "db:Trc1_S21", "deg": "ang:Trc12_S21"},
        {"abs": "mag:Trc1_S41", "deg": "ang:Trc1_S41"},
        {"re": "Re(S31)", "im": "ImS31"},
        {"re": "Tr1 S(3,1) Real (U)", "im": "Tr1 S(3,1) Imag (U)"},
        {"db": "s31_db", "rad": "phase_rad"},
        {"db": "gain_db", "rad": "s21_angle_rad"},
    ],
    ids=lambda names: " ".join(names.values()),
)
def test_an_analyser_s_header_is_read_for_any_pair_of_ports(read, names):
    columns = {name: PARTS[part](H[0]) for part, name in names.items()}
    assert_samples(read(columns, "!CSV A.01.01\nFrequency (Hz),28e9\nBEGIN CH1_DATA\n", "END\n"), 0)


def parameters(*names):
    return {
        f"{name}({part.upper()})": PARTS[part](h)
        for name, h in zip(names, H, strict=False)
        for part in ("db", "deg")
    }


def test_one_of_several_parameters_is_chosen_or_each_is_an_antenna(read):
    columns = parameters("S11", "S31", "S41")
    with pytest.raises(ValueError, match="has S11, S31, S41: give s_parameter"):
        read(columns)
    assert_samples(read(columns, s_parameter="s41"), 2)
    assert_samples(read(columns, s_parameter=["S41", "S31"]), 2, 1)
    assert_samples(read(columns, s_parameter="S31, S41"), 1, 2)
    with pytest.raises(ValueError, match="'S21', but the header has S11, S31, S41"):
        read(columns, s_parameter="S21")
    with pytest.raises(ValueError, match="a column names those too"):
        read(columns | {"antenna": [1] * 12}, s_parameter=["S31", "S41"])


def test_the_default_is_the_one_transmission_or_else_s21(read):
    assert_samples(read(parameters("S11", "S31", "S33")), 1)
    with pytest.warns(UserWarning, match="of S11, S21, S31, only S21 was read"):
        assert_samples(read(parameters("S11", "S21", "S31")), 1)
    assert_samples(read(parameters("S11", "S21", "S31"), s_parameter="S31"), 2)
    with pytest.warns(UserWarning, match="S11 is a port's own reflection"):
        assert_samples(read(parameters("S11")), 0)


def test_the_usual_columns_come_before_an_analyser_s(read):
    columns = parameters("S31") | {"real": H[1].real, "imag": H[1].imag}
    assert_samples(read(columns), 1)
    assert_samples(read(columns, s_parameter="S31"), 0)
    assert_samples(read({"s31_db": DB[0], "gain_db": DB[1], "angle_deg": DEG[1]}), 1)


def test_an_angle_is_the_phase_only_where_nothing_else_is(read):
    assert_samples(read({"gain_db": DB[0], "angle_deg": DEG[0]}), 0)
    assert_samples(read({"gain_db": DB[0], "angle_deg": [33.3] * 12, "phase_deg": DEG[0]}), 0)
    assert_samples(read({"re": H[0].real, "im": H[0].imag, "angle_deg": DEG[0].round(1)}), 0)
    with pytest.warns(UserWarning, match="changes by up to 110 degrees"):
        assert_samples(read(parameters("S21") | {"Angle (°)": np.arange(12) * 10}), 0)
    for name in ("phase", "S21 Phase"):
        with pytest.raises(ValueError, match=f"'{name}' has no unit"):
            read({"s21_db": DB[0], "angle_deg": DEG[1], name: DEG[0]})
    labels = {"user": [1] * 12, "antenna": [1] * 12}
    with pytest.warns(UserWarning, match="read as the phase, but there is also 'rx_phase_deg'"):
        read(labels | {"gain_db": DB[0], "angle_deg": DEG[1], "rx_phase_deg": DEG[0]})


@pytest.mark.parametrize(
    "degrees",
    [[33.3] * 12, 170 + 1.8 * np.arange(12), [7.2, 93.6] * 6, 15 * DEG[1].round() + DEG[2] / 4e3],
    ids=["still", "stepped", "two settings", "read back"],
)
@pytest.mark.parametrize("unit", ["deg", "rad"])
def test_a_turntable_s_settings_do_not_pass_for_phases_in_silence(read, degrees, unit):
    angle = degrees if unit == "deg" else np.radians(degrees)
    with pytest.raises(UserWarning, match="read as the phase, but its values look like"):
        read({"gain_db": DB[0], f"angle_{unit}": angle})


@pytest.mark.parametrize("load", [ma.load_samples, ma.load_paths])
@pytest.mark.parametrize("first", ["user", "who"])
def test_a_refused_table_has_its_columns_listed(tmp_path, load, first):
    (path := tmp_path / "a.csv").write_text(f"A day in the lab\n{first};stop;level\n1;2;3\n")
    with pytest.raises(ValueError, match=f"has '{first}', 'stop', 'level'"):
        load(path, frequency=28e9)


def test_a_refused_trace_or_dataset_has_its_keys_listed(tmp_path):
    (path := tmp_path / "a.json").write_text('{"rays": [], "places": []}')
    with pytest.raises(ValueError, match="It has 'rays', 'places'"):
        ma.load_paths(path, frequency=28e9)
    with pytest.raises(TypeError, match="got dict, with 'rays'"):
        ma.Paths.from_deepmimo({"rays": []})


def aodt():
    dataset = json.loads((MEASURED / "aodt.json").read_text())
    return {k: v if k == "rt_params" else np.array(v) for k, v in dataset.items()}


def assert_same_directions(dataset):
    found, right = ma.Paths.from_deepmimo(dataset), ma.Paths.from_deepmimo(aodt())
    np.testing.assert_allclose(found.station_direction, right.station_direction, atol=1e-12)
    np.testing.assert_allclose(found.user_direction, right.user_direction, atol=1e-12)


def test_an_aodt_dataset_with_zenith_angles_gives_the_same_directions():
    dataset = aodt()
    dataset |= {name: 90 - dataset[name] for name in ("aod_el", "aoa_el")}
    assert_same_directions(dataset)
    assert_same_directions(
        dataset | {"aoa_el": 180 - dataset["aoa_el"], "aoa_az": dataset["aoa_az"] - 180}
    )
    with pytest.warns(UserWarning, match="no direct path shows"):
        assert_same_directions(dataset | {"power": dataset["power"] - [99, 0, 0]})


def test_what_an_aodt_dataset_leaves_open_is_named():
    dataset = aodt()
    with pytest.warns(UserWarning, match="every path of this AODT dataset rises"):
        ma.Paths.from_deepmimo(dataset | {k: np.abs(dataset[k]) for k in ("aod_el", "aoa_el")})
    dataset["phase"] = np.array([[0, 180, 179.5], [0.2, 180.4, -179.7]])
    with pytest.warns(UserWarning, match="seem to lack the delay"):
        ma.Paths.from_deepmimo(dataset)
    assert ma.Paths.from_deepmimo(dataset, phase_includes_delay=True).users == 2


def test_the_words_of_a_column_s_name_are_not_columns(tmp_path):
    (path := tmp_path / "a.csv").write_text("X Mm,S21 Mag Db,S21 Phase Deg\n1.7,-20,90\n")
    assert ma.load_samples(path).samples.ravel() == pytest.approx([0.1j])
