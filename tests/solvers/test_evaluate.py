import numpy as np
import pytest

import movant as ma
import true_model

CHANNEL, SYSTEM = ma.Channel.random(seed=0), ma.System()
METRICS = ("sinr", "throughput", "energy", "efficiency")


def random_design(seed, users, antennas, axes):
    generator = np.random.default_rng(seed)
    channel = ma.Channel.random(users, 6, antennas, axes=axes, seed=seed)
    system = true_model.uneven_system(seed, users, axes, min_throughput=0)
    position = system.region * generator.random(system.region.shape)
    return channel, system, position, system.max_power * generator.random(users)


@pytest.mark.parametrize("axes", [None, 2, 3])
@pytest.mark.parametrize(("users", "antennas"), [(1, 1), (1, 16), (4, 16), (7, 3), (19, 21)])
def test_the_metrics_are_the_papers_equations(users, antennas, axes):
    design = random_design(users, users, antennas, axes)
    solution, true = ma.evaluate(*design), true_model.metrics(*design)
    for name in METRICS:
        np.testing.assert_allclose(getattr(solution, name), getattr(true, name), rtol=1e-10)
    np.testing.assert_allclose(np.linalg.norm(solution.combiner, axis=0), 1)
    true_model.assert_sound(*design[:2], solution)


@pytest.mark.parametrize("objective", ["efficiency", "throughput", "sinr"])
def test_the_objective_is_the_least_weighted_metric(objective):
    design = random_design(1, 4, 8, None)
    solution = ma.evaluate(*design, objective=objective)
    assert solution.objective == pytest.approx(min(getattr(solution, objective) / design[1].weight))
    assert (solution.status, solution.upper_bound) == ("converged", np.inf)


def test_a_given_combiner_is_used_and_never_beats_the_mmse_one():
    design = random_design(2, 4, 5, None)
    matched = 7j * design[0].at(design[2])
    solution = ma.evaluate(*design, combiner=matched)
    np.testing.assert_allclose(solution.sinr, true_model.metrics(*design, matched).sinr, rtol=1e-10)
    assert (solution.sinr < ma.evaluate(*design).sinr).all()


@pytest.mark.parametrize("power", [1e-18, 1e-9, 1e3, [1e-15, 1e2, 1e-3, 1e-9]])
def test_the_sinr_keeps_its_precision_at_extreme_powers(power):
    power = np.broadcast_to(power, 4)
    true = true_model.metrics(CHANNEL, SYSTEM, np.full(4, 0.005), power)
    np.testing.assert_allclose(
        ma.evaluate(CHANNEL, SYSTEM, 0.005, power).sinr, true.sinr, rtol=1e-8
    )


def test_a_silent_user_has_no_throughput_and_no_nan():
    solution = ma.evaluate(CHANNEL, SYSTEM, 0.005, [0, 0.01, 0.01, 0.01])
    assert [getattr(solution, name)[0] for name in METRICS] == [0, 0, 0, 0]
    assert ma.evaluate(CHANNEL, SYSTEM, 0.005, 0.01, combiner=np.zeros((16, 4))).sinr.max() == 0


@pytest.mark.parametrize(("excess", "feasible"), [(1e-7, True), (1e-5, False)])
def test_each_constraint_holds_to_one_part_in_a_million(excess, feasible):
    reached = ma.evaluate(CHANNEL, SYSTEM, 0.005, 0.01).throughput
    solutions = [
        ma.evaluate(CHANNEL, SYSTEM.replace(min_throughput=reached * (1 + excess)), 0.005, 0.01),
        ma.evaluate(CHANNEL, SYSTEM, 0.005, 0.01 * (1 + excess)),
        ma.evaluate(CHANNEL, SYSTEM, 0.01 * (1 + excess), 0.01),
        ma.evaluate(CHANNEL, SYSTEM, -0.01 * excess, 0.01),
        ma.evaluate(CHANNEL, SYSTEM.replace(step=0.004), 0.005 + 0.004 * (1 + excess), 0.01),
    ]
    assert [solution.feasible for solution in solutions] == [feasible] * 5
    assert all(np.isnan(solution.objective) != feasible for solution in solutions)
    assert all(np.isfinite(solution.efficiency).all() for solution in solutions)


def test_a_move_longer_than_the_block_leaves_no_throughput():
    solution = ma.evaluate(CHANNEL, ma.System(speed=1e-3, min_throughput=0), 0.009, 0.01)
    assert solution.status == "not_found"
    assert (solution.throughput == 0).all()


def test_designs_broadcast_into_a_batch():
    position = np.linspace(0, 0.01, 3)[:, None, None]
    power = np.array([[0.004], [0.01]])
    batch = ma.evaluate(CHANNEL, SYSTEM, position, power)
    for i, j in np.ndindex(3, 2):
        single = ma.evaluate(CHANNEL, SYSTEM, position[i, 0], power[j])
        np.testing.assert_array_equal(batch.efficiency[i, j], single.efficiency)
