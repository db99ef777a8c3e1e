"""Every bound and every "infeasible", judged by a model that shares no code with movant.

Set MOVANT_PROOF_EFFORT=50 to try fifty times as many problems.
"""

import os
from collections import Counter

import numpy as np
import pytest
from hypothesis import HealthCheck, given, seed, settings

import families
import movant as ma
from exact_model import Placed, Problem, exact
from movant.model.users.problem import pose
from movant.reference import engine as twins
from movant.solvers import engine
from planted import Case, plant, recipes

EFFORT = int(os.environ.get("MOVANT_PROOF_EFFORT", "1"))
TOLERANCE = 1.01e-6


def tally(count, check):
    """Runs `check` on seeded cases. Returns the share of them for which it gave each label."""
    labels, runs = Counter(), []

    @seed(EFFORT)
    @settings(
        max_examples=count * EFFORT,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(recipes)
    def run(recipe):
        labels.update(check(plant(*recipe)))
        runs.append(recipe)

    run()
    return Counter({label: times / len(runs) for label, times in labels.items()})


def on_lattice(problem, position):
    """The exact point of the lattice, or of the region, that a position in floats stands for."""
    start, step, region = (problem.system[name] for name in ("start", "step", "region"))
    steps = np.rint((position - start) / np.where(step > 0, step, 1))
    stepped = exact(start) + exact(step) * steps
    return np.where(step > 0, stepped, exact(np.clip(position, 0, region)))


def assert_honest(problem, solution, gap):
    """The design has the objective that it claims, and the status follows from the bound."""
    assert solution.reason != "bound_beaten"
    assert (solution.status == "infeasible") == (solution.upper_bound == 0)
    if solution.feasible:
        value = Placed(problem, solution.position).value(solution.power, forgiven=TOLERANCE)
        assert value >= solution.objective * (1 - TOLERANCE)
    if solution.status == "optimal":
        assert solution.upper_bound <= solution.objective * (1 + gap)


def assert_unbeaten(placed, bound):
    if bound < np.inf:
        assert placed.value_reaching(bound) <= bound


@pytest.mark.parametrize(
    ("fit_power", "count"), [(engine.fit_power, 120), (twins.fit_power, 30)], ids=["core", "twin"]
)
def test_no_powers_beat_the_bound_at_fixed_positions(fit_power, count):
    def check(case):
        problem, placed = case.problem, Placed(case.problem, case.position)
        solution = fit_power(pose(*case.arguments, problem.objective), case.position.astype(float))
        assert case.value <= solution.upper_bound
        assert_unbeaten(placed, solution.upper_bound)
        assert_honest(problem, solution, gap=2e-6)
        yield solution.status
        if solution.status == "optimal" and not placed.value_reaching(0.9999 * solution.objective):
            yield "missed by the judge"

    shares = tally(count, check)
    assert shares["optimal"] > 0.6
    assert shares["converged"] + shares["not_found"] < 0.15
    assert shares["missed by the judge"] < 0.05


@pytest.mark.parametrize(("floor", "best"), [(28, 427.27), (40, 9.537), (44, 2.6226)])
def test_a_user_with_no_floor_may_fall_silent_for_a_loud_one(floor, best):
    channel = ma.Channel([[[1e-2]], [[1e-1]]], [[0.0], [0.0]], 0.01)
    system = ma.System(min_throughput=[floor, 0], max_power=10.0, step=0.001)
    power = [(2 ** (floor / 2) - 1) / 1e6 * (1 + 2e-8), 1e-18]
    by_hand = ma.evaluate(channel, system, 0.005, power).objective
    solutions = [ma.solve(channel, system, method=method) for method in ("global", "native")]
    for solution in [*solutions, ma.optimize_power(channel, system, 0.005)]:
        assert solution.status == "optimal"
        assert solution.objective == pytest.approx(best, rel=1e-4)
        assert by_hand <= solution.objective <= solution.upper_bound


@pytest.mark.parametrize(
    "recipe",
    [
        (4926, 3, 1, 1, 1, "efficiency"),
        (5493, 4, 2, 1, 1, "sinr"),
        (9340, 3, 1, 1, 1, "throughput"),
        (3724, 2, 3, 1, 1, "throughput"),
        (7764, 2, 2, 1, 1, "sinr"),
        (10284, 2, 1, 1, 1, "sinr"),
    ],
)
def test_rounding_does_not_cost_the_design_where_loud_users_share_one_antenna(recipe):
    case = plant(*recipe)
    solution = ma.optimize_power(*case.arguments, case.position.astype(float), objective=recipe[-1])
    assert_honest(case.problem, solution, gap=2e-6)
    assert solution.objective > 0.999 * case.value > 0


def lone_user(second_path, objective="throughput", **changes):
    """Two paths to one antenna, on a rail."""
    per_axis = {"region": 0.01, "start": 0.0, "step": 0.0, "speed": 1.0, "move_energy": 0.0}
    per_user = {"max_power": 1.0, "power_efficiency": 1.0, "weight": 1.0}
    per_user |= {"min_throughput": 0.0, "circuit_energy": 0.0}
    system = {name: np.full((1, 1), value) for name, value in (per_axis | changes).items()}
    system |= {name: np.full(1, value) for name, value in per_user.items()}
    system |= {"block_duration": 1.0, "noise_power": 1.0}
    response, direction = np.array([[[1], [second_path]]]), np.array([[[0.7], [-0.2]]])
    problem = Problem(response, direction, 0.01, system, objective)
    return problem, Case(problem, None, None).arguments


@pytest.mark.parametrize("start", np.linspace(1, 2, 12))
def test_the_bounds_cover_a_gain_that_rounding_has_all_but_cancelled(start):
    cancelling = -np.exp(-2j * np.pi * 0.9 * start / 0.01) * (1 + 1e-13)
    problem, arguments = lone_user(cancelling, region=2.0, start=start, step=3.0)
    value = Placed(problem, np.array([[start]])).value(np.ones(1))
    assert 0 < value < 1e-20
    options = {"objective": "throughput"}
    assert value <= ma.optimize_power(*arguments, start, **options).upper_bound
    assert value <= ma.analysis.upper_bound(*arguments, **options)
    for method in ("native", "global", "exhaustive"):
        assert value <= ma.solve(*arguments, method=method, **options).upper_bound


@pytest.mark.parametrize("position", np.linspace(0.001, 0.009, 12))
def test_the_bound_covers_an_airtime_that_rounding_has_all_but_cancelled(position):
    problem, arguments = lone_user(0.5, speed=position * (1 + 1e-13))
    value = Placed(problem, np.array([[position]])).value(np.ones(1))
    assert 0 < value <= ma.optimize_power(*arguments, position, objective="throughput").upper_bound


def test_a_lattice_point_that_leaves_next_to_no_airtime_is_not_discarded():
    for step in np.linspace(0.006, 0.009, 20):
        problem, arguments = lone_user(-1, "sinr", step=step, speed=np.nextafter(step, 1))
        value = Placed(problem, np.array([[step]])).value(np.ones(1))
        for method in ("native", "global", "exhaustive"):
            assert 0 < value <= ma.solve(*arguments, method=method, objective="sinr").upper_bound


def test_a_design_that_floating_point_cannot_find_is_still_under_the_bound():
    """These users are nearly parallel and very loud. With one path each, they need not move."""
    missed = 0
    for number, antennas in [(119, 2), (160, 1), (190, 1), (442, 1), (690, 1), (941, 2)]:
        case = plant(number, 3, 1, antennas, 1, "sinr")
        channel, system = case.arguments
        locked = system.replace(region=0, start=0)
        solution = ma.solve(channel, locked, method="global", objective="sinr")
        assert 0 < case.value <= solution.upper_bound
        missed += solution.reason == "precision" and not solution.objective > 0.99 * case.value
    assert missed, "these cases have become easy, and no longer test an undecided proof"


def test_a_grids_bound_covers_the_ridge_where_two_motors_arrive_together():
    """The delay has a kink there, so the best design is well above the points beside it."""
    channel = ma.Channel.random(1, 2, 1, axes=2, draws=100, seed=0)
    system = ma.System(min_throughput=0, speed=[0.003, 0.0047])
    grid, best = (
        ma.solve(channel, system, method=method, objective="throughput")
        for method in ("exhaustive", "native")
    )
    assert (best.objective <= grid.upper_bound).all()


def rival_positions(case, solutions):
    """The methods' own positions, and the best of many others: at random, and close to those."""
    system, generator = case.problem.system, np.random.default_rng(0)
    own = np.array([solution.position for solution in solutions])
    centres = own[generator.integers(len(own), size=200)]
    spread = system["region"] * 10 ** generator.uniform(-3, 0.5, (200, 1, 1))
    moved = generator.normal(size=centres.shape) * (generator.random(centres.shape) < 0.6)
    start, step = system["start"], system["step"]
    move = (centres + spread * moved).clip(0, system["region"]) - start
    move = np.where(step > 0, step * np.trunc(move / np.where(step > 0, step, 1)), move)
    positions = np.concatenate([own, start + move])
    fitted = ma.optimize_power(
        *case.arguments, positions, objective=case.problem.objective, threads=1
    )
    best = positions[np.nan_to_num(fitted.objective).argmax()]
    return [on_lattice(case.problem, best), case.position]


def test_no_design_beats_the_bound_of_any_method():
    def check(case):
        problem, (channel, system) = case.problem, case.arguments
        posed, proving = pose(channel, system, problem.objective), ma.Global(1e-4, time_limit=0.02)
        solutions = {
            "native": engine.native(posed, ma.Native()),
            "seeded": engine.branch_and_bound(posed, proving),
            "unseeded": engine.branch_and_bound(posed, proving, seeded=False),
        }
        if channel.users == 1 and ((system.step == 0) | (system.step > system.region / 10)).all():
            solutions["exhaustive"] = engine.exhaustive(
                posed, ma.Exhaustive(channel.wavelength / 9)
            )
        bounds = [solution.upper_bound for solution in solutions.values()]
        bound = min(*bounds, ma.analysis.upper_bound(channel, system, objective=problem.objective))
        assert case.value <= bound
        for position in rival_positions(case, solutions.values()):
            assert_unbeaten(Placed(problem, position), bound)
        for name, solution in solutions.items():
            assert_honest(problem, solution, gap=1e-4)
            yield name, solution.status

    shares = tally(100, check)
    assert shares["unseeded", "optimal"] > 0.4
    assert shares["unseeded", "infeasible"] > 0


def test_no_design_beats_a_close_bound_where_users_tie():
    """The proof has no seed, so it must not discard the optimum before it has come upon it."""
    channels, system = families.fresh("tight", 100, 77)
    proofs = engine.branch_and_bound(pose(channels, system), ma.Global(1e-5), seeded=False)
    designs = ma.solve(channels, system)
    rails = {"region": channels.wavelength, "start": channels.wavelength / 2, "step": 0.0}
    rails |= {"speed": system.speed, "move_energy": system.move_energy}
    radios = ("min_throughput", "max_power", "power_efficiency", "circuit_energy")
    fields = {name: np.full((4, 1), value) for name, value in rails.items()}
    fields |= {name: np.full(4, getattr(system, name)) for name in radios}
    fields |= {name: getattr(system, name) for name in ("block_duration", "noise_power")}
    fields["weight"] = np.ones(4)
    # The exact model is slow, so it judges the designs that come nearest to their bounds.
    for index in np.argsort(proofs.upper_bound / designs.objective)[:2]:
        channel, bound = channels[index], proofs.upper_bound[index]
        direction = channel.direction.reshape(4, -1, 1)
        problem = Problem(channel.response, direction, channel.wavelength, fields, "efficiency")
        placed = Placed(problem, designs.position[index].reshape(4, 1))
        assert placed.value_reaching(0.9999 * bound) > 0
        assert_unbeaten(placed, bound)
