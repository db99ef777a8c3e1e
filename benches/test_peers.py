"""The peers and the instruments are right, so that the ratios against them mean something."""

import numpy as np
import pytest

import movant as ma
import slsqp
from memory import working_bytes


def test_slsqps_jacobian_agrees_with_finite_differences():
    system = ma.System(region=0.017, speed=0.03, min_throughput=1.3, power_efficiency=0.37)
    program = slsqp.Program(ma.Channel.random(3, wavelength=0.0107, seed=0), system)
    point = np.random.default_rng(0).uniform(0.1, 0.4, len(program.first))
    steps = 1e-6 * np.eye(len(point))
    central = [(program.slack(point + step) - program.slack(point - step)) / 2e-6 for step in steps]
    np.testing.assert_allclose(program.jacobian(point), np.transpose(central), atol=1e-7)


def test_slsqps_constraints_are_those_of_the_model():
    channel, system = ma.Channel.random(3, seed=0), ma.System(min_throughput=0.01)
    program = slsqp.Program(channel, system)
    position, log_power = np.array([0.2, 0.55, 0.9]), np.array([0.3, -0.1, 1.2])
    slack = program.slack(np.r_[position, abs(position - 0.5), log_power, 0.4, 0])
    power = program.unit * np.exp(log_power)
    scored = ma.evaluate(channel, system, position * channel.wavelength, power)
    np.testing.assert_allclose(slack[program.floors], scored.throughput / 0.01 - 1)
    np.testing.assert_allclose(slack[program.levels] * program.level, scored.efficiency)


def test_working_memory_counts_a_temporary_and_not_the_result():
    solution = ma.solve(ma.Channel.random(seed=0))

    def solve(*_, **__):
        vars(solution)["power"] = np.ones(10**6)
        np.ones(50_000)
        return solution

    assert working_bytes(solve=solve) == pytest.approx(400_000, rel=0.02)
