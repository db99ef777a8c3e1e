"""What release 1.2.0 first stored keeps opening, whole."""

import dataclasses
import json
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest

import movant as ma
import stored_formats as stored
from movant.cli import main

FOLDER = stored.DATA / "release-1.2.0"
STUDIES = stored.STUDIES | {"grown": stored.GROWN}


@pytest.fixture(scope="module")
def objects():
    return pickle.loads((FOLDER / "objects.pickle").read_bytes())


def assert_same(found, wanted):
    assert type(found) is type(wanted)
    for name in found.__getstate__() | wanted.__getstate__():
        np.testing.assert_equal(getattr(found, name), getattr(wanted, name))


@pytest.mark.parametrize("name", stored.PROBLEMS)
def test_a_design_opens_from_each_format_and_follows_the_model(objects, name):
    design, (problem, objective, _) = objects["designs"][name], stored.PROBLEMS[name]
    for suffix in stored.SUFFIXES:
        assert_same(ma.load_solution(FOLDER / f"design-{name}.{suffix}"), design)
    given = {"power": design.power} if design.precoder is None else {"precoder": design.precoder}
    if design.port is None:
        given |= {"station_position": design.station_position}
    given |= {"port": design.port, "user_position": design.user_position}
    found = ma.arrays.evaluate(*problem, **given, objective=objective)
    assert found.feasible
    for field in dataclasses.fields(found):
        if field.name not in ("status", "reason", "bound"):
            value, wanted = getattr(design, field.name), getattr(found, field.name)
            assert value is wanted is None or np.allclose(value, wanted, rtol=1e-6, atol=1e-12)


def test_the_designs_hold_every_field_between_them(objects):
    designs = objects["designs"]
    for field in dataclasses.fields(ma.arrays.ArraySolution):
        assert any(getattr(each, field.name) is not None for each in designs.values()), field.name
    assert designs["proved"].status == "optimal"
    assert designs["proved"].bound == pytest.approx(designs["proved"].objective, rel=1e-3)


def test_pickles_keep_delays_beamformers_clearances_and_broken_constraints(objects):
    for found, wanted in zip(objects["inputs"], stored.PROBLEMS["steps"][0], strict=True):
        assert_same(found, wanted)
    placed = objects["placement"]
    assert (placed.feasible, placed.score) == (False, placed.position[0, 0])


def test_a_pickled_estimate_keeps_the_errors_of_its_rig(objects):
    def spread(fitted):
        drawn = fitted.paths(200, seed=0).members.matrices(stored.POINTS)
        return np.std(drawn, axis=0).mean()

    fitted = objects["estimate"]
    found = fitted.paths().matrices(stored.POINTS).swapaxes(-1, -2)
    np.testing.assert_allclose(found, stored.SAMPLES, atol=2e-5)
    assert spread(fitted) > 10 * spread(ma.estimate(stored.POINTS, stored.SAMPLES, 0.01))


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_a_batch_of_ports_for_users_with_two_antennas_opens(suffix):
    assert_same(ma.load_ports(FOLDER / f"tablets.{suffix}"), stored.TABLETS)


@pytest.mark.parametrize("name", STUDIES)
def test_a_checkpoint_is_taken_up_and_gives_its_stored_tables(tmp_path, name):
    kept, done = shutil.copytree(FOLDER / f"checkpoint-{name}", tmp_path / "kept"), []
    table = stored.sweep(STUDIES[name], checkpoint=kept, progress=lambda n, _: done.append(n))
    assert done[0] == table.attrs["draws"]
    for suffix in ("csv", "json"):
        loaded = ma.load_table(FOLDER / f"table-{name}.{suffix}")
        pd.testing.assert_frame_equal(loaded, table)
        assert loaded.attrs == table.attrs
    assert ("resumed_by" in table.attrs) == (name == "grown")


def placed(capsys, name):
    assert main(["place", str(FOLDER / f"{name}.toml"), "--json", "--threads", "1"]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_scenario_of_ports_describes_the_same_problem(capsys):
    grid = [[x, y] for y in (0, 0.005, 0.01) for x in (0, 0.02)]
    ports = ma.Ports.random(2, grid, 0.01, correlation="clarke", seed=0)
    link = ma.arrays.Downlink()
    wanted = ma.arrays.select(ports, link, 2, spacing=0.012, objective="throughput")
    found = placed(capsys, "ports")
    assert (found["status"], found["port"]) == ("optimal", wanted.port.tolist())
    assert found["objective"] == pytest.approx(wanted.objective)


@pytest.mark.filterwarnings("ignore:1 of 10 points")
def test_a_scenario_of_samples_describes_the_same_problem(capsys):
    ports = ma.Ports.from_samples(ma.load_samples(stored.DATA / "samples-format-1/samples.npz"))
    wanted = ma.arrays.select(ports, ma.arrays.Downlink(), 1)
    assert placed(capsys, "samples")["objective"] == pytest.approx(wanted.objective)


def test_a_scenario_of_a_band_describes_the_same_problem(capsys):
    band = ma.Paths.random(2, axes=1, delay_spread=5e-8, seed=0).subcarriers(3, 5e6)
    ends = ma.arrays.Array([0, 0.007], 0.02, clearance=0.006), ma.arrays.Array([0], 0.01)
    found = placed(capsys, "band")
    at = {name: found[name] for name in ("station_position", "user_position")}
    wanted = ma.arrays.evaluate(band, ma.arrays.Downlink(), *ends, **at)
    assert found["objective"] == pytest.approx(wanted.objective, rel=1e-4)
    assert (found["station_clearance"], found["user_clearance"]) == (0.006, [0.001] * 2)


def test_a_scenario_of_a_room_drops_its_users_there(tmp_path):
    assert main(["place", str(FOLDER / "room.toml"), "--out", str(tmp_path / "a.npz")]) == 0
    position = ma.load_point_sources(tmp_path / "a.npz").position
    assert position.shape == (2, 1, 3)
    assert ((position >= [1, 1, 1]) & (position <= [3, 4, 2])).all()
