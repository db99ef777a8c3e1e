"""One hall's channel as other tools save it: each file is read right, or its doubt is named."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import movant as ma
from movant.cli import main

ROOT = Path(__file__).parents[2]
INPUTS = ROOT / "tests" / "data" / "inputs"
RECORD = json.loads((INPUTS / "cases.json").read_text(encoding="utf-8"))
CASES = {case["file"]: case for case in RECORD["cases"]}
POSITION = np.array(RECORD["answer"]["position"])
ANSWER = np.array(RECORD["answer"]["real"]) + 1j * np.array(RECORD["answer"]["imag"])
READ = [name for name, case in CASES.items() if case["expect"] != "doubt"]


def loaded(name, read=ma.load_channel, **changes):
    """What is read, and the warnings without the file's name, which may hold the cause too."""
    if name.endswith(".xlsx"):
        pytest.importorskip("openpyxl")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        options = CASES[name]["options"] | changes
        found = read(INPUTS / name, **{k: v for k, v in options.items() if v is not None})
    return found, [str(each.message).replace(str(INPUTS / name), "") for each in caught]


def assert_is_the_answer(matrix):
    assert np.linalg.norm(matrix - ANSWER) < 1e-3 * np.linalg.norm(ANSWER)


@pytest.mark.parametrize("name", READ)
def test_an_ordinary_file_gives_the_hall_s_channel(name):
    channel, doubts = loaded(name)
    assert_is_the_answer(channel.at(POSITION))
    assert channel.labels == ("1", "2")
    assert [doubt for doubt in doubts if "several phased arrays" not in doubt] == []


@pytest.mark.parametrize("name", READ)
def test_an_ordinary_file_gives_the_hall_s_paths(name):
    paths, _ = loaded(name, ma.load_paths, station=None)
    matrices = paths.matrices(CASES[name]["options"]["station"], POSITION[:, None])
    assert_is_the_answer(matrices[:, 0].T)


@pytest.mark.parametrize("name", sorted(CASES.keys() - READ))
def test_a_doubtful_file_gets_one_warning_that_names_the_cause(name):
    _, doubts = loaded(name)
    assert len(doubts) == 1
    assert re.search(CASES[name]["mention"], doubts[0])


@pytest.mark.parametrize(
    ("name", "cure"),
    [("lag.csv", {"phase_is_lag": True}), ("bounce-phase.csv", {"phase_includes_delay": False})],
)
def test_the_cure_that_a_warning_names_gives_the_hall_s_channel(name, cure):
    assert "{}={}".format(*next(iter(cure.items()))) in loaded(name)[1][0]
    channel, doubts = loaded(name, **cure)
    assert_is_the_answer(channel.at(POSITION))
    assert doubts == []


@pytest.mark.parametrize(
    ("name", "answer", "users"),
    [
        ("lag.csv", {"phase_is_lag": False}, 2),
        ("bounce-phase.csv", {"phase_includes_delay": True}, 2),
        ("pages.npz", {"order": "KLN"}, 6),
        ("pages.npz", {"order": "LNK,LK"}, 4),
    ],
)
def test_an_answer_to_a_doubt_ends_its_warning(name, answer, users):
    channel, doubts = loaded(name, **answer)
    assert (channel.users, doubts) == (users, [])


@pytest.mark.filterwarnings("error")
def test_the_clean_samples_are_read_without_a_warning():
    folders = (
        ROOT / "tests" / "data" / "reference",
        ROOT / "tests" / "data" / "hard",
        ROOT / "docs",
    )
    samples = [path for folder in folders for path in folder.rglob("*.npz")]
    assert len(samples) > 10
    for path in samples:
        assert ma.load_channel(path, wavelength=0.01).users > 1
    assert ma.load_paths(ROOT / "docs" / "examples" / "paths.csv", frequency=28e9).users == 3


@pytest.mark.parametrize(
    ("name", "settings", "scale"),
    [
        ("lag.csv", {"phase_is_lag": True, "strongest": 4}, 1),
        ("qd-with-phase.json", {"phase_includes_delay": True, "station_node": 0}, 1),
        ("qd-text", {"station_node": 0}, 1),
        ("hall.paths.t001_01.r002.p2m", {"transmit_power": "20 dBm"}, 0.1),
        ("paths.xlsx", {"sheet": "Sheet"}, 1),
    ],
)
@pytest.mark.parametrize("through", ["options", "scenario"])
def test_the_readers_options_reach_the_command_line(tmp_path, name, settings, scale, through):
    if name.endswith(".xlsx"):
        pytest.importorskip("openpyxl")
    settings = settings | {"frequency": "28 GHz", "station": "0,0,0;0,5,0;0,10,0;0,15,0 mm"}
    if through == "options":
        arguments = ["--channel", str(INPUTS / name)]
        for key, value in settings.items():
            arguments += ["--" + key.replace("_", "-"), *([] if value is True else [str(value)])]
    else:
        settings |= {"file": str(INPUTS / name), "station": CASES[name]["options"]["station"]}
        lines = [f"{key} = {json.dumps(value)}" for key, value in settings.items()]
        (tmp_path / "hall.toml").write_text("\n".join(["[channel]", *lines]))
        arguments = [str(tmp_path / "hall.toml")]
    still = ["--region", "0", "--min-throughput", "0", "--out", str(tmp_path / "out.npz")]
    assert main(["solve", *arguments, *still]) == 0
    assert_is_the_answer(ma.load_channel(tmp_path / "out.npz").at(POSITION) / scale)
