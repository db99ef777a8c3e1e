import numpy as np
import pytest

import movant as ma
from movant.studies.paper import schemes
from movant.studies.user_schemes import score


def test_the_convergence_curves_run_from_a_fixed_antenna_to_the_schemes_themselves():
    channel, system = ma.Channel.random(draws=1, seed=2), ma.System(power_efficiency=1)
    first, last = schemes.after_iterations(0), schemes.after_iterations(schemes.ITERATIONS)
    for label, scheme in schemes.several_users().items():
        reached = score(last[label], channel, system).objective
        assert reached == pytest.approx(score(scheme, channel, system).objective, rel=1e-9)
    fixed = ma.baselines.fixed(channel, system).objective
    for label in (schemes.PROPOSED, schemes.MIN_THROUGHPUT, schemes.MIN_SINR):
        assert score(first[label], channel, system).objective == pytest.approx(fixed, rel=1e-6)


def test_quantized_is_scored_without_a_refit_and_its_misses_are_outages():
    channel, system = ma.Channel.random(1, draws=20, seed=0), ma.System()
    scores = score(schemes.one_user()[schemes.Q10], channel, system)
    design = ma.baselines.quantized(channel, system, 10, refit=False, method="exhaustive")
    assert (scores.objective == design.efficiency[:, 0]).all()
    assert (scores.feasible == design.feasible).all()
    assert not scores.feasible.all()


def test_a_shifted_channel_counts_positions_from_its_new_origin():
    channel = ma.Channel.random(users=2, seed=0)
    origin, position = np.array([0.003, -0.001]), np.array([0.002, 0.005])
    moved = schemes.shifted(channel, origin)
    assert moved.at(position) == pytest.approx(channel.at(origin + position), abs=1e-15)


def test_from_one_start_a_larger_region_keeps_the_choices_of_a_smaller():
    channel, scheme = ma.Channel.random(1, draws=50, seed=0), schemes.from_one_start()["Proposed"]
    small, large = (scheme(channel, ma.System(region=size)) for size in (0.01, 0.03))
    inside = np.abs(large.move) < 0.005
    assert inside.sum() > 25
    assert small.move[inside] == pytest.approx(large.move[inside], abs=1e-12)


@pytest.mark.parametrize("floor", [0.8, 4.0])
def test_the_benchmark_schemes_score_as_the_public_baselines_do(floor):
    channel, system = ma.Channel.random(1, draws=40, seed=0), ma.System(min_throughput=floor)
    rounded = ma.baselines.quantized(channel, system, 10, refit=False, method="exhaustive")
    public = {
        schemes.THROUGHPUT: ma.baselines.max_throughput(channel, system, method="exhaustive"),
        schemes.SNR: ma.baselines.max_sinr(channel, system, method="exhaustive"),
        schemes.Q10: schemes.scored_regardless(rounded),
    }
    for label, expected in public.items():
        design = schemes.one_user()[label](channel, system)
        for name in ("objective", "position", "feasible"):
            np.testing.assert_array_equal(getattr(design, name), getattr(expected, name))
