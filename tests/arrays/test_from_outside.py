"""The array solver against cone programs, brute force, closed forms and the main solver."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import brentq, minimize

import movant as ma
from movant.arrays import Array, Downlink, Uplink

LINE = np.arange(4) * 0.005


def rail_paths(seed, users=3, **law):
    return ma.Paths.random(users, 5, axes=1, distance=1, reference_gain=1, seed=seed, **law)


def least_downlink_power(channel, sinr):
    """The second-order cone program of Wiesel, Eldar and Shamai. `channel` is (K, N)."""
    precoder = cp.Variable(channel.T.shape, complex=True)
    received = channel @ precoder
    cones = [
        np.sqrt(1 + 1 / target) * cp.real(received[k, k]) >= cp.norm(cp.hstack([received[k], 1]))
        for k, target in enumerate(sinr)
    ]
    return cp.Problem(cp.Minimize(cp.norm(precoder, "fro")), cones).solve(cp.CLARABEL) ** 2


def least_uplink_powers(channel, sinr):
    """A semidefinite program: the greatest powers that leave no SINR above its target."""
    users, antennas = channel.shape
    power = cp.Variable(users, nonneg=True)
    each = [power[k] * np.outer(channel[k], channel[k].conj()) for k in range(users)]
    total = np.eye(antennas) + sum(each)
    rows = [total - (1 + 1 / sinr[k]) * each[k] >> 0 for k in range(users)]
    cp.Problem(cp.Maximize(cp.sum(power)), rows).solve(cp.CLARABEL)
    return power.value


@pytest.mark.parametrize("seed", range(3))
def test_the_least_energy_is_the_cone_programs(seed):
    paths, floors = rail_paths(seed), np.array([1.0, 2.0, 3.0])
    channel, sinr = paths.matrices(LINE[:, None])[:, 0], 2 ** (floors / 2) - 1
    fields = {"block_duration": 2, "noise_power": 1, "min_throughput": floors, "max_power": 1e4}
    down, up = (
        ma.arrays.evaluate(paths, kind(**fields), Array(LINE), objective="energy")
        for kind in (Downlink, Uplink)
    )
    assert down.objective == pytest.approx(2 * least_downlink_power(channel, sinr), rel=1e-5)
    np.testing.assert_allclose(up.power, least_uplink_powers(channel, sinr), rtol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_weakest_users_level_takes_all_the_power_that_there_is(seed):
    paths, weight, floors = rail_paths(seed), np.array([1, 2, 0.5]), np.array([0, 0, 1.0])
    channel, limits = paths.matrices(LINE[:, None])[:, 0], np.array([20, 30, 40])
    fields = {"noise_power": 1, "min_throughput": floors, "weight": weight}
    down, up = (
        ma.arrays.evaluate(paths, link, Array(LINE), objective="throughput")
        for link in (Downlink(max_power=30, **fields), Uplink(max_power=limits, **fields))
    )
    down_sinr, up_sinr = (
        2 ** np.maximum(each.objective * weight, floors) - 1 for each in (down, up)
    )
    assert least_downlink_power(channel, down_sinr) == pytest.approx(30, rel=1e-5)
    assert (least_uplink_powers(channel, up_sinr) / limits).max() == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("power", [0.01, 1, 100])
def test_one_users_capacity_is_the_log_determinant_programs(power):
    paths, user = rail_paths(4, users=1), Array(LINE[:3])
    (channel,) = paths.matrices(LINE[:, None], user.start)
    covariance = cp.Variable((4, 4), hermitian=True)
    nats = cp.log_det(np.eye(3) + power * channel @ covariance @ channel.conj().T)
    limit = [covariance >> 0, cp.real(cp.trace(covariance)) <= 1]
    capacity = cp.Problem(cp.Maximize(nats), limit).solve(cp.CLARABEL) / np.log(2)
    design = ma.arrays.evaluate(paths, Downlink(max_power=power, noise_power=1), Array(LINE), user)
    assert design.objective == pytest.approx(capacity, rel=1e-5)


@pytest.mark.parametrize(("limit", "floor"), [(100, 0), (0.05, 0), (100, 9)])
def test_one_users_efficiency_is_the_best_on_the_water_filling_curve(limit, floor):
    paths, user = rail_paths(5, users=1), Array(LINE[:3])
    gains = np.linalg.svd(paths.matrices(LINE[:, None], user.start)[0])[1] ** 2

    def power(level):
        return (level - 1 / gains).clip(0).sum()

    def rate(level):
        return np.log2((level * gains).clip(1)).sum()

    low = brentq(lambda level: rate(level) - floor - 1e-12, 0, 1e6)
    levels = np.geomspace(low, brentq(lambda level: power(level) - limit, 0, 1e6), 3000)
    best = max(rate(level) / (0.3 + power(level) / 0.5) for level in levels)
    fields = {"noise_power": 1, "circuit_energy": 0.3, "power_efficiency": 0.5}
    link = Downlink(max_power=limit, min_throughput=floor, **fields)
    design = ma.arrays.evaluate(paths, link, Array(LINE), user, objective="total_efficiency")
    assert design.objective == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("objective", ["sum_throughput", "total_efficiency"])
def test_no_nearby_precoder_is_better_for_users_with_two_antennas(objective):
    link = Downlink(max_power=5, noise_power=1, circuit_energy=1, weight=[1, 1.5])
    problem = rail_paths(6, users=2), link, Array(LINE), Array(LINE[:2])
    design = ma.arrays.evaluate(*problem, objective=objective)

    def loss(x):
        precoder = x.view(complex).reshape(design.precoder.shape)
        precoder = precoder * min(1, np.sqrt(5) / np.linalg.norm(precoder))
        return -ma.arrays.evaluate(*problem, precoder=precoder, objective=objective).objective

    start = design.precoder.ravel().view(float) + np.random.default_rng(0).normal(0, 0.01, 32)
    assert -minimize(loss, start, options={"maxiter": 25}).fun < design.objective * (1 + 1e-6)


def lattice_layouts(start, region, step, spacing):
    """Every way to put the elements on the lattice, in any order."""
    lines = [np.arange(0, length + step / 2, step) for length in region]
    points = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, len(region))
    layouts = points[list(itertools.permutations(range(len(points)), len(start)))]
    first, second = np.triu_indices(len(start), 1)
    distance = np.linalg.norm(layouts[:, first] - layouts[:, second], axis=-1)
    return layouts[(distance >= spacing - 1e-12).all(axis=1)]


@pytest.mark.parametrize(
    "objective", ["throughput", "sum_throughput", "total_efficiency", "energy"]
)
@pytest.mark.parametrize("kind", [Downlink, Uplink])
@pytest.mark.parametrize(
    ("start", "region", "step"),
    [([[0], [0.005], [0.01]], [0.025], 0.0025), ([[0, 0], [0.008, 0]], [0.012, 0.012], 0.004)],
    ids=["rail", "plane"],
)
def test_positions_on_a_small_lattice_are_those_of_brute_force(
    objective, kind, start, region, step
):
    station = Array(start, region, step=step, speed=0.2, move_energy=10)
    floor = 1.5 if objective == "energy" else 0
    link = kind(noise_power=1, max_power=20, min_throughput=floor, circuit_energy=0.5)
    layouts = lattice_layouts(start, region, step, 0.005)
    paths = ma.Paths.random(2, 5, axes=len(region), distance=1, reference_gain=1, draws=3, seed=7)
    every = ma.arrays.evaluate(
        paths, link, station, station_position=layouts[:, None], objective=objective
    )
    best = (np.nanmin if objective == "energy" else np.nanmax)(every.objective, axis=0)
    design = ma.arrays.solve(paths, link, station, objective=objective)
    np.testing.assert_allclose(design.objective, best, rtol=1e-6)


@pytest.mark.parametrize(("axes", "step"), [(1, None), (1, 0.001), (2, None), (3, None)])
def test_one_user_whose_antenna_alone_moves_agrees_with_the_main_solver(axes, step):
    paths = ma.Paths.random(1, 6, axes=axes, draws=8, seed=8)
    motor = {"speed": 0.1, "move_energy": 0.175, "step": step}
    fields = {"block_duration": 2, "noise_power": 1e-10, "max_power": 0.01, "min_throughput": 0.8}
    fields |= {"power_efficiency": 0.5, "circuit_energy": 0.002}
    station = np.arange(16)[:, None] * 0.005 * np.eye(axes)[0]
    system = ma.System(region=0.01, start=0.005, **motor, **fields)
    main = ma.solve(paths.channel(station), system, method=ma.Global(gap=1e-5))
    user = Array([[0.005] * axes], 0.01, **motor)
    design = ma.arrays.solve(
        paths, Uplink(**fields), Array(station), user, objective="total_efficiency"
    )
    assert main.feasible.sum() >= 4
    np.testing.assert_allclose(design.objective, main.objective, rtol=1e-4)
