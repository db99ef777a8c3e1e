"""Every kind of array problem gives a design that the model accepts."""

import dataclasses
import itertools
import pickle

import numpy as np
import pytest

import movant as ma
from array_families import fresh
from movant.arrays import Array, Downlink, Uplink

OBJECTIVES = ["throughput", "sum_throughput", "total_efficiency", "energy"]
QUICK = ma.Native(effort=0.2)


def line(count, axes):
    return 0.001 + np.arange(count)[:, None] * 0.006 * np.eye(axes)[0]


def unit_paths(users, axes, **law):
    return ma.Paths.random(users, 5, axes=axes, distance=1, reference_gain=1, **law)


KINDS = [
    (kind, objective, antennas)
    for kind, objective, antennas in itertools.product([Downlink, Uplink], OBJECTIVES, [1, 2])
    if antennas == 1 or (kind is Downlink and objective in OBJECTIVES[1:3])
]


@pytest.mark.parametrize(("kind", "objective", "antennas"), KINDS)
@pytest.mark.parametrize(
    ("axes", "moving", "step"),
    [(1, "both", 0.002), (2, "station", None), (2, "both", [0.002, 0]), (3, "users", None)],
)
def test_a_design_is_reachable_scored_rightly_and_better_than_not_moving(
    kind, objective, antennas, axes, moving, step
):
    motor = {"speed": 0.3, "move_energy": 1.0, "step": step}
    station = Array(line(4, axes), None if moving == "users" else 0.025, **motor)
    users = Array(line(antennas, axes), None if moving == "station" else 0.012, **motor)
    fields = {"noise_power": 1, "max_power": 20, "circuit_energy": 0.2, "power_efficiency": 0.6}
    link = kind(min_throughput=[1, 0, 2], weight=[1, 2, 0.5], **fields)
    problem = unit_paths(3, axes, draws=3, seed=axes), link, station, users
    design = ma.arrays.solve(*problem, objective=objective, method=QUICK)
    fixed = ma.arrays.baselines.fixed(*problem, objective=objective)

    assert design.feasible.all()
    gain = (design.objective / fixed.objective)[fixed.feasible] ** (
        -1 if objective == "energy" else 1
    )
    assert gain.min() >= 1 < gain.max()
    twin = ma.reference.array_metrics(*problem, design, objective)
    np.testing.assert_allclose(design.objective, twin.objective, rtol=1e-9)
    assert (twin.throughput >= link.min_throughput * (1 - 1e-6)).all()
    for array, position in ((station, design.station_position), (users, design.user_position)):
        distance = np.linalg.norm(position[..., None, :] - position[..., None, :, :], axis=-1)
        assert (distance + np.eye(len(array.start)) >= 0.005 * (1 - 1e-6)).all()
        assert (
            position == array.start
        ).all() or 0 <= position.min() <= position.max() <= array.region
        if step:
            steps = (position - array.start)[..., 0] / 0.002
            np.testing.assert_allclose(steps, steps.round(), atol=1e-9)


@pytest.mark.parametrize("name", ["fair", "thrifty", "mimo"])
def test_results_are_bit_identical_whatever_the_threads_or_the_batch(name):
    case = fresh(name, 6, seed=2)
    whole = case.run(method=QUICK, threads=1)
    for index, threads in [(slice(None), 3), (slice(None, None, -1), 2), (4, None)]:
        part = case._replace(paths=case.paths[index]).run(method=QUICK, threads=threads)
        for key, value in dataclasses.asdict(whole).items():
            if value is not None:
                np.testing.assert_array_equal(getattr(part, key), value[index])


def test_a_field_with_a_batch_axis_gives_each_problem_its_own_value():
    paths, energies = unit_paths(2, 1, seed=3), [0.0, 10.0, 1e6]
    link = Downlink(noise_power=1, circuit_energy=1)

    def solved(energy):
        station = Array(line(2, 1), 0.03, move_energy=energy)
        return ma.arrays.solve(paths, link, station, objective="total_efficiency")

    together = solved(np.reshape(energies, (3, 1, 1)))
    assert together.objective.tolist() == [solved(energy).objective for energy in energies]
    assert together.objective[0] > together.objective[2]
    np.testing.assert_array_equal(together.station_position[2], line(2, 1))


def test_the_combiner_gives_the_throughputs():
    case = fresh("fair", None, seed=4)
    design = case.run(method=QUICK)
    channel = case.paths.matrices(design.station_position)[:, 0].T
    received = np.abs(design.combiner.conj().T @ channel) ** 2 * design.power
    sinr = np.diag(received) / (1 + received.sum(axis=1) - np.diag(received))
    np.testing.assert_allclose(design.throughput, np.log2(1 + sinr), rtol=1e-9)


@pytest.mark.parametrize("kind", [Downlink, Uplink])
def test_a_user_that_is_switched_off_has_no_power(kind):
    link = kind(noise_power=1, max_power=100)
    design = ma.arrays.solve(unit_paths(5, 1, draws=5, seed=5), link, Array(line(2, 1), 0.03))
    assert (design.power == 0).any(axis=1).all()
    assert not ((design.power > 0) & (design.power < 1e-9)).any()


def test_elements_keep_their_order_on_a_rail():
    station = Array(line(5, 1), 0.06)
    design = ma.arrays.solve(unit_paths(3, 1, draws=10, seed=6), Downlink(noise_power=1), station)
    assert (np.diff(design.station_position[..., 0]) > 0).all()


def test_a_locked_axis_and_a_locked_element_stay():
    station = Array(line(3, 2) * [1, 0], [[0.03, 0]] * 3, step=[[0], [1], [0]])
    design = ma.arrays.solve(unit_paths(2, 2, draws=5, seed=7), Downlink(noise_power=1), station)
    moved = design.station_position != station.start
    assert moved.any(axis=0).tolist() == [[True, False], [False, False], [True, False]]


def test_more_effort_finds_more():
    case = fresh("handsets", 4, seed=8)
    low, high = (case.run(method=ma.Native(effort=effort)).objective for effort in (0.03, 1))
    assert high.mean() < 0.995 * low.mean()


def test_evaluate_scores_a_design_that_breaks_a_rule_but_calls_it_not_feasible():
    case = fresh("sum", None, seed=9)
    design = case.run(method=QUICK)
    given = {"station_position": design.station_position, "precoder": design.precoder}
    again = case.run(ma.arrays.evaluate, **given)
    assert (again.objective, again.reason) == (design.objective, "evaluated")
    for broken in (
        {"precoder": design.precoder * 1.001},
        {"station_position": design.station_position + 0.03},
        {"station_position": design.station_position * 0.1},
    ):
        scored = case.run(ma.arrays.evaluate, **given | broken)
        assert not scored.feasible
        assert np.isnan(scored.objective)
        assert scored.throughput.sum() > 0


def test_a_problem_and_its_solution_pickle():
    case = fresh("handsets", 2, seed=10)
    design = case.run(method=QUICK)
    case, copy = pickle.loads(pickle.dumps((case, design)))
    np.testing.assert_array_equal(case.run(method=QUICK).user_position, copy.user_position)


def test_an_empty_batch_gives_empty_fields():
    case = fresh("sum", 2, seed=0)
    assert case._replace(paths=case.paths[:0]).run().precoder.shape == (0, 4, 4, 1)


def test_more_users_than_elements_get_their_mmse_rates_at_high_snr():
    paths, link = unit_paths(6, 1, draws=10, seed=11), Uplink(noise_power=1e-9, max_power=1)
    station = Array(line(2, 1))
    design = ma.arrays.evaluate(paths, link, station, power=np.ones(6))
    twin = ma.reference.array_metrics(paths, link, station, None, design)
    np.testing.assert_allclose(design.throughput, twin.throughput, rtol=1e-6)
