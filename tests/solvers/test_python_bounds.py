"""The bounds and proofs that are made in Python: by the NumPy twins, "sca" and the baselines."""

import itertools

import numpy as np
import pytest

import movant as ma
from movant import reference
from movant.model.common.bounds import checked_bound
from movant.model.users.problem import pose
from movant.reference import _least_powers
from movant.reference import engine as twins
from movant.solvers import engine
from movant.solvers.sca import kernels

OBJECTIVES = ["efficiency", "throughput", "sinr"]


def one_antenna(system, objective, sinr_per_watt, power):
    """With one antenna and no move the model has no inverse, and is exact at any SNR."""
    received = sinr_per_watt * power
    sinr = received / (1 + received @ (1 - np.eye(power.shape[-1])))
    throughput = 2 * np.log1p(sinr) / np.log(2)
    efficiency = throughput / (system.circuit_energy + 4 * power)
    value = {"efficiency": efficiency, "throughput": throughput, "sinr": sinr}[objective]
    return np.where((throughput >= system.min_throughput).all(-1), value.min(-1), 0)


@pytest.mark.parametrize(("floor", "best"), [(28, 427.27), (40, 9.537), (44, 2.6226)])
def test_an_idle_user_costs_a_loud_one_nothing(floor, best):
    channel = ma.Channel([[[1e-2]], [[1e-1]]], [[0.0], [0.0]], 0.01)
    system = ma.System(min_throughput=[floor, 0], max_power=10.0, step=0.001)
    by_hand = ma.evaluate(
        channel, system, 0.005, [(2 ** (floor / 2) - 1) / 1e6 * (1 + 2e-8), 1e-18]
    )
    fitted = twins.fit_power(pose(channel, system), np.array(0.005))
    assert (fitted.status, fitted.reason) == ("optimal", "proved")
    for solution in (fitted, ma.solve(channel, system, method=ma.SCA(kernels="numpy"))):
        assert solution.objective == pytest.approx(best, rel=1e-4)
        assert by_hand.objective <= solution.objective <= solution.upper_bound < np.inf


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_no_powers_beat_the_twins_bounds_from_minus_40_to_160_db(objective):
    generator, statuses = np.random.default_rng(0), []
    for _ in range(25):
        sinr_per_watt = 10 ** generator.uniform(-4, 16, 2)
        channel = ma.Channel(np.sqrt(sinr_per_watt * 1e-10).reshape(2, 1, 1), [[0], [0]], 0.01)
        system = ma.System(
            min_throughput=10 ** generator.uniform(-3, 1.8, 2) * generator.integers(2, size=2),
            circuit_energy=10 ** generator.uniform(-12, 0, 2) * generator.integers(2, size=2),
            max_power=1.0,
        )
        problem = pose(channel, system, objective)
        fitted = twins.fit_power(problem, np.array(0.005))
        shares = np.concatenate([np.geomspace(1e-24, 1, 50), 1 + np.linspace(-1e-3, 1e-3, 11)])
        grid = np.array(list(itertools.product(shares, repeat=2)))
        power = np.concatenate([grid, grid * fitted.power]).clip(0, 1)
        best = one_antenna(system, objective, sinr_per_watt, power).max()
        assert best <= min(fitted.upper_bound, twins.upper_bound(problem))
        if fitted.status == "optimal":
            assert best <= fitted.objective * (1 + 2e-6)
        statuses.append(fitted.status)
    assert statuses.count("optimal") >= 15
    assert statuses.count("infeasible") >= 1


@pytest.mark.parametrize("fault", ["no steps left", "no inverse", "a wrong inverse"])
def test_an_undecided_power_solve_proves_nothing(monkeypatch, fault):
    channel, system = ma.Channel.random(4, 4, 4, draws=6, distance=15, seed=1), ma.System()
    problem, position = pose(channel, system), np.array(0.004)
    exact, solve = twins.fit_power(problem, position), _least_powers.solve_each
    name, value = {
        "no steps left": ("_MOST_STEPS", 1),
        "no inverse": ("solve_each", lambda *system: solve(*system) * np.nan),
        "a wrong inverse": ("solve_each", lambda *system: solve(*system) * -1e3),
    }[fault]
    monkeypatch.setattr(_least_powers, name, value)
    hindered = twins.fit_power(problem, position)
    assert set(exact.status) == {"optimal"}
    assert (hindered.upper_bound >= exact.objective).all()
    assert "precision" in hindered.reason


def test_a_floor_that_full_power_just_meets_is_not_called_infeasible():
    channel = ma.Channel.random(1, 1, draws=200, seed=2)
    floor = ma.evaluate(channel, ma.System(), 0.005, 0.01).throughput
    problem = pose(channel, ma.System(min_throughput=floor, region=0.0))
    assert (twins.upper_bound(problem) > 0).all()
    assert twins.fit_power(problem, np.array(0.0)).feasible.all()


def test_dinkelbach_survives_a_vanishing_overhead():
    power, efficiency = reference.dinkelbach(1.0, 1.0, np.geomspace(1e-60, 1e-20, 9), 0, 1.0, 1.0)
    assert (power > 0).all()
    np.testing.assert_allclose(efficiency, 1 / np.log(2), rtol=1e-9)


@pytest.mark.filterwarnings("error")
def test_a_bound_is_raised_only_as_far_as_the_tolerance_explains():
    objective, bound = [0.9, 1 + 1e-7, np.nan, 1.0], np.array([1, 1, 0, np.nan])
    checked = checked_bound(objective, bound, lambda slack: bound * (1 + slack))
    assert checked.tolist() == [1, 1 + 1e-7, 0, np.inf]
    with pytest.warns(RuntimeWarning, match="exceeds its upper bound"):
        assert checked_bound(1 + 1e-5, 1.0, lambda slack: 1 + slack) == np.inf


@pytest.mark.parametrize("wrong", [0.0, 1.0])
def test_a_beaten_bound_is_dropped_with_a_warning(monkeypatch, wrong):
    def bound(*_):
        return np.array(wrong)

    monkeypatch.setattr(engine, "upper_bound", bound)
    monkeypatch.setitem(
        kernels.BY_NAME, "rust", kernels.BY_NAME["rust"]._replace(upper_bound=bound)
    )
    channel, method = ma.Channel.random(seed=0), ma.SCA(max_iterations=0)
    for solve in (ma.baselines.max_sinr, lambda channel: ma.solve(channel, method=method)):
        with pytest.warns(RuntimeWarning, match="exceeds its upper bound"):
            solution = solve(channel)
        assert (solution.upper_bound, solution.reason) == (np.inf, "bound_beaten")
        assert solution.status in ("converged", "limit")
