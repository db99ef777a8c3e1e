import numpy as np
import pytest

import movant as ma

DATA_SHEET = {"motor_constant": 0.007, "current": 0.1, "radius": 0.005, "efficiency": 0.8}


def test_the_energy_rate_is_proposition_1():
    assert ma.StepperMotor(**DATA_SHEET).move_energy == pytest.approx(0.175)


@pytest.mark.parametrize("speed", [0.01, -0.3])
def test_a_move_costs_the_same_at_any_speed(speed):
    energy = ma.StepperMotor(**DATA_SHEET).power(speed) * 0.004 / abs(speed)
    assert energy == pytest.approx(0.175 * 0.004)


def test_each_user_may_have_its_own_motor():
    motors = ma.StepperMotor(**DATA_SHEET | {"current": [0.1, 0.2]})
    system = ma.System(move_energy=motors.move_energy)
    unpowered = ma.evaluate(ma.Channel.random(2, seed=0), system, 0.007, 0.0)
    np.testing.assert_allclose(unpowered.energy, [0.175 * 0.002, 0.35 * 0.002])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"radius": 0}, "radius must be positive"),
        ({"current": np.nan}, "current must be finite"),
        ({"efficiency": 80}, "not a percentage"),
    ],
)
def test_a_bad_data_sheet_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        ma.StepperMotor(**DATA_SHEET | change)
