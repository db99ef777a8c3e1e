import numpy as np
import pytest

import families
import movant as ma
from movant.model.users.problem import pose
from movant.solvers import engine
from true_model import assert_sound, uneven_system


@pytest.mark.parametrize("family", families.NAMES)
def test_the_bound_and_the_design_enclose_the_known_answers(family):
    known = families.sample(family)
    solution = ma.solve(known.channel, known.system, method=ma.Global(time_limit=0.3))
    assert_sound(known.channel, known.system, solution)
    assert (solution.upper_bound >= known.best).all()
    assert not (solution.objective > known.bound).any()
    assert ((solution.status == "infeasible") == (known.bound == 0)).all()


@pytest.mark.parametrize("gap", [1e-2, 1e-3, 1e-5])
def test_optimal_means_that_the_gap_is_closed(gap):
    solution = ma.solve(ma.Channel.random(draws=10, seed=0), method=ma.Global(gap))
    assert (solution.status == "optimal").all()
    assert (solution.objective <= solution.upper_bound).all()
    assert (solution.upper_bound <= solution.objective * (1 + gap)).all()


@pytest.mark.parametrize("seed", [30, 247, 439, 600, 642, 672, 689, 871, 1443])
def test_the_gap_closes_in_few_boxes_where_users_tie(seed):
    solution = ma.solve(ma.Channel.random(seed=seed), method=ma.Global(1e-4, time_limit=20))
    assert solution.status == "optimal"
    assert solution.iterations < 3000


def test_the_gap_closes_in_few_boxes_along_the_ridge_between_tied_users():
    solution = ma.solve(*families.fresh("tight", 60, 4242), method=ma.Global(1e-5, time_limit=20))
    assert np.isin(solution.status, ["optimal", "infeasible"]).all()
    assert solution.iterations.max() < 5000


@pytest.mark.parametrize("family", ["table1", "wide", "slow", "tight", "crowded"])
def test_a_poor_first_incumbent_still_reaches_the_optimum(family):
    """It starts from fixed antennas, which in `tight` are not even feasible."""
    known = families.sample(family)
    problem = pose(known.channel, known.system)
    solution = engine.branch_and_bound(problem, ma.Global(), seeded=False)
    assert (solution.status == np.where(known.best > 0, "optimal", "infeasible")).all()
    assert (np.nan_to_num(solution.objective) * 1.001 >= known.best).all()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("objective", ["efficiency", "sinr"])
def test_it_agrees_with_brute_force_on_two_users(seed, objective):
    channel = ma.Channel.random(2, antennas=3, distance=30, seed=seed)
    system = uneven_system(seed, 2)
    rails = [
        np.append(np.linspace(0, region, 100), start)
        for region, start in zip(system.region, system.start, strict=True)
    ]
    grid = np.stack(np.meshgrid(*rails), axis=-1)
    brute = np.nanmax(ma.optimize_power(channel, system, grid, objective=objective).objective)
    problem = pose(channel, system, objective)
    solution = engine.branch_and_bound(problem, ma.Global(1e-4), seeded=False)
    assert solution.status == "optimal"
    assert brute <= solution.upper_bound
    assert solution.objective <= 1.01 * brute


@pytest.mark.parametrize(
    "changes", [{"min_throughput": 0.0}, {"circuit_energy": 0.01}, {"move_energy": 0.0}]
)
def test_the_gap_closes_at_the_edges_of_the_model(changes):
    channel, system = ma.Channel.random(users=3, draws=8, seed=1), ma.System(**changes)
    solution = ma.solve(channel, system, method="global")
    assert (solution.status == "optimal").all()
    assert_sound(channel, system, solution)


def test_a_time_limit_leaves_the_best_design_and_a_bound_for_each_problem():
    channel = ma.Channel.random(users=8, axes=2, draws=2, seed=2)
    solution, seed = ma.solve(channel, method=ma.Global(time_limit=0.05)), ma.solve(channel)
    assert (solution.status == "limit").all()
    assert (seed.objective <= solution.objective).all()
    assert (solution.objective < solution.upper_bound).all()
    assert (solution.upper_bound <= seed.upper_bound).all()


def test_progress_reports_a_gap_that_never_widens():
    reports = []
    method = ma.Global(time_limit=0.5, progress=lambda *report: reports.append(report))
    solution = ma.solve(ma.Channel.random(users=5, axes=2, seed=3), method=method)
    objective, bound = np.transpose(reports)
    assert (np.diff(objective) >= 0).all()
    assert (np.diff(bound) <= 0).all()
    assert bound[-1] == solution.upper_bound


def test_an_error_in_progress_ends_the_search():
    def give_up(objective, bound):
        raise RuntimeError("seen enough")

    with pytest.raises(RuntimeError, match="seen enough"):
        ma.solve(ma.Channel.random(users=8, axes=3, seed=4), method=ma.Global(progress=give_up))


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"gap": 0}, "gap"), ({"gap": 1e-9}, "gap"), ({"time_limit": -1}, "time")],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        ma.Global(**options)
