import dataclasses
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import movant as ma
from movant.arrays import Array, Downlink, Uplink
from movant.cli import main

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
SQUARE = np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * 0.005
SCENARIO = """
[channel]
users = 2
paths = 3
cell = [10, "30 m"]
rician_factor = "10 dB"

[link]
direction = "Uplink"
max_power = ["0 dBm", "10 dBm"]

[station]
start = [0, "1 lambda"]
region = "2 lambda"
move_energy = "1 mJ/m"

[users]
start = ["2 mm", "3 mm"]
region = ["1 lambda", "5 mm"]
speed = "5 cm/s"

[solve]
objective = "throughput"

[sweep]
draws = 2

[sweep.vary]
users.speed = ["1 cm/s", "inf"]
"station.spacing" = "0.5, 1 lambda"
"""
LAW = {"users": 2, "paths": 3, "cell": (10, 30), "rician_factor": 10}
SETUP = {
    "link": Uplink(max_power=[1e-3, 1e-2]),
    "station": Array([0, 0.01], 0.02, move_energy=1e-3),
    "users": Array([[0.002, 0.003]], [0.01, 0.005], speed=0.05),
    "objective": "throughput",
}


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MOVANT_NUM_THREADS", "1")
    Path("both.toml").write_text(SCENARIO)

    def run(line, status=0):
        assert main(shlex.split(line)) == status
        return capsys.readouterr()[bool(status)]

    return run


def test_with_no_arguments_it_prints_the_gain_over_fixed_antennas(run):
    problem = ma.Paths.random(seed=0), Downlink(), Array(SQUARE + 0.0125, 0.03)
    moved, fixed = ma.arrays.solve(*problem), ma.arrays.baselines.fixed(*problem)
    gain = 100 * (moved.objective / fixed.objective - 1)
    assert f"{fixed.objective:.6g} bit/Hz; moving gains {gain:.2f} %" in run("place")


def test_less_energy_is_a_saving_and_a_limit_or_an_infeasible_problem_is_a_result(run):
    assert "moving saves" in run("place --objective energy --min-throughput 0.5 --users 2")
    assert "limit (stopped early" in run("place --time-limit 1ns")
    assert "below min_throughput  " in run("place --min-throughput 50 --users 2")


@pytest.mark.filterwarnings("default:without")
def test_an_objective_that_rewards_silence_gets_a_warning(capsys):
    assert main(["place", "--objective", "energy"]) == 0
    assert "warning: without min_throughput" in capsys.readouterr().err


@pytest.mark.parametrize("suffix", ["json", "npz", "mat"])
def test_a_scenario_s_design_is_that_of_python_and_is_read_back(run, suffix):
    run(f"place both.toml --out design.{suffix}")
    paths = ma.Paths.random(**LAW, axes=(1, 2), seed=0)
    bound = ma.arrays.bound(paths, **SETUP)
    expected = dataclasses.replace(ma.arrays.solve(paths, **SETUP), bound=bound)
    found = ma.load_solution(f"design.{suffix}")
    np.testing.assert_equal(dataclasses.asdict(found), dataclasses.asdict(expected))
    if suffix != "json":
        assert ma.arrays.solve(ma.load_paths(f"design.{suffix}"), **SETUP).energy == found.energy


def test_the_csv_has_a_row_for_each_element_at_either_end(run):
    run("place both.toml --out design.csv --out design.json --plot layout.png")
    design, rows = ma.load_solution("design.json"), pd.read_csv("design.csv")
    station, users = rows[rows["end"] == "station"], rows[rows["end"] == "user"]
    np.testing.assert_allclose(station["move_x_m"], design.station_position[:, 0] - [0, 0.01])
    np.testing.assert_allclose(users[["position_x_m", "position_y_m"]], design.user_position[:, 0])
    np.testing.assert_allclose(users["throughput_bit_per_hz"], design.throughput)
    assert station["position_y_m"].isna().all()
    assert Path("layout.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("option", "plane"), [("", "yz"), ("--rail xz", "xz")])
def test_in_a_traced_scene_the_station_stands_upright_unless_told(run, option, plane):
    table = EXAMPLES / "paths.csv"
    found = json.loads(run(f"place --channel '{table}' --wavelength 10mm --json {option}"))
    paths = ma.load_paths(table, wavelength=0.01).along(station=plane)
    fixed = ma.arrays.baselines.fixed(paths, Downlink(), Array(SQUARE + 0.0125))
    assert found["fixed_objective"] == pytest.approx(fixed.objective)


def test_a_batch_is_summed_up_or_indexed(run):
    ma.Paths.random(2, draws=3, seed=0).save("drops.npz")
    assert "mean of 3 feasible" in run("place --channel drops.npz --out all.npz --out all.csv")
    one = json.loads(run("place --channel drops.npz --index 2 --json"))
    assert one["objective"] == ma.load_solution("all.npz").objective[2]
    assert pd.read_csv("all.csv")["problem"].value_counts().tolist() == [6, 6, 6]
    assert "Draws: 3." in run("sweep --channel drops.npz --elements 2 --vary rail=x,y")


def test_a_scenario_s_sweep_is_that_of_python(run):
    assert "least" in run("sweep both.toml --out table.csv --plot curves.png")
    vary = {"users.speed": [0.01, np.inf], "station.spacing": [0.005, 0.01]}
    expected = ma.sweep(vary, channel=LAW, draws=2, **SETUP)
    pd.testing.assert_frame_equal(pd.read_csv("table.csv")[expected.columns], expected)


def test_a_sweep_of_energy_that_is_always_in_outage_is_printed_and_drawn(run):
    study = "--link uplink --objective energy --vary min_throughput=50,60 --draws 1 --scheme fixed"
    assert "Outages are left out" in run(f"sweep {study} --plot curves.png")


def test_an_array_s_option_makes_a_sweep_one_of_arrays_with_the_user_s_own_scheme(run):
    Path("mine.py").write_text(
        "def count(paths, link, station, users):\n  return [len(station.start)] * len(paths)"
    )
    run("sweep --vary elements=2,2x3 --scheme mine.py:count --draws 1 --out table.csv")
    assert pd.read_csv("table.csv")["mean"].tolist() == [2, 6]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve both.toml", "Use movant place"),
        (f"place '{EXAMPLES / 'scenario.toml'}'", "put its keys in [link]"),
        ("place --elements 100", "does not fit"),
        ("place --elements 2y2", "--elements: expected a whole number"),
        ("place --elements 2 --start 0,5mm", "not both"),
        ("place --speed -1", "--speed: speed must be positive"),
        ("place --user-speed 1", "--user-speed: this has no effect"),
        ("place --weight 1,2", "--weight: give one value, or 4"),
        ("place --max-power 1,2", "--max-power: give one value;"),
        ("place --start 0,5,10mm --rail xy", "--rail x"),
        ("place --rail w", "--rail: "),
        ("place --region 1,2,3,4", "--region: a list has one value per axis"),
        ("sweep --scheme selection", "of movable arrays"),
        ("place --link up", "--link: "),
        ("place --objective efficiency", "--objective: "),
        ("place --user-elements 2 --link uplink", "one antenna per user"),
        ("place --region 0 --plot a.png", "none has a region"),
        (f"place --channel '{EXAMPLES / 'raytraced.npz'}'", "station"),
        ("sweep --cell 50", "--cell: this is for movable arrays"),
        ("sweep --vary rician_factor=1,2", "this is for movable arrays"),
        ("sweep --elements 4 --antennas 8", "Give elements"),
        ("sweep --elements 4 --method sca", "--method: "),
        ("sweep --elements 4 --vary frequency=28,60GHz", "region in metres"),
        ("sweep both.toml --vary speed=1 --vary station.speed=2", "varied twice"),
    ],
)
def test_bad_input_gets_one_message_that_names_its_cause(run, line, cause):
    assert cause in run(line, status=2)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('speed = "5', 'sped = "5', "line 20: [users] has no key 'sped'. Did you mean 'speed'?"),
        ("direction =", "region =", "line 9: [link] has no key 'region'. It belongs in [station]"),
        ("move_energy =", "weight =", "It belongs in [link]"),
        ('"5 cm/s"', '"5 cm"', "line 20: speed: 'cm' is not a unit of speed"),
        ('"2 lambda"', '"5 mm"', "[station]: start must lie inside the region"),
    ],
)
def test_a_fault_in_a_scenario_is_located(run, old, new, cause):
    Path("both.toml").write_text(SCENARIO.replace(old, new))
    assert cause in run("place both.toml", status=2)
