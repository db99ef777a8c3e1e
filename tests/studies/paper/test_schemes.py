import pytest

import movant as ma
from movant.studies.paper import schemes
from movant.studies.schemes import score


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
