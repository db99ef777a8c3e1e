"""The designs are as good as an independent prototype's, and their metrics are the model's."""

import numpy as np
import pytest

import movant as ma
from array_families import NAMES, fresh, sample
from movant.arrays.spacing import too_close


@pytest.fixture(scope="module", params=NAMES)
def solved(request):
    known = sample(request.param)
    return known, known.case.run()


def test_the_samples_reach_the_best_design_known(solved):
    known, design = solved
    share = known.case.share(design.objective, known.best)
    assert share.mean() >= 0.99
    assert share.min() >= 0.95


def test_the_metrics_are_those_of_the_numpy_twin(solved):
    known, design = solved
    twin = ma.reference.array_metrics(*known.case[:4], design, known.case.objective)
    for name, expected in twin._asdict().items():
        np.testing.assert_allclose(getattr(design, name), expected, rtol=1e-8, atol=1e-12)


def test_every_constraint_holds(solved):
    (paths, link, station, users, _), design = solved[0].case, solved[1]
    assert (design.status == "converged").all()
    assert (design.throughput >= link.min_throughput * (1 - 1e-6)).all()
    limited = design.power if design.precoder is None else design.power.sum(axis=-1)
    assert (limited <= link.max_power * (1 + 1e-9)).all()
    for array, position in ((station, design.station_position), (users, design.user_position)):
        if array is None or array.region is None:
            assert (position == (0 if array is None else array.start)).all()
        else:
            assert ((position >= 0) & (position <= array.region)).all()
            assert not too_close(position, paths.wavelength / 2).any()


@pytest.mark.parametrize("name", NAMES)
def test_the_prototypes_designs_get_its_objectives(name):
    known = sample(name)
    positions = {key: value for key, value in vars(known).items() if key.endswith("_position")}
    scored, fixed = (
        known.case.run(ma.arrays.evaluate, **positions),
        known.case.run(ma.arrays.evaluate),
    )
    # A weighted sum has local optima in the powers, so either side may find a better one.
    assert known.case.share(scored.objective, known.best).min() > 0.99
    assert known.case.share(fixed.objective, known.fixed).min() > 0.99
    if known.case.objective in ("throughput", "energy") or name == "mimo":
        np.testing.assert_allclose(scored.objective, known.best, rtol=1e-4)
        np.testing.assert_allclose(fixed.objective, known.fixed, rtol=1e-4)


@pytest.mark.parametrize("name", NAMES)
def test_the_least_effort_is_no_worse_than_not_moving(name):
    case = fresh(name, 4, seed=1)
    moved, fixed = case.run(method=ma.Native(effort=0.01)), case.run(ma.arrays.baselines.fixed)
    assert moved.feasible[fixed.feasible].all()
    assert (case.share(moved.objective, fixed.objective)[fixed.feasible] >= 1).all()
