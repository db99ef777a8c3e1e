import numpy as np
import pytest

import movant as ma
import true_model

SETTINGS = [
    {},
    {"min_throughput": 0.05, "circuit_energy": 1e-3},
    {"min_throughput": 3.6},
    {"speed": 0.002, "move_energy": 1e-3},
    {"max_power": 10.0, "move_energy": 0.0, "circuit_energy": 0.05},
    {"noise_power": 1e-15, "power_efficiency": 1.0},
]


def solve(channel, system, resolution=None, **options):
    return ma.solve(channel, system, method=ma.Exhaustive(resolution), **options)


@pytest.mark.parametrize("changes", SETTINGS)
def test_the_result_is_the_best_lambert_w_power_on_the_grid(changes):
    channel, system = ma.Channel.random(1, draws=200, seed=0), ma.System(**changes)
    points = np.linspace(0, 0.01, 101)
    distance = np.abs(points - 0.005)
    with np.errstate(divide="ignore", invalid="ignore"):
        power, efficiency = true_model.lambert_power(
            ma.reference.gain(channel, points)[:, 0] / system.noise_power,
            system.block_duration - distance / system.speed,
            system.move_energy * distance + system.circuit_energy,
            system.min_throughput,
            system.max_power,
            system.power_efficiency,
        )
    best = np.arange(200), np.nan_to_num(efficiency).argmax(axis=1)
    solution = solve(channel, system)
    found = solution.feasible
    assert found.any()
    np.testing.assert_allclose(solution.objective, efficiency[best], rtol=1e-9)
    np.testing.assert_allclose(solution.power[found, 0], power[best][found], rtol=1e-5)
    np.testing.assert_allclose(solution.position[found, 0], points[best[1]][found], atol=1e-12)
    true_model.assert_sound(channel, system, solution)


@pytest.mark.parametrize("resolution", [None, 0.00317, 1.0])
@pytest.mark.parametrize("changes", [*SETTINGS, {"start": 0.00123456, "move_energy": 50.0}])
def test_it_never_loses_to_a_fixed_antenna(changes, resolution):
    channel, system = ma.Channel.random(1, draws=100, seed=1), ma.System(**changes)
    moved, fixed = solve(channel, system, resolution), ma.baselines.fixed(channel, system)
    assert (moved.objective >= fixed.objective * (1 - 1e-9))[fixed.feasible].all()


def test_the_coarsest_grid_is_the_start_and_both_ends():
    system = ma.System(start=0.003, move_energy=0)
    solution = solve(ma.Channel.random(1, draws=50, seed=2), system, 1.0)
    assert set(solution.position.ravel().round(12)) == {0, 0.003, 0.01}


def test_one_path_never_moves_the_antenna():
    solution = solve(ma.Channel.random(1, 1, draws=50, seed=3), ma.System())
    assert not solution.move[solution.feasible].any()


def test_with_no_floor_a_dear_motor_stays_put_at_a_vanishing_power():
    channel = ma.Channel.random(1, draws=10, seed=4)
    solution = solve(channel, ma.System(min_throughput=0, move_energy=100))
    supremum = 0.5 * channel.gain([0.005]).ravel() / 1e-10 / np.log(2)
    assert (solution.power > 0).all()
    np.testing.assert_allclose(solution.objective, supremum, rtol=1e-6)


@pytest.mark.parametrize("objective", ["efficiency", "throughput", "sinr"])
@pytest.mark.parametrize("axes", [None, 2, 3])
def test_on_a_lattice_it_finds_the_best_of_all_points(axes, objective):
    channel = ma.Channel.random(1, axes=axes, seed=5)
    step = [0.0011, 0.0017, 0.0023][: axes or 1]
    system = true_model.uneven_system(5, 1, axes, step=step)
    counts = np.stack(np.meshgrid(*[np.arange(-14, 15)] * len(step)), axis=-1)
    points = system.start + counts.reshape(-1, *system.start.shape) * step
    every = ma.optimize_power(channel, system, points, objective=objective)
    solution = solve(channel, system, objective=objective)
    assert solution.objective == pytest.approx(np.nanmax(every.objective), rel=1e-8)
    true_model.assert_sound(channel, system, solution, objective)


def test_a_plane_with_one_axis_locked_is_a_rail():
    plane = ma.Channel.random(1, draws=20, axes=2, seed=6)
    locked, rail = solve(plane, ma.System(region=[0, 0.01])), solve(plane.along("y"), ma.System())
    np.testing.assert_allclose(locked.objective, rail.objective, rtol=1e-9)


def test_the_bound_covers_a_far_finer_grid():
    channel, system = ma.Channel.random(1, draws=50, seed=7), ma.System(region=0.03)
    assert (
        solve(channel, system, 0.004).upper_bound >= solve(channel, system, 1e-5).objective
    ).all()


def test_a_grid_that_misses_every_feasible_point_proves_nothing():
    channel = ma.Channel.random(1, draws=50, seed=8)
    peak = solve(channel, ma.System(), objective="throughput").objective
    system = ma.System(min_throughput=peak[:, None] * 0.9999)
    assert set(solve(channel, system, 1.0).status) <= {"optimal", "converged", "not_found"}
    assert (solve(channel, ma.System(min_throughput=50)).status == "infeasible").all()
