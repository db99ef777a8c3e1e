"""Antenna selection and the particle swarm."""

import itertools

import numpy as np
import pytest

import movant as ma
from array_families import fresh, sample
from movant.arrays import Array, Downlink
from movant.arrays.baselines import fixed, selection, swarm


def test_selection_picks_the_best_points_of_the_grid_and_pays_for_no_motor():
    paths = ma.Paths.random(2, 5, axes=2, distance=1, reference_gain=1, draws=4, seed=0)
    start, link = [[0.001, 0], [0.007, 0.002], [0, 0.006]], Downlink(noise_power=1, max_power=10)
    design = selection(paths, link, Array(start, [0.012, 0.015], speed=0.01, move_energy=5))
    points = 0.005 * np.indices((3, 4)).reshape(2, -1).T
    every = fixed(paths, link, Array(points[list(itertools.combinations(range(12), 3))][:, None]))
    np.testing.assert_allclose(design.objective, every.objective.max(axis=0), rtol=1e-6)
    np.testing.assert_allclose(design.energy, 10)
    assert (design.airtime == 1).all()


def test_selection_names_a_region_with_too_few_grid_points():
    station = Array([0, 0.002, 0.004], 0.006, spacing=0.002)
    with pytest.raises(ValueError, match="holds only 2"):
        selection(ma.Paths.random(2, axes=1, seed=0), Downlink(), station)


@pytest.mark.parametrize("name", ["rail", "handsets"])
def test_the_swarm_does_about_as_well_as_the_prototypes(name):
    known = sample(name)
    design = known.case._replace(paths=known.case.paths[:2]).run(swarm)
    assert known.case.share(design.objective, known.swarm[:2]).mean() > 0.9


@pytest.mark.parametrize("name", ["thrifty", "mimo"])
def test_a_small_swarm_is_feasible_repeatable_and_no_worse_than_not_moving(name):
    case, size = fresh(name, 3, seed=1), {"particles": 6, "iterations": 4}
    design = case.run(swarm, **size)
    assert (design.status == "converged").all()
    assert (case.share(design.objective, case.run(fixed).objective) >= 1).all()
    assert case._replace(paths=case.paths[2]).run(swarm, **size).objective == design.objective[2]


def test_a_swarm_proves_nothing():
    case = fresh("sum", None, seed=2)
    case = case._replace(link=case.link.replace(min_throughput=100))
    assert case.run(swarm, particles=3, iterations=2).status == "not_found"
