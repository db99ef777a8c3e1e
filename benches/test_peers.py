"""The peers and the instruments are right, so that the ratios against them mean something."""

import numpy as np
import pytest

import movant as ma
import slsqp
import true_model
from memory import working_bytes


@pytest.mark.parametrize("axes", [None, 2])
def test_slsqps_jacobian_agrees_with_finite_differences(axes):
    channel = ma.Channel.random(3, axes=axes, seed=0)
    program = slsqp.Program(channel, true_model.uneven_system(0, 3, axes))
    point = np.random.default_rng(0).uniform(0.1, 0.4, len(program.first))
    point[: program.start.size : 2] *= -1
    steps = 1e-6 * np.eye(len(point))
    central = [(program.slack(point + step) - program.slack(point - step)) / 2e-6 for step in steps]
    np.testing.assert_allclose(program.jacobian(point), np.transpose(central), atol=1e-7)


def test_working_memory_counts_a_temporary_and_not_the_result():
    solution = ma.solve(ma.Channel.random(seed=0))

    def solve(*_, **__):
        vars(solution)["power"] = np.ones(10**6)
        np.ones(50_000)
        return solution

    assert working_bytes(solve=solve) == pytest.approx(400_000, rel=0.02)
