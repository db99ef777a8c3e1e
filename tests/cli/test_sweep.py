import json
import re
import sys
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image

import movant as ma
from movant.cli import main

SCENARIO = """
[channel]
users = 2
frequency = "30 GHz"
seed = 3

[system]
max_power = "13 dBm"
region = "0.5 lambda"

[sweep]
schemes = ["native", "quantized:15"]
draws = 5

[sweep.vary]
speed = ["5 mm/s", 0.1]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MOVANT_NUM_THREADS", "1")
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("study.toml").write_text(SCENARIO)


def swept(*arguments):
    assert main(["sweep", *arguments, "--out", "out.json"]) == 0
    return json.loads(Path("out.json").read_text(), parse_constant=pytest.fail)


def means(document):
    return [row["mean"] for row in document["rows"]]


def test_a_scenario_with_units_is_the_python_call(capsys):
    wavelength = 299_792_458 / 30e9
    expected = ma.sweep(
        {"speed": [0.005, 0.1]},
        ["native", "quantized:15"],
        system=ma.System(max_power=ma.dbm(13), region=wavelength / 2),
        channel={"users": 2, "wavelength": wavelength},
        draws=5,
        seed=3,
    )
    assert means(swept("study.toml")) == pytest.approx(list(expected["mean"]), rel=1e-6)
    printed = capsys.readouterr()
    assert f"{expected['mean'][0]:.5g}" in printed.out
    assert "5 of 5 draws" in printed.err


def test_options_override_the_file():
    record = swept("study.toml", "--draws", "2", "--scheme", "fixed", "--vary", "speed=1,2 cm/s")
    assert (record["draws"], list(record["schemes"])) == (2, ["fixed"])
    assert record["vary"] == {"speed": [0.01, 0.02]}
    record = swept("study.toml", "--speed", "0.3", "--vary", "users=1,3")
    assert (record["vary"], record["system"]["speed"]) == ({"users": [1, 3]}, 0.3)


@pytest.mark.parametrize(
    ("option", "name", "values"),
    [
        ("max-power=0 to 20 by 10 dBm", "max_power", [0.001, 0.01, 0.1]),
        ("region=0.1 to 0.3 by 0.1 lambda", "region", [0.001, 0.002, 0.003]),
        ("step=0, lambda/8", "step", [0, 0.00125]),
        ("axes=1 to 3 by 1", "axes", [1, 2, 3]),
        ("rail=x,yz", "axes", ["x", "yz"]),
        ("frequency=29.9792458 GHz", "wavelength", [0.01]),
    ],
)
def test_values_are_read_as_people_write_them(option, name, values):
    record = swept("--vary", option, "--draws", "1", "--scheme", "fixed")
    assert record["vary"] == {name: pytest.approx(values)}


def test_a_channel_files_batch_gives_the_draws():
    channel = ma.Channel.random(2, draws=3, axes=3, seed=0)
    channel.save("drops.npz")
    record = swept("--channel", "drops.npz", "--vary", "axes=1,2", "--scheme", "native")
    expected = [ma.solve(channel.along(axes)).objective.mean() for axes in ("x", "xy")]
    assert means(record) == pytest.approx(expected)
    record = swept("--channel", "drops.npz", "--rail", "z", "--scheme", "native")
    assert means(record) == pytest.approx([ma.solve(channel.along("z")).objective.mean()])


def test_a_methods_options_reach_its_scheme():
    record = swept("--users", "1", "--draws", "1", "--method", "exhaustive", "--resolution", "1 mm")
    assert record["schemes"] == {"exhaustive": "Exhaustive(resolution=0.001)", "fixed": "fixed"}


def test_a_function_in_a_file_is_a_scheme_on_worker_processes():
    Path("mine.py").write_text("import movant\ndef stay(c, s): return movant.baselines.fixed(c, s)")
    record = swept("--scheme", "mine.py:stay,fixed", "--draws", "2", "--workers", "2")
    assert list(record["schemes"]) == ["stay", "fixed"]
    assert means(record)[0] == means(record)[1]


def test_every_output_records_the_study():
    outputs = ["--out", "means.csv", "--per-draw", "draws.csv", "--plot", "curves.png"]
    assert main(["sweep", "study.toml", *outputs, "--checkpoint", "kept"]) == 0
    table, draws = pd.read_csv("means.csv"), pd.read_csv("draws.csv")
    by_row = draws.groupby(["speed", "scheme"], sort=False)["objective"].mean()
    assert list(by_row) == pytest.approx(list(table["mean"]))
    assert set(table["seed"]) == {3}
    record = json.loads(Path("kept/study.json").read_text())
    assert record["version"] == ma.__version__
    with Image.open("curves.png") as image:
        texts = table["study"][0], draws["study"][0], image.info["Description"]
    assert [json.loads(text) for text in texts] == [record] * 3


def test_json_has_null_for_what_was_not_measured():
    (row,) = swept("--draws", "1", "--scheme", "fixed", "--min-throughput", "50")["rows"]
    assert (row["outage"], row["feasible_mean"], row["ci_low"]) == (1, None, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vary", "sped=1"], "Did you mean 'speed'"),
        (["--vary", "snr=1"], "These can vary: the system's block_duration"),
        (["--vary", "snr=1", "--elements", "2"], "These can vary: the link's"),
        (["--scheme", "MA=native,MA=fixed"], "MA is given twice"),
        (["--vary", "delay_spread=1", "--elements", "2"], "delay_spread"),
        (["--panels", "mean"], "add --plot"),
        (["study.toml", "--plot", "a.eps", "--panels", "men"], "Did you mean 'mean'"),
        (["study.toml", "--plot", "a.eps", "--width", "3.5"], "a length in in, mm"),
        (["study.toml", "--plot", "a.eps", "--width", "3.5 mm"], "from 1.5 to 20 in"),
        (["study.toml", "--unit", "speed=dBm"], "not a unit of speed"),
        (["study.toml", "--unit", "max_power=dBm"], "must be one of 'speed'"),
        (["--vary", "speed"], "NAME=VALUES"),
        (["--vary", "speed=1 dBm"], "not a unit of speed"),
        (["--vary", "speed=2 to 1 by 1"], "never get from"),
        (["--vary", "speed=1 to 2"], "write a range"),
        (["--vary", "speed=1:0.5:2"], "write a range"),
        (["--vary", "speed=1 to 1e99 by 1"], "too many points"),
        (["--vary", "speed=1", "--vary", "speed=2"], "varied twice"),
        (["--vary", "speed=1", "--speed", "2"], "both varied and set"),
        (["--vary", "frequency=3,28 GHz", "--region", "1 lambda"], "in wavelengths"),
        (["--scheme", "fixd"], "Did you mean 'fixed'"),
        (["--scheme", "absent.py:f"], "No such file"),
        (["--scheme", "exhaustive"], "In scheme 'exhaustive'"),
        (["--out", "table.xlsx"], ".csv or .json"),
        (["--out", "absent/table.csv"], "No such folder"),
        (["--out", "a.csv", "--per-draw", "a.csv"], "would overwrite"),
        (["--plot", "curves.png"], "add --vary"),
        (["--workers", "2", "--scheduler", "unused"], "not both"),
    ],
)
def test_a_bad_option_gets_one_message(arguments, message, capsys):
    assert main(["sweep", *arguments]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[sweep]\ndraw = 3", "Did you mean 'draws'"),
        ("[sweep]\ndraws = 0.5", "whole number"),
        ("[sweep]\nspeed = [1, 2]", "[sweep.vary]"),
        ("[sweep]\nvary = 'speed'", "must be a table"),
        ("[sweep]\nschemes = 3", "list of names"),
        ("[sweep]\nschemes = ['mine.py:run']", "never runs code"),
        ("[sweep.vary]\nregon = [1]", "Did you mean 'region'"),
        ("[solve]\nobjective = 'energy'", "must be one of"),
    ],
)
def test_a_bad_scenario_is_named_with_its_cause(text, message, capsys):
    Path("bad.toml").write_text(text)
    assert main(["sweep", "bad.toml"]) == 2
    error = capsys.readouterr().err
    assert "bad.toml" in error
    assert message in error


def test_whole_number_options_take_an_exponent():
    counts = "--draws 1e1 --chunk 0.5e1 --workers 1e0 --seed 1e3 --users 1.0 --paths 2E0"
    assert main(["sweep", *counts.split(), "--scheme", "quantized:1e1", "--out", "a.json"]) == 0
    record = json.loads(Path("a.json").read_text())
    assert [record[name] for name in ("draws", "chunk", "seed")] == [10, 5, 1000]
    assert list(record["schemes"]) == ["quantized:10"]
    assert main(["sweep", "--draws", "2.5"]) == 2


@pytest.mark.parametrize(
    ("vary", "heading", "shown", "first_in_si"),
    [
        ("max_power=-10 to 10 by 10 dbm", "(dBm)", ["-10", "0", "10"], 1e-4),
        ("region=0.5, 2 lambda", "(λ)", ["0.5", "2"], 0.005),
        ("speed=5 mm/s, 1 cm/s", "(mm/s)", ["5", "10"], 0.005),
        ("frequency=28,60 GHz", "(GHz)", ["28", "60"], 299_792_458 / 28e9),
    ],
)
def test_the_terminal_shows_the_unit_typed_and_files_stay_si(
    capsys, vary, heading, shown, first_in_si
):
    assert (
        main(["sweep", "--vary", vary, "--scheme", "fixed", "--draws", "1", "--out", "a.csv"]) == 0
    )
    lines = capsys.readouterr().out.split("\n")
    assert [line.split()[0] for line in lines[:2]] == [vary.partition("=")[0], heading]
    assert [line.split()[0] for line in lines if "fixed" in line] == shown
    assert pd.read_csv("a.csv").iloc[0, 0] == pytest.approx(first_in_si)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("sweep --draws 1e9 --per-draw a.csv", "Lower --draws, or leave out --per-draw:"),
        ("sweep --draws 1e9 --chunk 1", "Lower --draws, or raise --chunk."),
        ("reproduce --draws 1e9", "Lower --draws.\n"),
        ("solve --max-power 0", 'For dBm, write "0 dBm".'),
        ("solve --users 1 --method exhaustive --resolution 1e-15", "or --method native."),
    ],
)
def test_advice_names_an_option_of_the_command(capsys, arguments, advice):
    assert main(arguments.split()) == 2
    assert advice in capsys.readouterr().err


def test_schemes_take_labels_and_keep_their_options():
    Path("rate=0.1").mkdir()
    Path("rate=0.1/mine.py").write_text("def one(c, s): return [1] * len(c)")
    schemes = "MA (1D, fast) = native,Q=7=quantized:7,rate=0.1/mine.py:one,B=rate=0.1/mine.py:one"
    record = swept("--scheme", schemes, "--method", "native", "--effort", "2", "--draws", "1")
    assert list(record["schemes"]) == ["MA (1D, fast)", "Q=7", "one", "B"]
    assert list(record["schemes"].values())[:2] == ["Native(effort=2.0)", "quantized:7"]


def test_the_objective_reaches_a_study_of_users_antennas(capsys):
    record = swept("--objective", "sinr", "--draws", "2")
    assert means(record) == list(ma.sweep(objective="sinr", draws=2)["mean"])
    assert "SINR" in capsys.readouterr().out


def test_the_least_energy_with_no_floor_gets_one_warning(capsys):
    swept("--elements", "2", "--objective", "energy", "--draws", "1", "--scheme", "fixed")
    (warning,) = [line for line in capsys.readouterr().err.split("\n") if "warning" in line]
    assert warning.endswith("0 J beyond circuit_energy. Set --min-throughput.")


def test_a_journals_figure_is_an_eps_file_of_the_width_asked_for(caplog):
    study = ["--vary", "max_power=2,20 mW", "--scheme", "MA=native,FPA=fixed", "--draws", "2"]
    figure = ["--panels", "mean", "--width", "84 mm", "--unit", "max-power=dBm"]
    record = swept(*study, *figure, "--plot", "a.eps")
    text = Path("a.eps").read_text(encoding="latin-1")
    width = re.search(r"%%HiResBoundingBox: 0\S* 0\S* (\S+)", text)[1]
    assert float(width) == pytest.approx(84 / 25.4 * 72)
    assert "/FontType 42" in text
    assert "/FontType 3 " not in text
    assert "transparency" not in caplog.text
    letters = "".join(re.findall(r"/(\w+) glyphshow", text))
    assert all(words in letters for words in ("parenleftdBmparenright", "MAFPA"))
    assert "Meanspacemoving" not in letters
    del record["rows"]
    assert json.loads("".join(re.findall(r"^%study (.*)$", text, re.MULTILINE))) == record
