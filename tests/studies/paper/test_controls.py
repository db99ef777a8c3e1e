import numpy as np
import pytest

import movant as ma
from movant.studies.paper import controls, schemes
from movant.studies.paper.evidence import Evidence
from movant.studies.paper.figures import FIGURES
from movant.studies.user_schemes import score

TRIALS, SLOW, QUICK = 1000, 64, 512


@pytest.mark.parametrize(("coupling", "most_spread"), [(1.0, 0.45), (0.0, 1.1)])
def test_a_control_keeps_the_mean_and_the_coverage_whether_or_not_it_helps(coupling, most_spread):
    generator = np.random.default_rng(0)
    quick = 7 + generator.standard_normal((TRIALS, 3, QUICK))
    shared = quick[:, 0, :SLOW] - 7
    slow = 5 + coupling * shared + 0.2 * generator.standard_normal((TRIALS, SLOW))
    parts = controls.split_mean(slow, quick)
    error = sum(part.mean(-1) for part in parts) - 5
    claimed = np.sqrt(sum(part.var(-1, ddof=1) / part.shape[-1] for part in parts))
    assert abs(error.mean()) < 3 * error.std() / np.sqrt(TRIALS)
    assert 0.93 < (np.abs(error) < 2 * claimed).mean() < 0.97
    assert error.std() < most_spread * slow.mean(-1).std()


def test_a_stand_in_follows_algorithm_2_from_draw_to_draw():
    channel, system = ma.Channel.random(draws=10, seed=1), ma.System(power_efficiency=1)
    slow = score(schemes.ALGORITHM_2, channel, system).objective
    quick = score(controls.stand_ins()[schemes.PROPOSED], channel, system).objective
    assert (slow - quick).std() < slow.std() / 5


def test_a_scheme_that_is_its_own_control_gets_the_mean_and_the_band_of_the_many_draws():
    quick = {schemes.NATIVE: "fixed", schemes.FPA: "fixed"}
    few, many = (
        ma.sweep({"block_duration": [1, 2]}, quick, draws=draws, per_draw=True, workers=1)
        for draws in (32, 600)
    )
    table = Evidence(few, many).table().query("scheme == 'FPA'")
    later = many.query("scheme == 'FPA' and draw >= 32").groupby("block_duration")["objective"]
    assert table["mean"].to_numpy() == pytest.approx(later.mean().to_numpy())
    width = (table["ci_high"] - table["ci_low"]).to_numpy()
    assert width == pytest.approx(2 * 1.964 * later.sem().to_numpy(), rel=0.05)
    plain = few.query("scheme == 'FPA'").groupby("block_duration")["objective"].mean()
    assert table["plain_mean"].to_numpy() == pytest.approx(plain.to_numpy())


def test_only_enough_draws_of_several_users_have_controls():
    assert FIGURES["region"].experiment.controls(None) is None
    assert FIGURES["multi-speed"].experiment.controls(29) is None
    assert FIGURES["multi-speed"].experiment.controls(30) is not None
