"""What users stored of movable arrays and of measurements keeps opening, whole."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import movant as ma
from movant.arrays import Array, Downlink, Uplink
from movant.cli import main

STORED = Path(__file__).parents[1] / "data" / "arrays-format-1"
PATHS = ma.Paths.random(2, 3, seed=0)
STATION = Array([[0, 0], [0.005, 0]], 0.01, move_energy=0.1)
each_format = pytest.mark.parametrize("suffix", ["json", "npz", "mat"])


def assert_follows_the_model(design, *problem, objective):
    found = ma.reference.array_metrics(*problem, design, objective)
    for name in ("throughput", "airtime", "energy"):
        np.testing.assert_allclose(getattr(design, name), getattr(found, name), rtol=1e-9)
    np.testing.assert_allclose(design.objective, np.where(design.feasible, found.objective, np.nan))


def assert_stored_paths(paths):
    assert (paths.labels, paths.wavelength) == (("near", "far"), 0.01)
    for name in ("coefficient", "station_direction", "user_direction"):
        np.testing.assert_allclose(getattr(paths, name), getattr(PATHS, name), rtol=1e-12)


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_stored_paths_open(suffix):
    assert_stored_paths(ma.load_paths(STORED / f"paths.{suffix}"))


@each_format
def test_a_stored_design_of_movant_place_opens(suffix):
    fields = {"block_duration": 2, "noise_power": 1e-11, "power_efficiency": 0.5}
    link = Downlink(**fields, circuit_energy=0.02, weight=[1, 2])
    start = [[0.005, 0.005], [0.01, 0.005], [0.015, 0.005]]
    arrays = Array(start, 0.02, speed=0.1, move_energy=0.175), Array([0, 0.005], 0.01)
    design = ma.load_solution(STORED / f"downlink.{suffix}")
    assert (design.status, design.feasible, design.combiner) == ("converged", True, None)
    paths = PATHS.along(user="y")
    assert_follows_the_model(design, paths, link, *arrays, objective="total_efficiency")


@each_format
def test_a_stored_batch_with_an_outage_opens(suffix):
    design = ma.load_solution(STORED / f"uplink.{suffix}")
    assert design.status.tolist() == ["converged", "infeasible"]
    assert (design.combiner.shape, design.precoder) == ((2, 2, 2), None)
    assert_follows_the_model(design, PATHS, Uplink(), STATION, None, objective="energy")


def test_a_stored_scenario_still_describes_the_same_problem(capsys):
    assert main(["place", str(STORED / "scenario.toml"), "--json"]) == 0
    now = json.loads(capsys.readouterr().out)
    then = json.loads((STORED / "downlink.json").read_text())
    results = {*vars(ma.load_solution(STORED / "downlink.json")), "fixed_objective"}
    # A solution may gain fields, and must describe the old ones as before.
    assert now.pop("movant_layout")["fields"].items() >= then.pop("movant_layout")["fields"].items()
    settings = then.keys() - results - {"movant_version"}
    assert {name: now[name] for name in settings} == {name: then[name] for name in settings}


def test_stored_checkpoints_are_read_and_not_run_again(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("movant.studies.chunks.run_chunk", lambda *_: pytest.fail("a chunk ran"))
    assert main(["sweep", "scenario.toml", "--checkpoint", "checkpoint", "--out", "a.csv"]) == 0
    with np.load("checkpoint/chunk-000000.npz") as chunk:
        np.testing.assert_allclose(pd.read_csv("a.csv")["mean"], chunk["objective"].ravel())

    study = {"link": Uplink(), "station": STATION, "channel": {"cell": (10, 20)}, "draws": 4}
    study |= {"vary": {"users": [1, 2]}, "chunk": 2, "workers": 1}
    kept = ma.sweep(**study, checkpoint="checkpoint-random").query("scheme == 'fixed'")
    monkeypatch.undo()
    # The same draws as today's, so that an unfinished study can go on.
    np.testing.assert_allclose(kept["mean"], ma.sweep(**study, schemes="fixed")["mean"], rtol=1e-4)


# The pickles were written with NumPy 1.26, whose pickles NumPy 2 reads.
def test_stored_pickles_of_arrays_open():
    paths, down, up, station, design, placed = pickle.loads(
        (STORED / "objects.pickle").read_bytes()
    )
    assert_stored_paths(paths)
    assert (down, station) == (Downlink(weight=[1, 2]), STATION)
    assert up == Uplink(min_throughput=[[0.01], [99]])
    assert (placed.position.tolist(), placed.score) == (STATION.start.tolist(), 1.5)
    assert_follows_the_model(design, paths, down, station, None, objective="sum_throughput")


def test_a_stored_pickle_of_samples_and_an_estimate_opens():
    stored = STORED.parent / "files" / "estimate_format1.pickle"
    samples, estimate = pickle.loads(stored.read_bytes())
    assert samples.samples.shape[-3] == len(samples.labels) > 1
    truth = np.exp(2j * np.pi * 0.5 * np.array([[0.3], [-0.5]]))
    for channel in (estimate.channel, estimate.draws(1, seed=0)[0]):
        np.testing.assert_allclose(channel.at([0.005]), truth, atol=0.05)
