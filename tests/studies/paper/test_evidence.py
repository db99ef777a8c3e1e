import numpy as np
import pandas as pd
import pytest
from scipy import stats

from movant.studies.paper.evidence import Evidence, change


def evidence(**schemes):
    """From each scheme's (points, draws) values, at x = 0, 1, 2 …"""
    values = np.stack(list(schemes.values()), axis=1)
    table = pd.DataFrame({"objective": values.ravel(), "moving_distance": 0.0, "feasible": True})
    vary = {"x": list(range(len(values)))}
    table.attrs = {"vary": vary, "schemes": list(schemes), "draws": values.shape[-1], "seed": 0}
    return Evidence(table)


def noisy(curve, draws=50, spread=1.0, seed=0):
    noise = np.random.default_rng(seed).standard_normal((len(curve), draws))
    return np.array(curve, dtype=float)[:, None] + spread * (noise - noise.mean(-1, keepdims=True))


@pytest.mark.parametrize("draws", [4, 200])
def test_the_interval_of_a_difference_is_the_paired_t_interval(draws):
    shared = noisy([100], draws, spread=30)
    a, b = shared + noisy([3], draws, seed=1), shared
    e = evidence(a=a, b=b)
    found = e.within("", (e.efficiency["a"] - e.efficiency["b"])[:, 0], 0)
    low, high = stats.ttest_rel(a[0], b[0]).confidence_interval()
    assert found.measured == pytest.approx(3)
    assert (found.ci_low, found.ci_high) == pytest.approx((low, high), abs=0.04 * (high - low))


@pytest.mark.parametrize(
    ("paper", "spread", "verdict"),
    [("100.5", 1, "reproduced"), ("103.0", 1, "not reproduced"), ("103.0", 90, "inconclusive")],
)
def test_a_number_is_reproduced_only_by_a_narrow_interval_that_reaches_it(paper, spread, verdict):
    e = evidence(a=noisy([100], spread=spread))
    assert e.number("", e.efficiency["a"][:, 0], paper, "").verdict == verdict


@pytest.mark.parametrize(
    ("curve", "verdict"),
    [
        ([10, 12, 14], "reproduced"),
        ([14, 12, 10], "not reproduced"),
        ([10, 16, 14], "not reproduced"),
        ([10, 10, 10.1], "inconclusive"),
    ],
)
def test_a_trend_must_be_significant_and_never_turn_back(curve, verdict):
    e = evidence(a=noisy(curve), mirrored=noisy(24 - np.array(curve)))
    assert e.rises("", e.efficiency["a"]).verdict == verdict
    assert e.falls("", e.efficiency["mirrored"]).verdict == verdict


def test_a_curve_that_never_changes_has_no_trend():
    e = evidence(a=np.repeat(noisy([10]), 3, axis=0))
    assert e.within("", change(e.efficiency["a"]), -1e-9, 1e-9).verdict == "reproduced"
    assert e.rises("", e.efficiency["a"]).verdict != "reproduced"


def test_a_crossing_is_interpolated_or_lies_outside_the_points():
    gaps = np.array([[3, 1, -3], [3, 2, 1], [-1, -2, -3], [-1, 1, -1]])
    assert list(evidence(a=noisy([0, 0, 0])).crossing(gaps)) == [1.25, np.inf, -np.inf, 1.5]


@pytest.mark.parametrize("draws", [1, 29])
def test_a_few_draws_decide_nothing(draws):
    e = evidence(a=noisy([1, 9, 5], draws, spread=0.01))
    assert e.rises("", e.efficiency["a"]).verdict == "inconclusive"
    assert e.number("", e.efficiency["a"][:, 0], "1.0", "").verdict == "inconclusive"
