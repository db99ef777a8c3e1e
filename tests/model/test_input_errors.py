import numpy as np
import pytest

import movant as ma
from movant.model.users.system import RULES

CHANNEL, SYSTEM = ma.Channel.random(2, 3, 4, seed=0), ma.System()
RESPONSE, DIRECTION = CHANNEL.response, CHANNEL.direction


def spoiled(array, value):
    array = array.copy()
    array[1, 2] = value
    return array


BAD_VALUES = {
    r"response must be finite; got NaN.* at index \(1, 2, 0\)": lambda: ma.Channel(
        spoiled(RESPONSE, np.nan), DIRECTION, 0.01
    ),
    "direction must be finite": lambda: ma.Channel(RESPONSE, spoiled(DIRECTION, np.nan), 0.01),
    r"\[-1, 1\], not angles; got 45": lambda: ma.Channel(RESPONSE, spoiled(DIRECTION, 45), 0.01),
    "response must have shape": lambda: ma.Channel(RESPONSE[0], DIRECTION[0], 0.01),
    "at least one of each": lambda: ma.Channel(RESPONSE[:, :0], DIRECTION[:, :0], 0.01),
    r"direction must have shape \(2, 3\)": lambda: ma.Channel(RESPONSE, DIRECTION.T, 0.01),
    "1 to 3 axes": lambda: ma.Channel(RESPONSE, np.zeros((2, 3, 4)), 0.01),
    "rows differ in length": lambda: ma.Channel(RESPONSE, [[0, 0, 0], [0]], 0.01),
    "looks like a frequency": lambda: ma.Channel.random(wavelength=28e9),
    "wavelength must be positive": lambda: ma.Channel(RESPONSE, DIRECTION, 0),
    "labels must hold 2 names": lambda: ma.Channel(RESPONSE, DIRECTION, 0.01, labels=["a"]),
    "masked": lambda: ma.Channel(RESPONSE, np.ma.masked_less(DIRECTION, 2), 0.01),
    "users must be at least 1": lambda: ma.Channel.random(0),
    "axes must be 1, 2 or 3": lambda: ma.Channel.random(axes=4),
    "-40 dB is 1e-4": lambda: ma.Channel.random(reference_gain=-40),
    "distance must be one value or 4": lambda: ma.Channel.random(distance=[1, 2]),
    "position must be finite": lambda: CHANNEL.at([0, np.inf]),
    r"position has shape \(3,\)": lambda: CHANNEL.at([0, 0, 0]),
    "points must be finite": lambda: CHANNEL.gain([*np.zeros(5000), np.nan, 0]),
    "points must lie within": lambda: CHANNEL.gain([1e300]),
    r"points must have shape \(S,\)": lambda: CHANNEL.gain(np.zeros((4, 2))),
    "axis must name": lambda: CHANNEL.along("y"),
    "zero vector": lambda: CHANNEL.along([0]),
    "levels must be at least 1": lambda: CHANNEL.quantized(0),
    r"noise_power .* watts; got -70.*movant.dbm\(-70\)": lambda: ma.System(noise_power=-70),
    r"max_power .* watts; got 0.*movant.dbm\(0\)": lambda: ma.System(max_power=0),
    "For 50 %, pass 0.5": lambda: ma.System(power_efficiency=50),
    "speed must be positive, in m/s; got 0 at index 1": lambda: ma.System(speed=[1, 0]),
    "start must lie inside the region, from 0 to 0.02": lambda: ma.System(region=0.02, start=0.03),
    "start must lie inside the region, which": lambda: ma.System(start=-0.001),
    "from 0 to 0.01 m; got 0.5": lambda: ma.solve(CHANNEL, ma.System(start=0.5)),
    r"weight has shape \(3,\)": lambda: ma.solve(CHANNEL, ma.System(weight=[1, 2, 3])),
    "Did you mean 'exhaustive'": lambda: ma.solve(CHANNEL, method="exhaustiv"),
    "objective must be one of": lambda: ma.solve(CHANNEL, objective="energy"),
    "threads must be at least 1": lambda: ma.solve(CHANNEL, threads=0),
    "is for one user": lambda: ma.solve(CHANNEL, method="exhaustive"),
    "resolution must be positive": lambda: ma.Exhaustive(0),
    "solver must be one of": lambda: ma.SCA(solver="mosek"),
    "start must be one of": lambda: ma.SCA(start="random"),
    "tolerance must be positive": lambda: ma.SCA(tolerance=-1),
    "max_iterations must be at least 0": lambda: ma.SCA(max_iterations=-1),
    "power must be zero or positive.*dBm": lambda: ma.evaluate(CHANNEL, SYSTEM, 0, -10),
    "combiner must end in": lambda: ma.evaluate(CHANNEL, SYSTEM, 0, 0, combiner=np.ones((2, 4))),
}

BAD_TYPES = {
    "direction must hold real numbers": lambda: ma.Channel(RESPONSE, DIRECTION * 1j, 0.01),
    "wavelength must be one number": lambda: ma.Channel(RESPONSE, DIRECTION, "1 cm"),
    "users must be a whole number": lambda: ma.Channel.random(2.5),
    "max_power must hold real numbers; got '10 dBm'": lambda: ma.System(max_power="10 dBm"),
    "speed must hold real numbers; got None": lambda: ma.System(speed=None),
    "channel must be a movant.Channel": lambda: ma.solve(RESPONSE),
    "system must be a movant.System": lambda: ma.solve(CHANNEL, {}),
    "line_search must be True or False": lambda: ma.SCA(line_search="no"),
}


@pytest.mark.parametrize("message", BAD_VALUES)
def test_a_bad_value_is_named_with_its_cause(message):
    with pytest.raises(ValueError, match=message):
        BAD_VALUES[message]()


@pytest.mark.parametrize("message", BAD_TYPES)
def test_a_bad_type_is_named_with_its_cause(message):
    with pytest.raises(TypeError, match=message):
        BAD_TYPES[message]()


@pytest.mark.parametrize("name", RULES)
def test_no_field_takes_nan_or_a_negative_value_and_only_speed_takes_infinity(name):
    for value in (np.nan, -np.inf if name == "speed" else np.inf, -1.0, [0.5, np.nan]):
        with pytest.raises(ValueError, match=f"^{name} must"):
            ma.System(**{name: value})


@pytest.mark.parametrize("method", ["native", "sca", "global", ma.SCA(kernels="numpy")])
def test_a_user_with_no_path_is_infeasible_and_spares_its_batch(method):
    silent = RESPONSE * np.array([1, 0])[:, None, None]
    channel = ma.Channel([silent, RESPONSE], [DIRECTION] * 2, 0.01)
    for floor in (0.1, 0):
        solution = ma.solve(channel, ma.System(min_throughput=floor), method=method)
        assert solution.status[0] == "infeasible"
        assert solution.feasible.tolist() == [False, True]
        assert np.isnan(solution.objective).tolist() == [True, False]
