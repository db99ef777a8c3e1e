"""Designs can be carried out: elements keep clear of each other on the way, in whole steps."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

import movant as ma
from array_problems import drawn_case, least_distance_on_the_way
from movant.arrays import Array, Downlink, baselines, evaluate, place, solve
from movant.cli import main
from swarm_peer import secrecy_rate

#: At 28 GHz, no usual step divides half a wavelength.
WAVELENGTH = 299_792_458 / 28e9
MOTOR = {"speed": 0.1, "move_energy": 0.175}


def grid(rows, columns, side, **fields):
    """Elements half a wavelength apart, in the middle of a rail or a square of `side` λ."""
    start = np.indices((rows, columns)).reshape(2, -1).T[:, int(rows == 1) :] * WAVELENGTH / 2
    return Array(start + (side * WAVELENGTH - start.max(axis=0)) / 2, side * WAVELENGTH, **fields)


def paths_for(array, users=3, draws=6):
    axes = array.start.shape[-1]
    return ma.Paths.random(users, 6, axes=axes, wavelength=WAVELENGTH, draws=draws, seed=1)


def assert_can_be_carried_out(array, position, clearance=WAVELENGTH / 4):
    assert (least_distance_on_the_way(array.start, position) >= clearance * (1 - 1e-6)).all()
    assert (least_distance_on_the_way(position, position, 2) >= WAVELENGTH / 2 * (1 - 1e-6)).all()
    assert ((position >= 0) & (position <= array.region)).all()
    if array.step:
        steps = (position - array.start) / array.step
        np.testing.assert_allclose(steps, steps.round(), atol=1e-6)


@pytest.mark.parametrize("motor", [{}, MOTOR], ids=["free", "motors"])
@pytest.mark.parametrize("step", [None, 1e-4, 3e-4, 2.3e-3])
@pytest.mark.parametrize("size", [(1, 4, 6), (1, 6, 3.1), (2, 2, 3)], ids=str)
def test_no_two_elements_meet_on_the_way(size, step, motor):
    station = grid(*size, step=step, **motor)
    design = solve(paths_for(station), Downlink(), station, method=ma.Native(effort=0.3))
    assert design.station_move.any(axis=(1, 2)).mean() > 0.5
    assert_can_be_carried_out(station, design.station_position)
    simulated = least_distance_on_the_way(station.start, design.station_position)
    np.testing.assert_allclose(design.clearance, simulated, rtol=1e-4)


def test_elements_on_a_rail_keep_their_order():
    station = grid(1, 4, 6, step=1e-4)
    shuffled = station.replace(start=station.start[[2, 0, 3, 1]])
    design = solve(paths_for(station, draws=20), Downlink(), shuffled)
    assert (design.station_position[..., 0].argsort(axis=1) == [1, 3, 0, 2]).all()


def test_sixteen_elements_and_the_users_own_keep_clear_too():
    station, users = grid(4, 4, 4, step=3e-4), grid(2, 2, 2, step=3e-4)
    paths = paths_for(station, users=2, draws=2)
    design = solve(paths, Downlink(), station, users, method=ma.Native(effort=0.1))
    assert_can_be_carried_out(station, design.station_position)
    assert_can_be_carried_out(users, design.user_position)
    assert design.user_steps.any()


@pytest.mark.parametrize("seed", range(40))
def test_routes_are_clear_whatever_the_problem(seed):
    case = drawn_case(seed, stepped=True)
    design = case.run(method=ma.Native(effort=0.1))
    ends = ((case.station, design.station_position), (case.users, design.user_position))
    for array, position in ends:
        least = least_distance_on_the_way(array.start, position).min()
        assert least >= case.paths.wavelength / 4 * (1 - 1e-6)


@pytest.mark.parametrize("share", [0.45, 0.5])
@pytest.mark.parametrize("motor", [{}, MOTOR], ids=["free", "motors"])
def test_a_clearance_as_wide_as_the_spacing_is_kept_and_still_lets_elements_move(share, motor):
    station = grid(2, 2, 3, step=3e-4, clearance=share * WAVELENGTH, **motor)
    paths = paths_for(station)
    design = solve(paths, Downlink(), station)
    assert_can_be_carried_out(station, design.station_position, share * WAVELENGTH)
    any_route = solve(paths, Downlink(), station.replace(clearance=0))
    assert design.objective.mean() > 0.98 * any_route.objective.mean()


@pytest.mark.parametrize("size", [(1, 4, 6), (2, 2, 3)], ids=str)
def test_clear_routes_cost_less_than_a_per_cent(size):
    station = grid(*size, step=3e-4)
    paths = paths_for(station, draws=20)
    clear, any_route = (solve(paths, Downlink(), station.replace(clearance=c)) for c in (None, 0))
    assert (any_route.clearance < WAVELENGTH / 4).any()
    assert clear.objective.mean() > 0.99 * any_route.objective.mean()


@pytest.mark.parametrize("size", [(1, 4, 6), (2, 2, 3)], ids=str)
def test_the_swarm_and_place_keep_clear_too(size):
    station = grid(*size, step=3e-4)
    paths = paths_for(station, draws=3)
    design = baselines.swarm(paths, Downlink(), station, particles=20, iterations=10)
    assert (design.objective > baselines.fixed(paths, Downlink(), station).objective).all()
    assert_can_be_carried_out(station, design.station_position)
    for each in paths:
        found = place(secrecy_rate(each, 1e10), station, wavelength=WAVELENGTH, evaluations=600)
        assert (found.position != station.start).any()
        assert_can_be_carried_out(station, found.position)


def test_a_result_gives_each_motors_move_and_signed_steps():
    station = grid(2, 2, 3, step=[3e-4, 0])
    design = solve(paths_for(station), Downlink(), station)
    np.testing.assert_allclose(station.start + design.station_move, design.station_position)
    assert design.station_steps.dtype == np.int64
    assert design.station_steps.min() < 0 < design.station_steps.max()
    np.testing.assert_allclose(design.station_steps[..., 0] * 3e-4, design.station_move[..., 0])
    assert not design.station_steps[..., 1].any()
    assert design.user_steps is None
    assert not design.user_move.any()


@pytest.mark.parametrize("suffix", ["json", "npz", "mat"])
def test_moves_and_steps_come_back_from_a_file(tmp_path, suffix):
    station = grid(1, 4, 6, step=1e-4)
    design = solve(paths_for(station)[0], Downlink(), station)
    design.save(tmp_path / f"design.{suffix}")
    loaded = ma.load_solution(tmp_path / f"design.{suffix}")
    for name in ("station_move", "user_move", "station_steps", "user_steps", "clearance"):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(design, name), strict=True)


def test_the_command_prints_and_writes_the_steps(tmp_path, capsys):
    rail = ["--frequency", "28 GHz", "--rail", "x", "--region", "6 lambda", "--step", "0.1 mm"]
    files = ["--out", str(tmp_path / "a.csv"), "--out", str(tmp_path / "a.json")]
    assert main(["place", *rail, "--users", "3", *files]) == 0
    printed, stored = capsys.readouterr().out, json.loads((tmp_path / "a.json").read_text())
    steps = np.ravel(stored["station_steps"])
    assert (np.diff(np.ravel(stored["station_position"])) > 0).all()
    assert all(f"{each:+d}" in printed for each in steps if each)
    assert f"{1e3 * stored['clearance']:.4g} mm" in printed
    table = pd.read_csv(tmp_path / "a.csv").query("end == 'station'")
    np.testing.assert_array_equal(table["steps_x"], steps)
    np.testing.assert_allclose(table["clearance_m"], stored["clearance"])


def test_a_users_own_design_is_bound_by_the_clearance_only_if_one_was_given():
    station = grid(1, 3, 4)
    paths = paths_for(station)[0]
    layouts = station.start[list(itertools.permutations(range(3)))]
    unbound = evaluate(paths, Downlink(), station, station_position=layouts)
    assert unbound.feasible.all()
    np.testing.assert_allclose(unbound.clearance, [WAVELENGTH / 2, 0, 0, 0, 0, 0], atol=1e-12)
    bound = evaluate(paths, Downlink(), station.replace(clearance=1e-3), station_position=layouts)
    assert bound.status.tolist() == ["converged"] + ["infeasible"] * 5


def test_a_start_that_breaks_the_clearance_is_named():
    with pytest.raises(ValueError, match="breaks the clearance: elements 0 and 1"):
        solve(paths_for(grid(1, 2, 3)), Downlink(), grid(1, 2, 3, clearance=WAVELENGTH))


def test_switches_have_no_moves():
    station = grid(1, 4, 6, step=1e-4)
    design = baselines.selection(paths_for(station), Downlink(), station)
    assert design.station_move is design.station_steps is design.clearance is None
