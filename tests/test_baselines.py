import numpy as np
import pytest

import families
import movant as ma
import true_model
from movant import baselines

SCHEMES = [baselines.fixed, baselines.max_throughput, baselines.max_sinr, baselines.quantized]


@pytest.mark.parametrize("family", families.NAMES)
def test_fixed_antennas_match_the_known_answers(family):
    known = families.sample(family)
    solution = baselines.fixed(known.channel, known.system)
    np.testing.assert_array_equal(solution.feasible, known.fixed > 0)
    np.testing.assert_allclose(np.nan_to_num(solution.objective), known.fixed, rtol=1e-4)
    assert not solution.move.any()


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("users", "axes"), [(1, None), (3, None), (2, 2)])
def test_every_scheme_is_sound_and_has_the_most_efficient_powers(scheme, users, axes):
    channel = ma.Channel.random(users, draws=8, axes=axes, seed=0)
    system = true_model.uneven_system(0, users, axes)
    solution = scheme(channel, system)
    assert solution.feasible.all()
    true_model.assert_sound(channel, system, solution)
    refitted = ma.optimize_power(channel, system, solution.position)
    np.testing.assert_allclose(solution.objective, refitted.objective, rtol=1e-9)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_no_scheme_beats_algorithm_1_on_its_grid(scheme):
    channel = ma.Channel.random(1, draws=100, seed=1)
    best = ma.solve(channel, method="exhaustive").objective
    objective = scheme(channel, method="exhaustive").objective
    assert (objective <= best * (1 + 1e-9)).all()
    assert objective.mean() < best.mean()


def test_max_snr_goes_to_the_peak_and_max_throughput_counts_the_delay():
    channel, system = ma.Channel.random(1, draws=50, seed=2), ma.System(speed=0.02)
    points = np.linspace(0, 0.01, 101)
    gain = channel.gain(points)[:, 0]
    throughput = (2 - np.abs(points - 0.005) / 0.02) * np.log2(1 + gain * 0.01 / 1e-10)
    for scheme, merit in [(baselines.max_sinr, gain), (baselines.max_throughput, throughput)]:
        position = scheme(channel, system, method="exhaustive").position[:, 0]
        np.testing.assert_allclose(position, points[merit.argmax(axis=1)], atol=1e-12)


@pytest.mark.parametrize("scheme", SCHEMES[1:])
def test_the_schemes_run_on_algorithm_2(scheme):
    channel = ma.Channel.random(3, seed=3)
    solution = scheme(channel, method=ma.SCA(max_iterations=1, tolerance=0))
    assert (solution.status, solution.iterations) == ("limit", 1)
    assert solution.reason == "iteration_limit"
    true_model.assert_sound(channel, ma.System(), solution)


@pytest.mark.parametrize("scheme", SCHEMES[1:])
def test_a_proof_about_the_placement_is_no_proof_about_the_scheme(scheme):
    solution = scheme(ma.Channel.random(2, seed=3), method="global")
    assert solution.status == "converged"
    assert solution.reason != "proved"


def test_finer_quantisation_approaches_perfect_angles():
    channel = ma.Channel.random(1, draws=200, seed=4)
    means = [baselines.quantized(channel, levels=q).objective.mean() for q in (3, 10, 10**5)]
    assert means == sorted(means)
    assert means[-1] == pytest.approx(ma.solve(channel).objective.mean(), rel=1e-5)


def test_without_a_refit_the_quantised_design_is_scored_as_it_stands():
    channel = ma.Channel.random(draws=10, seed=5)
    designed, scored = ma.solve(channel.quantized(10)), baselines.quantized(channel, refit=False)
    for draw, single in enumerate(channel):
        design = designed.position[draw], designed.power[draw], designed.combiner[draw]
        true = true_model.metrics(single, ma.System(), *design)
        np.testing.assert_allclose(scored.efficiency[draw], true.efficiency, rtol=1e-9)
        assert scored.feasible[draw] == (true.throughput >= 0.8 * (1 - 1e-6)).all()
    assert set(scored.status[~scored.feasible]) == {"not_found"}


@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_impossible_floor_is_a_status(scheme):
    solution = scheme(ma.Channel.random(seed=6), ma.System(min_throughput=50))
    assert (solution.status, solution.feasible) == ("infeasible", False)
