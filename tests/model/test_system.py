import dataclasses
import pickle

import numpy as np
import pytest

import movant as ma


def test_the_defaults_are_table_i():
    channel = ma.Channel.random(seed=0)
    table_i = ma.System(
        block_duration=2,
        noise_power=ma.dbm(-70),
        min_throughput=0.8,
        max_power=ma.dbm(10),
        power_efficiency=0.5,
        region=0.01,
        start=0.005,
        speed=0.1,
        move_energy=0.175,
    )
    stated, default = (ma.optimize_power(channel, s, 0.009) for s in (table_i, ma.System()))
    np.testing.assert_allclose(default.efficiency, stated.efficiency, rtol=1e-9)
    assert ma.System().max_power == pytest.approx(table_i.max_power)


def test_dbm_converts_numbers_and_arrays():
    assert ma.dbm(30) == 1.0
    np.testing.assert_allclose(ma.dbm([-70, 0]), [1e-10, 1e-3])


def test_replace_changes_only_what_it_is_given():
    system = ma.System(speed=[0.1, 0.2])
    assert system.replace(weight=2) == ma.System(speed=[0.1, 0.2], weight=2)
    assert system.weight == 1
    with pytest.raises(TypeError, match="Did you mean 'max_power'"):
        system.replace(maxpower=1)


def test_a_system_is_frozen_and_owns_its_arrays():
    speed = np.array([0.1, 0.2])
    system = ma.System(speed=speed)
    speed[0] = 9
    assert system.speed[0] == 0.1
    with pytest.raises(dataclasses.FrozenInstanceError):
        system.speed = 1
    with pytest.raises(ValueError, match="read-only"):
        system.speed[0] = 1


def test_a_used_system_pickles_and_hashes_by_value():
    system = ma.System(weight=[1, 2, 3, 4])
    ma.baselines.fixed(ma.Channel.random(seed=0), system)
    assert {system: "found"}[pickle.loads(pickle.dumps(system))] == "found"
    assert system != system.replace(weight=[1, 2, 3, 5])


def test_one_system_serves_channels_of_different_shapes_in_turn():
    system = ma.System()
    for users, wavelength, axes in [
        (2, 0.01, None),
        (2, 0.04, None),
        (3, 0.04, 2),
        (2, 0.01, None),
    ]:
        channel = ma.Channel.random(users, wavelength=wavelength, axes=axes, seed=0)
        position = ma.baselines.fixed(channel, system).position
        assert position.size == users * (axes or 1)
        assert (position == wavelength / 2).all()


def test_fields_broadcast_into_a_batch():
    channel = ma.Channel.random(2, draws=3, seed=1)
    duration = np.array([[1.5], [2.5]])
    floor = np.array([[0.2, 0.3], [0.4, 0.5], [0.6, 0.7]])
    system = ma.System(block_duration=duration, min_throughput=floor, speed=[0.1, 0.05])
    batch = ma.optimize_power(channel, system, [0.001, 0.008])
    assert batch.objective.shape == (2, 3)
    for row, draw in np.ndindex(2, 3):
        own = system.replace(block_duration=duration[row, 0], min_throughput=floor[draw])
        single = ma.optimize_power(channel[draw], own, [0.001, 0.008])
        np.testing.assert_array_equal(batch.power[row, draw], single.power)


@pytest.mark.parametrize("given", [{}, {"region": [0.02, 0.0]}, {"start": 0.001}])
def test_a_resolved_system_holds_the_region_and_start_that_solvers_use(given):
    channel, system = ma.Channel.random(2, wavelength=0.03, seed=0), ma.System(**given)
    resolved = system.resolved(channel)
    np.testing.assert_array_equal(resolved.region, given.get("region", 0.03))
    np.testing.assert_array_equal(ma.baselines.fixed(channel, system).position, resolved.start)
