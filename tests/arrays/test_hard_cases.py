"""The search on crowded rails, and with floors near their limit on a lattice."""

import numpy as np
import pytest

import movant as ma
from array_families import SAMPLES, case_of
from array_problems import drawn_case, with_tight_floors
from movant.arrays import Array, Uplink, baselines, solve


@pytest.mark.parametrize(("region", "step"), [(0.045, None), (0.035, None), (0.045, 0.00125)])
def test_free_moves_on_a_crowded_rail_never_lose_to_selection(region, step):
    paths = ma.Paths.random(6, 1, axes=1, draws=60, seed=7)
    problem = paths, Uplink(), Array(0.005 + 0.005 * np.arange(6), region, step=step)
    # A short search has the most blind spots.
    moved, selected = (
        run(*problem, method=ma.Native(effort=0.2)) for run in (solve, baselines.selection)
    )
    assert (moved.objective >= selected.objective * (1 - 1e-9)).all()


# With clear routes, brute force over the 973,705 layouts finds no more than 6.195525.
@pytest.mark.parametrize(("clearance", "least"), [(0, 6.5), (None, 6.1955)])
@pytest.mark.parametrize("watts", [1, 2])
def test_tight_floors_on_a_coarse_lattice_reach_the_best_layouts(watts, clearance, least):
    case, _ = case_of(SAMPLES / "tight-lattice.npz")
    link, station = case.link.replace(max_power=watts), case.station.replace(clearance=clearance)
    assert case._replace(link=link, station=station).run().objective >= least


def test_floors_at_99_per_cent_of_a_known_design_are_met():
    cases = (drawn_case(seed, floors=False, stepped=True) for seed in range(100, 130))
    for case in (case for case in cases if len(case.users.start) == 1):
        tight, known = with_tight_floors(case, effort=0.5)
        assert known.feasible
        assert tight.run(method=ma.Native(effort=0.4)).feasible
