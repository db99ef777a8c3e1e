import dataclasses
import itertools

import numpy as np
import pytest

import families
import movant as ma
import true_model
from movant.model.users.problem import pose
from movant.solvers import engine
from movant.solvers.sca import iterates

SHORT = ma.SCA(max_iterations=4)


def solve_soundly(channel, system, method, objective="efficiency"):
    solution = ma.solve(channel, system, method=method, objective=objective)
    true_model.assert_sound(channel, system, solution, objective)
    assert (np.diff(solution.history[solution.feasible]) >= 0).all()
    np.testing.assert_array_equal(solution.history[..., -1], solution.objective)
    return solution


@pytest.mark.parametrize("family", ["table1", "lossless"])
@pytest.mark.parametrize(
    ("method", "share"), [("sca", 0.975), (ma.SCA(start="initial", max_iterations=15), 0.93)]
)
def test_it_comes_near_the_best_known_designs(family, method, share):
    known = families.sample(family)
    solution = solve_soundly(known.channel, known.system, method)
    assert (solution.objective / known.best).mean() >= share
    assert (solution.objective >= known.fixed * (1 - 1e-6)).all()
    assert (solution.upper_bound >= known.best).all()


@pytest.mark.parametrize("start", ["grid", "initial"])
@pytest.mark.parametrize("family", ["tight", "crowded", "slow", "raytraced"])
def test_it_finds_a_feasible_design_wherever_one_is_known(family, start):
    known = families.sample(family)
    solution = solve_soundly(known.channel, known.system, ma.SCA(start=start, max_iterations=2))
    np.testing.assert_array_equal(solution.feasible, known.best > 0)


def test_tight_floors_are_met_wherever_the_native_solver_meets_them():
    channel, system = families.fresh("tight", 40, seed=11)
    solution = solve_soundly(channel, system, ma.SCA(max_iterations=0))
    assert solution.feasible[ma.solve(channel, system).feasible].all()


def test_from_the_initial_position_the_history_begins_with_fixed_antennas():
    channel = ma.Channel.random(draws=4, seed=0)
    solution = ma.solve(channel, method=ma.SCA(start="initial", max_iterations=1))
    np.testing.assert_allclose(solution.history[:, 0], ma.baselines.fixed(channel).objective)


@pytest.mark.parametrize("objective", ["efficiency", "throughput", "sinr"])
@pytest.mark.parametrize(("users", "antennas", "axes"), [(1, 8, None), (5, 3, None), (2, 8, 3)])
def test_every_objective_rises_with_every_field_uneven(users, antennas, axes, objective):
    channel = ma.Channel.random(users, 6, antennas, draws=3, axes=axes, distance=25, seed=1)
    system = true_model.uneven_system(1, users, axes)
    method = ma.SCA(start="initial", max_iterations=4)
    solution = solve_soundly(channel, system, method, objective)
    assert (solution.objective / solution.history[:, 0]).mean() > 1.01


@pytest.mark.parametrize("objective", ["efficiency", "throughput", "sinr"])
def test_no_small_move_improves_a_converged_design(objective):
    channel, system = ma.Channel.random(2, seed=2), true_model.uneven_system(2, 2)
    solution = solve_soundly(channel, system, "sca", objective)
    nudges = np.array(list(itertools.product([-2e-5, 0, 2e-5], repeat=2)))
    nearby = ma.optimize_power(channel, system, solution.position + nudges, objective=objective)
    assert solution.status == "converged"
    assert np.nanmax(nearby.objective) <= solution.objective * (1 + 2e-5)


def test_without_the_line_search_both_subproblems_make_progress():
    channel, system = ma.Channel.random(seed=3), ma.System(circuit_energy=5e-3)
    method = ma.SCA(start="initial", line_search=False, max_iterations=6, tolerance=0)
    steps = iterates(pose(channel, system), method)
    for before, after in itertools.pairwise(steps[1:]):
        true_model.assert_sound(channel, system, after)
        assert after.objective > before.objective
        assert (after.power != before.power).any()
        assert (after.position != before.position).any()


def test_scs_and_clarabel_agree():
    channel = ma.Channel.random(draws=3, seed=4)
    scs, clarabel = (
        solve_soundly(channel, ma.System(), ma.SCA(solver=name)) for name in ("SCS", "Clarabel")
    )
    assert (scs.objective > scs.history[:, 0]).any()
    np.testing.assert_allclose(scs.objective, clarabel.objective, rtol=5e-3)


def test_the_numpy_twins_give_the_same_steps_without_the_core(monkeypatch):
    channel, system = ma.Channel.random(3, draws=2, seed=5), true_model.uneven_system(5, 3)
    method = ma.SCA(max_iterations=2)
    on_core = ma.solve(channel, system, method=method)
    for module in ("model.channel", "solvers.engine", "solvers.sca.kernels"):
        monkeypatch.setattr(f"movant.{module}._native", None)
    on_twins = solve_soundly(channel, system, dataclasses.replace(method, kernels="numpy"))
    np.testing.assert_allclose(on_twins.history, on_core.history, rtol=1e-3)


def test_it_does_not_lean_on_the_other_solvers(monkeypatch):
    for name in ("native", "branch_and_bound"):
        monkeypatch.delattr(engine._native, name)
    known = families.sample("tight")
    assert ma.solve(known.channel, known.system, method=ma.SCA(max_iterations=1)).feasible.any()


@pytest.mark.parametrize(
    "changes",
    [
        {"min_throughput": 0},
        {"min_throughput": 0, "move_energy": 0},
        {"min_throughput": [0, 3.3, 0]},
        {"noise_power": 1e-16},
        {"speed": 1e-5},
        {"max_power": 1e3, "block_duration": 1e3},
        {"start": [0, 0.01, 0.005], "region": 0.01},
        {"region": [0, 0.01, 0]},
        {"region": 0},
    ],
)
def test_extreme_settings_do_not_defeat_the_conic_solver(changes):
    channel, system = ma.Channel.random(3, draws=3, seed=6), ma.System(**changes)
    solution = solve_soundly(channel, system, ma.SCA(start="initial", max_iterations=6))
    assert solution.feasible.any()
    assert (solution.iterations[solution.status == "limit"] == 6).all()


def test_a_plane_with_one_axis_locked_is_a_rail():
    plane = ma.Channel.random(draws=3, axes=2, seed=7)
    locked = solve_soundly(plane, ma.System(region=[0, 0.01]), SHORT)
    rail = ma.solve(plane.along("y"), method=SHORT)
    np.testing.assert_allclose(locked.history, rail.history, rtol=1e-5)


def test_a_batch_is_its_problems_solved_one_by_one():
    channel, floors = ma.Channel.random(2, draws=2, seed=8), [0.8, 50]
    system = ma.System(min_throughput=np.reshape(floors, (2, 1, 1)))
    batch = ma.solve(channel, system, method="sca")
    assert batch.history.shape == (2, 2, batch.iterations.max() + 1)
    for row, draw in np.ndindex(2, 2):
        single = ma.solve(channel[draw], ma.System(min_throughput=floors[row]), method="sca")
        assert single.status == batch.status[row, draw] == ["converged", "infeasible"][row]
        np.testing.assert_array_equal(single.power, batch.power[row, draw])
        history = batch.history[row, draw]
        np.testing.assert_array_equal(single.history, history[: single.iterations + 1])
        np.testing.assert_array_equal(history[single.iterations :], single.objective)


@pytest.mark.parametrize("kernels", ["rust", "numpy"])
def test_an_empty_batch_has_an_empty_solution(kernels):
    solution = ma.solve(ma.Channel.random(draws=0, seed=0), method=ma.SCA(kernels=kernels))
    assert (solution.power.shape, solution.history.shape) == ((0, 4), (0, 1))


def test_floors_that_only_interference_defeats_are_not_found():
    channel = ma.Channel.random(3, 4, 1, distance=5, seed=9)
    solution = ma.solve(channel, ma.System(min_throughput=4), method="sca")
    assert (solution.status, solution.feasible, solution.iterations) == ("not_found", False, 0)
    assert solution.upper_bound > 0
    assert solution.reason == "exhausted"


@pytest.mark.parametrize(
    ("options", "floor", "ending"),
    [
        ({"tolerance": 0.5}, 0.8, ("converged", "tolerance")),
        ({"max_iterations": 1}, 0.8, ("limit", "iteration_limit")),
        ({}, 50, ("infeasible", "proved")),
    ],
)
def test_the_reason_says_why_the_run_stopped(options, floor, ending):
    channel, system = ma.Channel.random(seed=10), ma.System(min_throughput=floor)
    solution = ma.solve(channel, system, method=ma.SCA(**options))
    assert (solution.status, solution.reason) == ending


def test_the_iterates_are_the_solutions_of_shorter_runs():
    channel, method = ma.Channel.random(seed=10), ma.SCA(max_iterations=2, tolerance=0)
    steps = iterates(pose(channel, ma.System()), method)
    assert [step.iterations for step in steps] == [0, 1, 2]
    for count, step in enumerate(steps):
        shorter = ma.solve(channel, method=dataclasses.replace(method, max_iterations=count))
        np.testing.assert_equal(vars(step), vars(shorter))
