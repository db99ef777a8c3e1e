"""`movant place` and `movant sweep` on other channels than plain paths."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import movant as ma
from movant.arrays import Array, Downlink
from movant.cli import main

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
GUIDES = '--feed "0,0,3;0,2,3" --length 2 --sources "1,0,0;0.5,2,0" --guide-axis y --step 0.3mm'


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MOVANT_NUM_THREADS", "1")

    def run(line, status=0):
        assert main(shlex.split(line)) == status
        return capsys.readouterr()[bool(status)]

    return run


def test_ports_are_chosen_and_their_file_is_read_again(run):
    run("place --ports 3x5 --aperture 2,1cm --elements 3 --spacing 6mm --out a.mat --out a.csv")
    grid = [[x, y] for y in (0, 0.005, 0.01) for x in np.linspace(0, 0.02, 5)]
    ports = ma.Ports.random(4, grid, 0.01, seed=0)
    found = ma.arrays.select(ports, Downlink(), 3, spacing=0.006)
    np.testing.assert_allclose(ma.load_ports("a.mat").channel, ports.channel)
    np.testing.assert_array_equal(ma.load_solution("a.mat").port, found.port)
    rows = pd.read_csv("a.csv").query("end == 'station'")
    np.testing.assert_array_equal(rows.port, found.port)
    np.testing.assert_allclose(rows[["position_x_m", "position_y_m"]], found.station_position)
    assert f"{found.objective:.6g}" in run("place --channel a.mat --elements 3 --spacing 6mm")


def test_measured_samples_are_ports(run):
    file = EXAMPLES / "samples.csv"
    ports = ma.Ports.from_samples(ma.load_samples(file, frequency=28e9))
    printed = run(f"place --channel '{file}' --samples --frequency 28GHz --elements 2")
    assert f"{ma.arrays.select(ports, Downlink(), 2).objective:.6g}" in printed


def test_a_file_of_point_sources_is_known_by_its_arrays(run):
    sources = ma.PointSources.line_of_sight([[[0, 0, 1]], [[0.2, 0, 0.3]]], 0.01)
    sources.save("near.npz")
    found = ma.arrays.solve(sources[1], Downlink(), Array([0, 0.01], 0.05))
    printed = run("place --channel near.npz --index 1 --start 0,0.01 --region 0.05")
    assert f"{found.objective:.6g}" in printed


def test_the_table_of_pinches_places_them_in_the_room(run):
    run(f"place {GUIDES} --pinches 2 --out a.csv --out a.json")
    design, rows = ma.load_solution("a.json"), pd.read_csv("a.csv").query("end == 'station'")
    np.testing.assert_array_equal(rows.guide, [0, 0, 1, 1])
    np.testing.assert_allclose(rows.from_feed_m, design.station_position.ravel())
    np.testing.assert_allclose(rows.position_y_m, rows.from_feed_m + 2 * rows.guide)
    np.testing.assert_allclose(rows.steps_y * 3e-4, rows.move_y_m, atol=1e-12)


def test_a_sweep_varies_the_fields_of_waveguides(run):
    varied = '--vary guide_index=1.2 --vary "loss=0,1 dB/cm" --scheme fixed --workers 1'
    run(f"sweep {GUIDES} {varied} --out a.csv")
    table = ma.load_table("a.csv")
    assert table[["station.index", "loss"]].to_numpy().tolist() == [[1.2, 0], [1.2, 100]]
    assert table["mean"][1] < table["mean"][0] / 100
    turned = GUIDES.replace("--guide-axis y", "--vary guide_axis=x,y")
    run(f"sweep {turned} --scheme fixed --workers 1 --out a.csv")
    table = ma.load_table("a.csv")
    assert table["station.axis"].tolist() == ["x", "y"]
    assert table["mean"].nunique() == 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("place --ports 9 --speed 1", "--speed: this is not for ports"),
        ("place --ports 9 --pinches 2", "waveguides need point sources"),
        ("place --room 2,2 --user-region 1", "--user-region: this is not for point sources"),
        ("place --pinches 2", "waveguides need users"),
        (f"place {GUIDES} --elements 2", "--elements: waveguides take feed"),
        (f"place {GUIDES} --users 2", "none are drawn"),
        ("sweep --ports 9 --vary region=1,2", "region: this is not for ports"),
    ],
)
def test_a_setting_that_the_channel_has_no_use_for_is_refused(run, line, message):
    assert message in run(line, 2)


def test_the_beamformer_is_a_setting_that_can_vary(run):
    run("place --ports 9 --users 2 --beamformer MR --out a.json")
    ports = ma.Ports.random(2, np.linspace(0, 0.03, 9), 0.01, seed=0)
    found = ma.arrays.select(ports, Downlink(beamformer="mr"), 4)
    assert ma.load_solution("a.json").objective == pytest.approx(found.objective)
    run("sweep --vary beamformer=optimal,zf,mr --scheme fixed --draws 2 --workers 1 --out a.csv")
    optimal, *others = ma.load_table("a.csv")["mean"]
    assert len(set(others)) == 2
    assert optimal > max(others)


def test_members_that_miss_their_floors_are_named(run):
    printed = run(
        "place --fading 8 --users 1 --elements 1 --axes 1 --min-throughput 5.5 --out a.json"
    )
    short = np.flatnonzero(ma.load_solution("a.json").member_throughput[:, 0] < 5.5 - 1e-5)
    assert 0 < len(short) < 8
    assert f"{len(short)} of 8: {', '.join(map(str, short))}\n" in printed


def test_a_band_is_made_from_the_delay_spread(run):
    band = "--delay-spread 50ns --subcarriers 4 --subcarrier-spacing 5MHz"
    run(f"place {band} --users 2 --start 0,0.01 --out a.csv")
    paths = ma.Paths.random(2, axes=1, delay_spread=5e-8, seed=0)
    found = ma.arrays.solve(paths.subcarriers(4, 5e6), Downlink(), Array([0, 0.01], 0.03))
    np.testing.assert_allclose(pd.read_csv("a.csv").power_w[2:], found.power.mean(axis=0))


def test_a_batch_with_fading_is_placed_and_swept_on_the_same_members(run):
    ma.Paths.random(2, 3, draws=2, axes=1, seed=0).save("two.npz")
    options = "--channel two.npz --fading 3 --seed 2 --elements 2"
    assert "on fresh members" in run(f"place {options} --out a.csv")
    run(f"sweep {options} --scheme native --workers 1 --per-draw b.csv")
    placed = pd.read_csv("a.csv").groupby("problem").fresh_objective.first()
    np.testing.assert_allclose(ma.load_table("b.csv").objective, placed)


@pytest.mark.parametrize(
    ("objective", "name", "side"), [("throughput", "upper", "above"), ("energy", "lower", "below")]
)
def test_the_bound_and_its_gap_are_printed_and_proved(run, objective, name, side):
    ports = ma.Ports.random(2, np.linspace(0, 0.03, 12), 0.01, seed=0)
    bound = ma.arrays.bound(ports, Downlink(min_throughput=1), 2, objective=objective)
    line = f"place --ports 12 --users 2 --elements 2 --min-throughput 1 --objective {objective}"
    printed, design = run(f"{line} --out a.json"), ma.load_solution("a.json")
    gap = 100 * abs(bound / design.objective - 1)
    assert design.bound == pytest.approx(bound)
    assert re.search(rf"{name} bound +{bound:.6g} \S+; {gap:.2f} % {side} this design", printed)
    assert "optimal (proved)" in run(f"{line} --method global --gap 0.01% --out a.json")
    proved = ma.load_solution("a.json")
    assert proved.bound == pytest.approx(proved.objective, rel=1e-4)


def test_a_sweep_takes_the_global_method_with_its_options(run):
    study = "--ports 8 --users 2 --elements 2 --objective throughput --draws 2 --workers 1"
    run(f"sweep {study} --method global --gap 1% --out a.csv")
    table = ma.load_table("a.csv")
    assert table.attrs["schemes"]["global"].startswith("Global(gap=0.01,")
    seed = np.random.SeedSequence(0, spawn_key=(0,))
    ports = ma.Ports.random(2, np.linspace(0, 0.03, 8), 0.01, draws=2, seed=seed)
    found = ma.arrays.select(ports, Downlink(), 2, objective="throughput", method=ma.Global(0.01))
    assert table["mean"][0] == pytest.approx(found.objective.mean())


def test_samples_that_are_given_to_motors_get_the_way_there(run):
    line = f"place --channel '{EXAMPLES / 'samples.csv'}' --frequency 28GHz --step 0.1mm"
    assert "movant place with --samples" in run(line, 2)
    assert "estimate(...).paths()" in run(f"{line} --samples", 2)


@pytest.mark.parametrize(("step", "warns"), [("0.317", True), ("0.317m,0.317mm", False)])
def test_a_step_that_lacks_its_unit_is_warned_of(capsys, step, warns):
    assert main(["place", "--users", "1", "--elements", "1", "--step", step]) == 0
    assert ("0.317 m is longer than its region" in capsys.readouterr().err) == warns
