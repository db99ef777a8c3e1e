import itertools

import numpy as np
import pytest

import families
import movant as ma
import true_model
from movant.model.users.problem import pose
from movant.reference._power import fit_power

OBJECTIVES = ["efficiency", "throughput", "sinr"]


@pytest.mark.parametrize("family", families.NAMES)
def test_the_best_known_positions_give_the_best_known_efficiency(family):
    known = families.sample(family)
    solution = ma.optimize_power(known.channel, known.system, known.position)
    exists = known.best > 0
    np.testing.assert_allclose(solution.objective[exists], known.best[exists], rtol=1e-6)
    true_model.assert_sound(known.channel, known.system, solution)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("antennas", [1, 2, 8])
def test_no_pair_of_powers_on_a_grid_does_better(antennas, objective):
    shares = np.array(list(itertools.product(np.geomspace(1e-3, 1, 70), repeat=2)))
    for seed in range(4):
        channel = ma.Channel.random(2, 5, antennas, distance=15, seed=seed)
        system = true_model.uneven_system(seed, 2, min_throughput=0.1)
        position = system.region / 3
        exact = ma.optimize_power(channel, system, position, objective=objective)
        grid = ma.evaluate(
            channel, system, position, shares * system.max_power, objective=objective
        )
        true_model.assert_sound(channel, system, exact, objective)
        assert 0.9 * exact.objective < np.nanmax(grid.objective) <= exact.objective * (1 + 1e-6)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(
    ("users", "antennas", "distance", "floor"),
    [(4, 16, 50, 0.8), (4, 16, 50, 0), (6, 3, 20, 0.5), (3, 4, 3, 2), (9, 12, 40, 0.6)],
)
def test_the_core_agrees_with_its_twin(users, antennas, distance, floor, objective):
    channel = ma.Channel.random(users, 4, antennas, draws=12, distance=distance, seed=users)
    system = true_model.uneven_system(users, users, min_throughput=floor)
    position = system.region * np.random.default_rng(0).random((12, users))
    solution = ma.optimize_power(channel, system, position, objective=objective)
    twin = fit_power(pose(channel, system, objective), position)
    assert solution.feasible.any()
    np.testing.assert_allclose(solution.objective, twin.objective, rtol=2e-6)
    np.testing.assert_array_equal(solution.status, twin.status)
    true_model.assert_sound(channel, system, solution, objective)


def test_floors_are_feasible_right_up_to_the_best_throughput():
    channel = ma.Channel.random(5, 6, 4, draws=20, distance=15, seed=1)
    system = ma.System(min_throughput=0)
    best = ma.optimize_power(channel, system, 0.004, objective="throughput").objective[:, None]
    for factor, status in [(1 - 1e-5, "optimal"), (1 + 1e-5, "infeasible")]:
        solution = ma.optimize_power(channel, system.replace(min_throughput=best * factor), 0.004)
        assert (solution.status == status).all()


def test_with_nothing_else_to_pay_for_the_power_is_small_and_nearly_supremal():
    channel = ma.Channel.random(draws=10, seed=2)
    solution = ma.optimize_power(channel, ma.System(min_throughput=0), 0.005)
    supremum = 0.5 * channel.gain([0.005]).min(axis=(1, 2)) / 1e-10 / np.log(2)
    assert (solution.power > 0).all()
    assert (solution.objective < supremum).all()
    np.testing.assert_allclose(solution.objective, supremum, rtol=1e-6)


def test_users_with_one_channel_share_it():
    alone = ma.Channel.random(1, distance=5, seed=3)
    twins = ma.Channel(alone.response.repeat(2, axis=0), alone.direction.repeat(2, axis=0), 0.01)
    snr = alone.gain([0.005]).item() * 0.01 / 1e-10
    solution = ma.optimize_power(twins, ma.System(), 0.005, objective="sinr")
    assert solution.objective == pytest.approx(snr / (snr + 1), rel=1e-6)


@pytest.mark.parametrize(
    "changes", [{"region": 0.007}, {"step": 0.002}, {"speed": 0.001}, {"min_throughput": 50}]
)
def test_an_unreachable_design_is_infeasible(changes):
    solution = ma.optimize_power(ma.Channel.random(seed=4), ma.System(**changes), 0.008)
    assert (solution.status, solution.feasible, solution.upper_bound) == ("infeasible", False, 0)
    assert np.isnan(solution.objective)
    assert (solution.power == 0.01).all()
