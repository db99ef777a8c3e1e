import numpy as np
import pytest

import families
import movant as ma
from true_model import assert_sound, uneven_system

OBJECTIVES = ("efficiency", "throughput", "sinr")


def assert_quality(family, solution, best):
    assert (solution.feasible == (best > 0)).all()
    assert (solution.upper_bound >= best).all()
    share = solution.objective[best > 0] / best[best > 0]
    assert share.mean() >= families.QUALITY[family][0]
    assert share.min() >= families.QUALITY[family][1]


@pytest.mark.parametrize("family", families.NAMES)
def test_it_reaches_the_known_designs(family):
    known = families.sample(family)
    solution = ma.solve(known.channel, known.system)
    assert_sound(known.channel, known.system, solution)
    assert_quality(family, solution, known.best)


@pytest.mark.parametrize("family", families.NAMES)
def test_it_reaches_the_optimum_of_fresh_draws(family):
    channel, system = families.fresh(family, 20 if family in ("eight", "raytraced") else 100, 7)
    # Eight users are too many to prove quickly, so a many-start search stands in.
    stronger = ma.Native(effort=20) if family == "eight" else ma.Global(time_limit=0.5)
    best = np.nan_to_num(ma.solve(channel, system, method=stronger).objective)
    assert_quality(family, ma.solve(channel, system), best)


@pytest.mark.parametrize("family", ["table1", "raytraced", "slow", "tight", "wide"])
def test_it_solves_the_problems_that_simpler_searches_miss(family):
    """They need several users to move at once, or a power exactly at its limit."""
    channel = ma.load_channel(families.SAMPLES.parent / "hard" / f"{family}.npz")
    system = families.sample(family).system
    proof = ma.solve(channel, system, method="global")
    assert (proof.status == "optimal").all()
    assert (ma.solve(channel, system).objective >= 0.99 * proof.upper_bound).all()


def test_a_low_effort_stays_close_to_the_optimum():
    channel, system = families.fresh("table1", 200, 7)
    bound = ma.solve(channel, system, method=ma.Global(1e-4, time_limit=1)).upper_bound
    hasty = ma.solve(channel, system, method=ma.Native(effort=0.01))
    assert_sound(channel, system, hasty)
    assert (hasty.objective / bound).mean() >= 0.999


def test_weakly_coupled_users_lose_nothing_by_their_shorter_search():
    channel = ma.Channel.random(16, antennas=64, draws=6, seed=7)
    thorough = ma.solve(channel, method=ma.Native(effort=20))
    assert (ma.solve(channel).objective >= 0.998 * thorough.objective).all()


def test_auto_is_native():
    channel = ma.Channel.random(seed=0)
    assert ma.solve(channel).objective == ma.solve(channel, method=ma.Native()).objective


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(("users", "antennas"), [(1, 4), (3, 16), (4, 3)])
def test_it_is_nearly_optimal_with_every_field_uneven(objective, users, antennas):
    for seed in range(4):
        channel = ma.Channel.random(users, 6, antennas, draws=5, distance=30, seed=seed)
        system = uneven_system(seed, users)
        solution = ma.solve(channel, system, objective=objective)
        proof = ma.solve(channel, system, objective=objective, method="global")
        assert_sound(channel, system, solution, objective)
        assert solution.feasible.all()
        assert (solution.objective >= 0.99 * proof.upper_bound).all()
        assert (solution.upper_bound >= proof.objective).all()


@pytest.mark.parametrize(
    "changes",
    [{}, {"move_energy": 50.0}, {"min_throughput": 0.0}, {"speed": 1e-5}, {"region": 0.0}],
)
def test_it_never_does_worse_than_fixed_antennas(changes):
    channel, system = ma.Channel.random(draws=100, seed=2), ma.System(**changes)
    fixed = ma.baselines.fixed(channel, system)
    assert (ma.solve(channel, system).objective >= fixed.objective).all()


def test_one_user_is_refined_off_the_grid():
    channel = ma.Channel.random(users=1, draws=300, seed=3)
    fine = ma.solve(channel, method=ma.Exhaustive(channel.wavelength / 5000))
    solution = ma.solve(channel)
    assert (solution.objective >= fine.objective * (1 - 1e-8)).all()
    assert (solution.objective <= fine.upper_bound).all()


def test_one_path_never_moves_the_antenna():
    channel = ma.Channel.random(users=3, paths=1, draws=20, seed=4)
    for objective in OBJECTIVES:
        solution = ma.solve(channel, ma.System(move_energy=0.0), objective=objective)
        assert not solution.move.any()


def test_many_more_users_than_antennas_are_served():
    channel = ma.Channel.random(users=12, antennas=4, seed=5)
    system = ma.System(min_throughput=0.3, max_power=0.2)
    solution = ma.solve(channel, system)
    assert_sound(channel, system, solution)
    assert solution.objective > 1.1 * ma.baselines.fixed(channel, system).objective


def test_hopeless_problems_do_not_spoil_their_batch():
    channel = ma.Channel.random(draws=3, seed=6)
    response = channel.response.copy()
    response[1, 2] = 0
    mixed = ma.Channel(response, channel.direction, channel.wavelength)
    solution = ma.solve(mixed, ma.System(min_throughput=[[0.8], [0.8], [40.0]]))
    assert solution.status.tolist() == ["converged", "infeasible", "infeasible"]
    assert solution.objective[0] == ma.solve(channel[0]).objective
    assert np.isnan(solution.objective[1:]).all()


def test_floors_that_only_interference_defeats_are_not_found():
    """Alone, each user could meet its floor, and there are antennas enough, but they hear alike."""
    single = ma.Channel.random(users=3, antennas=1, seed=7)
    channel = ma.Channel(single.response.repeat(3, axis=-1), single.direction, single.wavelength)
    system = ma.System(min_throughput=2.0, max_power=10.0)
    assert ma.solve(channel, system).status == "not_found"
    assert ma.solve(channel, system, method="global").status == "infeasible"


@pytest.mark.parametrize(("users", "antennas"), [(2, 1), (6, 4), (20, 3)])
def test_floors_are_proved_infeasible_just_past_what_the_antennas_can_separate(users, antennas):
    """With power to spare, equal floors can be met until Σ SINR / (1 + SINR) is N."""
    channel = ma.Channel.random(users, antennas=antennas, seed=7)
    most = -2 * np.log2(1 - antennas / users)
    system = ma.System(min_throughput=most * np.array([[0.999], [1.00001]]), max_power=1e4)
    solution = ma.solve(channel, system)
    assert solution.feasible[0]
    assert (solution.status[1], solution.iterations[1]) == ("infeasible", 0)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_scaling_gain_and_noise_together_changes_nothing(scale):
    channel = ma.Channel.random(draws=30, seed=8)
    scaled = ma.Channel(channel.response * np.sqrt(scale), channel.direction, channel.wavelength)
    one, other = ma.solve(channel), ma.solve(scaled, ma.System(noise_power=1e-10 * scale))
    np.testing.assert_allclose(other.objective, one.objective, rtol=1e-7)
    np.testing.assert_allclose(other.position, one.position, atol=1e-8)


@pytest.mark.parametrize("step", [0.0, 0.001])
@pytest.mark.parametrize("seconds", [1e-9, 1e-3, 0.02, 0.1])
def test_a_time_limit_ends_a_long_search_with_a_sound_design(seconds, step):
    channel, system = ma.Channel.random(24, seed=9), ma.System(step=step)
    solution = ma.solve(channel, system, method=ma.Native(effort=1e9, time_limit=seconds))
    assert (solution.status, solution.reason) == ("limit", "time_limit")
    assert_sound(channel, system, solution)
    assert solution.objective >= ma.baselines.fixed(channel, system).objective


def test_a_time_limit_that_is_not_reached_changes_nothing():
    channel = ma.Channel.random(draws=20, seed=10)
    limited = ma.solve(channel, method=ma.Native(time_limit=1e300))
    np.testing.assert_equal(vars(limited), vars(ma.solve(channel)))


@pytest.mark.parametrize("seconds", [0, -1, float("nan")])
def test_a_time_limit_must_be_positive(seconds):
    with pytest.raises(ValueError, match="time_limit"):
        ma.Native(time_limit=seconds)
