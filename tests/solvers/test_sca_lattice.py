import itertools

import numpy as np
import pytest

import families
import movant as ma
import true_model
from movant.model.users.problem import pose
from movant.solvers.sca.kernels import BY_NAME
from movant.solvers.sca.lattice import Lattice

STEP = 0.00125
NEIGHBOURS = STEP * np.array(list(itertools.product([-1, 0, 1], repeat=4)))


@pytest.mark.parametrize("kernels", BY_NAME)
@pytest.mark.parametrize(("axes", "step"), [(None, [7e-4, 0, 0.1]), (2, [0, 1.3e-3])])
def test_designs_lie_on_the_lattice_with_their_best_powers(axes, step, kernels):
    channel = ma.Channel.random(3, draws=3, axes=axes, seed=0)
    system = true_model.uneven_system(0, 3, axes, step=step)
    method = ma.SCA(start="initial", max_iterations=4, kernels=kernels)
    solution = ma.solve(channel, system, method=method)
    true_model.assert_sound(channel, system, solution)
    assert solution.steps.any()
    assert (np.diff(solution.history) >= 0).all()
    np.testing.assert_array_equal(solution.history[:, -1], solution.objective)
    np.testing.assert_allclose(solution.steps * step, solution.move * np.sign(step), atol=1e-12)
    refitted = ma.optimize_power(channel, system, solution.position)
    np.testing.assert_allclose(solution.objective, refitted.objective, rtol=1e-6)


def test_a_fine_lattice_costs_next_to_nothing():
    channel, method = ma.Channel.random(draws=3, seed=1), ma.SCA(start="initial", max_iterations=5)
    stepped = ma.solve(channel, ma.System(step=1e-6), method=method)
    np.testing.assert_allclose(stepped.objective, ma.solve(channel, method=method).objective, 1e-3)


def test_a_projection_is_the_nearest_point_or_else_a_feasible_neighbour():
    channel, system = families.fresh("tight", 60, seed=2)
    system, rescued = system.replace(step=STEP), 0
    for single, position in zip(
        channel, np.random.default_rng(2).uniform(0, 0.01, (60, 4)), strict=True
    ):
        design = Lattice(pose(single, system), BY_NAME["rust"]).project(position)
        nearest = np.rint(position / STEP) * STEP
        around = ma.optimize_power(single, system, nearest + NEIGHBOURS).feasible
        assert design.feasible == around.any()
        displaced = design.feasible and not around[len(around) // 2]
        assert np.abs(design.position - nearest).max() == pytest.approx(STEP * displaced, abs=1e-12)
        rescued += displaced
    assert rescued >= 3


@pytest.mark.parametrize("start", ["grid", "initial"])
def test_no_neighbour_of_an_infeasible_result_is_feasible(start):
    channel, system = families.fresh("tight", 10, seed=3)
    system = system.replace(step=STEP, min_throughput=3.6)
    solution = ma.solve(channel, system, method=ma.SCA(start=start, max_iterations=2))
    true_model.assert_sound(channel, system, solution)
    around = ma.optimize_power(channel, system, solution.position + NEIGHBOURS[:, None])
    assert 0 < solution.feasible.sum() < 10
    np.testing.assert_array_equal(around.feasible.any(axis=0), solution.feasible)
