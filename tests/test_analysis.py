import numpy as np
import pytest

import families
import movant as ma
import true_model
from movant import analysis


@pytest.mark.parametrize("family", families.NAMES)
def test_the_upper_bound_exceeds_the_best_known_design(family):
    known = families.sample(family)
    assert (analysis.upper_bound(known.channel, known.system) >= known.best).all()


@pytest.mark.parametrize("objective", ["efficiency", "throughput", "sinr"])
@pytest.mark.parametrize(("axes", "resolution"), [(None, 1e-5), (2, 2e-4)])
def test_the_upper_bound_is_just_above_the_weakest_user_alone(axes, resolution, objective):
    for seed in range(5):
        channel = ma.Channel.random(3, axes=axes, seed=seed)
        system = true_model.uneven_system(seed, 3, axes)
        # The same users, as a batch of single-user problems.
        apart = ma.Channel(channel.response[:, None], channel.direction[:, None], 0.01)
        own = {k: v[:, None] for k, v in vars(system).items() if isinstance(v, np.ndarray)}
        alone = ma.reference.exhaustive(
            apart, system.replace(**own), resolution=resolution, objective=objective
        )
        bound = analysis.upper_bound(channel, system, objective=objective)
        assert bound.shape == ()
        assert alone.objective.min() <= bound <= 1.05 * alone.objective.min()


@pytest.mark.parametrize("bound", [analysis.upper_bound, analysis.single_user_bound])
def test_without_a_batch_a_bound_is_a_number_like_the_objective(bound):
    assert isinstance(bound(ma.Channel.random(1, seed=0)), float)


def test_a_bound_of_zero_proves_infeasibility():
    system = ma.System(min_throughput=[[0.8], [50]])
    assert (analysis.upper_bound(ma.Channel.random(seed=0), system) > 0).tolist() == [True, False]


def test_proposition_2_is_algorithm_1s_power_at_the_peak_gain():
    channel, system = ma.Channel.random(1, draws=100, seed=1), ma.System(region=0.02)
    chosen = ma.solve(channel, system, method="exhaustive")
    power, peak = chosen.power[:, 0], channel.gain(np.linspace(0, 0.02, 8001)).max(axis=(1, 2))
    bound = analysis.single_user_bound(channel, system)
    np.testing.assert_allclose(bound, 0.5 / power * np.log2(1 + power * peak / 1e-10), rtol=1e-5)
    assert (bound >= chosen.objective).all()


def test_proposition_2_finds_the_peak_on_a_plane_for_each_system_of_a_batch():
    channel = ma.Channel.random(1, axes=2, distance=30, seed=3)
    system = ma.System(region=[[[0.01, 0.01]], [[0.01, 0]]])
    power = ma.solve(channel, system, method="exhaustive").power[:, 0]
    line = np.linspace(0, 0.01, 501)
    gain = channel.gain(np.stack(np.meshgrid(line, line), -1).reshape(-1, 2)).reshape(501, 501)
    on_grid = 0.5 / power * np.log2(1 + power * [gain.max(), gain[0].max()] / 1e-10)
    excess = analysis.single_user_bound(channel, system) / on_grid - 1
    assert ((excess > -1e-9) & (excess < 1e-4)).all()


def test_an_antenna_that_starts_at_the_peak_attains_proposition_2():
    channel = ma.Channel.random(1, 2, draws=20, distance=30, seed=2)
    system = ma.System(start=analysis.two_path_optimum(channel), weight=2, circuit_energy=1e-3)
    reached = ma.solve(channel, system, method="exhaustive").objective
    np.testing.assert_allclose(analysis.single_user_bound(channel, system), reached, rtol=1e-9)


def test_proposition_2_is_nan_where_algorithm_1_finds_nothing():
    system = ma.System(min_throughput=[[0.8], [50]], step=0.001)
    bound = analysis.single_user_bound(ma.Channel.random(1, seed=3), system)
    assert np.isnan(bound).tolist() == [False, True]


@pytest.mark.parametrize("region", [0.002, 0.01, 0.08])
def test_the_two_path_optimum_has_the_greatest_gain_on_the_rail(region):
    channel = ma.Channel.random(2, 2, draws=50, seed=4)
    system = ma.System(region=region, start=0.3 * region)
    best = analysis.two_path_optimum(channel, system)
    gain = (np.abs(channel.at(best)) ** 2).sum(axis=1)
    assert ((best >= 0) & (best <= region)).all()
    assert (gain >= channel.gain(np.linspace(0, region, 2001)).max(axis=2) * (1 - 1e-9)).all()


def test_of_equal_peaks_the_two_path_optimum_is_the_nearest():
    channel = ma.Channel.random(2, 2, draws=50, seed=5)
    distance = np.abs(analysis.two_path_optimum(channel, ma.System(region=100.0)) - 50)
    assert (distance <= analysis.two_path_period(channel) / 2).all()


def test_one_path_has_no_period_and_its_optimum_is_the_start():
    channel = ma.Channel.random(3, [1, 2, 0], seed=6)
    assert np.isinf(analysis.two_path_period(channel)).tolist() == [True, False, True]
    assert (analysis.two_path_optimum(channel) == 0.005).tolist() == [True, False, True]


def test_two_paths_repeat_with_their_period_wherever_the_padding_is():
    response = np.array([[[0, 0], [1, 2j], [0, 0], [3, 1], [0, 0]]])
    channel = ma.Channel(response, [[0.9, 0.5, -1, 0.1, 0]], 0.01)
    assert analysis.two_path_period(channel) == pytest.approx([0.025])
    points = np.linspace(0, 0.01, 7)
    np.testing.assert_allclose(channel.gain(points + 0.025), channel.gain(points), rtol=1e-9)


def test_the_quantised_period_is_the_least_one():
    channel, points = ma.Channel.random(1, 3, draws=40, seed=7), np.linspace(0, 0.1, 17)
    periods = analysis.quantized_period(channel, 12)[:, 0]
    assert len(set(periods)) > 2
    for single, period in zip(channel.quantized(12), periods, strict=True):
        gain = single.gain(points)
        if np.isinf(period):
            assert np.ptp(gain) < 1e-9 * gain.max()
            continue
        np.testing.assert_allclose(single.gain(points + period), gain, rtol=1e-8)
        for part in (2, 3, 5, 7, 11):
            assert not np.allclose(single.gain(points + period / part), gain, rtol=1e-6, atol=0)


def test_padding_does_not_enter_the_quantised_period():
    channel = ma.Channel([[[0], [1], [1], [1]]], [[0.1, -0.9, -0.1, 0.7]], 0.01)
    assert analysis.quantized_period(channel, 10) == pytest.approx([10 * 0.01 / (2 * 4)])


@pytest.mark.parametrize(
    ("function", "sizes", "message"),
    [
        (analysis.single_user_bound, {"users": 2}, "for one user"),
        (analysis.two_path_period, {"paths": 3}, "at most two paths"),
        (analysis.two_path_optimum, {"paths": 2, "axes": 2}, "on a rail"),
    ],
)
def test_a_result_outside_its_assumptions_is_refused(function, sizes, message):
    with pytest.raises(ValueError, match=message):
        function(ma.Channel.random(**sizes, seed=0))
