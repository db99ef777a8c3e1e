"""Port selection by the default method, against brute force in plain NumPy."""

import itertools

import numpy as np
import pytest

import movant as ma
from array_problems import OBJECTIVES
from movant.arrays import Array, Downlink, Uplink, baselines, evaluate, select

WAVELENGTH = 299_792_458 / 28e9
UNIT_GAIN = {"distance": 1, "reference_gain": 1}


def choices(position, count, spacing):
    """Every set of ports that keeps the spacing."""
    sets = np.array(list(itertools.combinations(range(len(position)), count)))
    first, second = np.triu_indices(count, 1)
    distance = np.linalg.norm(position[sets[:, first]] - position[sets[:, second]], axis=-1)
    return sets[((distance >= spacing) & (distance > 0)).all(axis=1)]


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("kind", [Downlink, Uplink])
def test_the_chosen_ports_are_those_of_brute_force(kind, objective):
    position = np.random.default_rng(0).uniform(0, 1.7 * WAVELENGTH, (14, 2))
    ports = ma.Ports.random(2, position, WAVELENGTH, draws=3, seed=1, **UNIT_GAIN)
    floor = [1.1, 0.7] if objective == "energy" else 0
    link = kind(noise_power=1, max_power=9, min_throughput=floor, weight=[1, 2], circuit_energy=1)
    sets = choices(position, 3, WAVELENGTH / 2)
    every = evaluate(ports, link, 3, port=sets[:, None], objective=objective).objective
    best = (np.nanargmin if objective == "energy" else np.nanargmax)(every, axis=0)
    design = select(ports, link, 3, objective=objective)
    np.testing.assert_array_equal(design.port, sets[best])
    np.testing.assert_array_equal(design.station_position, position[design.port])


def test_the_precoder_belongs_to_the_ports_in_their_rising_order():
    ports = ma.Ports.random(3, np.linspace(0, 0.05, 40), WAVELENGTH, seed=2, **UNIT_GAIN)
    design = select(ports, Downlink(noise_power=1, max_power=9), 4, objective="throughput")
    received = np.abs(ports.channel[:, design.port] @ design.precoder[..., 0].T) ** 2
    sinr = np.diag(received) / (received.sum(axis=1) - np.diag(received) + 1)
    np.testing.assert_allclose(design.throughput, np.log2(1 + sinr))
    assert (np.diff(design.port) > 0).all()
    assert design.station_move is design.clearance is None


def test_ports_at_one_position_exclude_each_other_even_with_no_spacing():
    ports = ma.Ports([[5, 4, 3, 1, 0]], [0, 0, 0, 1e-4, 2e-4], WAVELENGTH)
    assert select(ports, Downlink(), 2, spacing=0).port.tolist() == [0, 3]
    assert evaluate(ports, Downlink(), 2, port=[[0, 1], [3, 3], [3, 0]]).feasible.tolist() == [
        False,
        False,
        True,
    ]


def test_a_table_of_paths_gives_what_selection_on_those_paths_does():
    paths = ma.Paths.random(2, 5, axes=2, wavelength=WAVELENGTH, draws=3, seed=3)
    position = WAVELENGTH / 2 * np.indices((4, 4)).reshape(2, -1).T
    users = [[0, 0], [0.006, 0]]
    table = select(paths.ports(position, users), Downlink(), 3)
    station = Array(position[:3], 1.5 * WAVELENGTH)
    np.testing.assert_allclose(
        table.objective, baselines.selection(paths, Downlink(), station, Array(users)).objective
    )
    assert table.precoder.shape == (3, 2, 3, 2)


def test_every_one_of_a_hundred_thousand_ports_is_tried():
    channel = np.ones((1, 100_000))
    channel[0, [17, 54_321, 99_999]] = 3
    ports = ma.Ports(channel, np.arange(100_000) * 1e-4, WAVELENGTH)
    design = select(ports, Downlink(), 3, method=ma.Native(effort=0.01))
    assert design.port.tolist() == [17, 54_321, 99_999]


def test_floors_out_of_reach_are_a_status_and_spoil_no_batch():
    ports = ma.Ports([[[1, 2, 1]], [[0, 0, 0]]], [0, 0.01, 0.02], WAVELENGTH)
    design = select(ports, Downlink(noise_power=1, min_throughput=1), 1, objective="energy")
    assert design.status.tolist() == ["converged", "infeasible"]
    assert design.objective[0] == pytest.approx(1 / 4)


def test_threads_change_no_bit():
    ports = ma.Ports.random(3, np.linspace(0, 0.05, 60), WAVELENGTH, draws=6, seed=4)
    one, two = (select(ports, Uplink(), 4, threads=threads) for threads in (1, 2))
    np.testing.assert_array_equal(one.power, two.power)
    np.testing.assert_array_equal(one.power[5], select(ports[5], Uplink(), 4).power)


PORTS = ma.Ports(np.ones((2, 5)), np.arange(5) * 0.003, 0.01)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: select(PORTS, Downlink(), 4), "there is room for 3 of these ports"),
        (lambda: select(PORTS, Downlink(), 0), "count must be at least 1"),
        (lambda: select(PORTS, Downlink(), 2, spacing=-1), "spacing must be positive"),
        (lambda: select(ma.Paths.random(), Downlink(), 2), r"ports\(position\) makes a table"),
        (lambda: ma.arrays.solve(PORTS, Downlink(), Array([0], 1)), r"arrays.select\(ports"),
        (lambda: baselines.swarm(PORTS, Downlink(), 2), "Use arrays.select"),
        (lambda: evaluate(PORTS, Downlink(), 2, port=[0, 5]), "whole numbers from 0 to 4"),
        (lambda: evaluate(PORTS, Downlink(), 2, station_position=[0, 1]), "give port"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        call()


def test_a_proved_design_shows_its_bound():
    ports, link = ma.Ports.random(2, np.arange(6) * 0.005, 0.01, seed=0), ma.arrays.Downlink()
    proved = ma.arrays.select(ports, link, 2, objective="throughput", method="global")
    assert f"bound={proved.bound:.6g}, " in repr(proved)
    assert "bound" not in repr(ma.arrays.select(ports, link, 2))
