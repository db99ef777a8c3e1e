"""Sweeps in which one layout serves many channels."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import movant as ma
from movant.arrays import Array, Downlink, baselines, evaluate, solve
from movant.cli import main

STORED = Path(__file__).parents[1] / "data" / "ensembles-format-1"
PATHS = ma.Paths.random(2, 3, draws=3, axes=1, delay_spread=5e-8, seed=0)
RAIL = Array([0, 0.005], 0.02, speed=0.1, step=1.25e-5)
LINK = Downlink()
ONE = ma.Paths([[1e-4, 2e-4j]], [[0.5, -0.25]], [[0, 0]], 0.01, delay=[[0, 0]])
STUDIES = {
    "fading": {"ensemble": {"fading": 2, "steady": 1}, "channel": ONE},
    "own": {
        "channel": ma.Ensemble(ma.Ports([[[1e-4, 2e-4]], [[3e-4, 0]]], [0, 0.01], 0.01), [1, 3]),
        "station": 1,
    },
}


def sweep(vary=None, schemes="native", **options):
    options = {"channel": PATHS, "station": RAIL} | options
    return ma.sweep(vary, schemes, workers=1, per_draw=True, **options)


def members(paths, count, seed, draw, is_fresh):
    seed = np.random.SeedSequence(seed, spawn_key=(draw, int(is_fresh)))
    return paths.fading(count, steady=1, seed=seed)


@pytest.mark.parametrize("chunk", [1, 2])
def test_a_layout_is_scored_on_members_that_it_has_not_seen(chunk):
    def one_by_one(batch, link, station, users, objective):
        return [solve(each, link, station, objective=objective) for each in batch]

    options = {"ensemble": {"steady": 1, "fresh": 7}, "objective": "throughput", "seed": 4}
    table = sweep({"fading": [3]}, ["native", one_by_one], chunk=chunk, **options)
    wanted = []
    for draw, paths in enumerate(PATHS):
        design = solve(members(paths, 3, 4, draw, False), LINK, RAIL, objective="throughput")
        fresh, at = members(paths, 7, 4, draw, True), design.station_position
        wanted.append(evaluate(fresh, LINK, RAIL, station_position=at, objective="throughput"))
    np.testing.assert_allclose(table.objective, [each.objective for each in wanted] * 2)


def test_switches_cost_nothing_on_fresh_members_either():
    table = sweep(None, "selection", channel=PATHS[0], ensemble={"fading": 3, "steady": 1})
    design = baselines.selection(members(PATHS[0], 3, 0, 0, False), LINK, RAIL)
    fresh = evaluate(members(PATHS[0], 3, 0, 0, True), LINK, Array(design.station_position))
    assert (table.objective[0], table.moving_distance[0]) == (fresh.objective, 0)


def test_each_draw_becomes_a_band():
    table = sweep({"subcarrier_spacing": [1e5, 1e7]}, ensemble={"subcarriers": 3})
    wanted = [solve(PATHS.subcarriers(3, each), LINK, RAIL).objective for each in (1e5, 1e7)]
    np.testing.assert_array_equal(table.objective, np.ravel(wanted))


@pytest.mark.parametrize(
    ("own", "objective"),
    [(PATHS.fading(3, seed=0), "throughput"), (PATHS[0].subcarriers(3, 1e7), "sum_throughput")],
)
def test_own_ensembles_are_scored_on_their_own_members(own, objective):
    wanted = solve(own, LINK, RAIL, objective=objective).objective
    np.testing.assert_array_equal(sweep(channel=own, objective=objective).objective, wanted)


@pytest.mark.parametrize(
    ("ensemble", "options", "message"),
    [
        ({"fading": 2, "subcarriers": 2}, {}, "either fading or subcarriers"),
        ({"subcarriers": 2}, {}, "go together"),
        ({"fadin": 2}, {}, "Did you mean 'fading'"),
        ({"subcarriers": 2, "subcarrier_spacing": 1e5}, {"channel": None}, "set delay_spread"),
        ({"fading": 2}, {"channel": {"ports": 4}, "station": 1}, "made from Paths"),
        ({"fading": 2}, {"station": None, "channel": None}, "needs station"),
    ],
)
def test_an_ensemble_without_meaning_is_refused(ensemble, options, message):
    with pytest.raises(ValueError, match=message):
        sweep(ensemble=ensemble, **options)


@pytest.mark.parametrize("name", STUDIES)
def test_a_stored_checkpoint_is_taken_up(tmp_path, name):
    kept, done = shutil.copytree(STORED / f"checkpoint-{name}", tmp_path / "kept"), []
    study = STUDIES[name] | {"schemes": "fixed"}
    table = sweep(**study, checkpoint=kept, progress=lambda draws, _: done.append(draws))
    assert done[0] == 1
    pd.testing.assert_frame_equal(table, sweep(**study))


def test_stored_ensembles_open():
    weighted, band = pickle.loads((STORED / "objects.pickle").read_bytes())
    np.testing.assert_array_equal(weighted.weight, [0.25, 0.75])
    wanted = evaluate(ONE.subcarriers(2, 1e9), LINK, RAIL).objective
    assert evaluate(band, LINK, RAIL).objective == pytest.approx(wanted)


def test_a_stored_scenario_of_fading_and_its_design_open(tmp_path):
    assert main(["place", str(STORED / "scenario.toml"), "--out", str(tmp_path / "now.npz")]) == 0
    paths = ma.Paths.random(2, 3, axes=1, rician_factor=10**0.3, seed=5)
    problem = Downlink(beamformer="zf"), Array([0, 0.005], 0.02)
    for file in (STORED / "design.npz", tmp_path / "now.npz"):
        design = ma.load_solution(file)
        fitted, fresh = (
            evaluate(each, *problem, station_position=design.station_position)
            for each in (members(paths, 4, 5, 0, False), members(paths, 6, 5, 0, True))
        )
        np.testing.assert_allclose(design.member_throughput, fitted.member_throughput, rtol=1e-6)
        with np.load(file) as stored:
            assert stored["fresh_objective"] == pytest.approx(fresh.objective)
