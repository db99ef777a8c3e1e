"""Bad input is refused at once, with its cause."""

import numpy as np
import pytest

import movant as ma
from movant.arrays import Array, Downlink, Uplink, evaluate, solve

PATHS = ma.Paths.random(2, 3, axes=2, seed=0)
START = np.array([[0, 0], [0.005, 0]])
STATION = Array(START, 0.02)


def grid(side):
    return 0.005 * np.indices((side, side)).reshape(2, -1).T


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Array(START, 0.004), "start.*region"),
        (lambda: Array(START - 0.001, 0.02), "inside the region"),
        (lambda: Array(START, [0.02] * 3), "region has 3 axes"),
        (lambda: Array(START * np.nan), "start"),
        (lambda: Array(np.zeros((0, 2))), "at least one element"),
        (lambda: Array(START, 0.02, speed=0), "speed"),
        (lambda: Downlink(max_power=-1), "max_power"),
        (lambda: solve(PATHS, Downlink(), Array(START / 2, 0.02)), "elements 0 and 1 are 0.0025 m"),
        (
            lambda: solve(PATHS, Downlink(), STATION, Array(START / 2, 0.02)),
            "start of users breaks",
        ),
        (lambda: solve(PATHS, Downlink(), Array([0, 0.005], 0.02)), "axes do not match.*along"),
        (lambda: solve(PATHS, Downlink(), STATION, Array([[0, 0, 0]])), "axes do not match"),
        (lambda: solve(PATHS.along(station="x"), Downlink(), STATION), r"1 coordinate\.$"),
        (lambda: ma.Ensemble(PATHS.fading(3).members, [1, 2]), r"as \(3,\); got"),
        (lambda: solve(PATHS, Downlink(weight=[1, 1, 1]), STATION), "weight"),
        (lambda: solve(PATHS, Downlink(), STATION, Array(np.zeros((3, 1, 2)))), "start"),
        (lambda: solve(PATHS, Uplink(), STATION, STATION), "supported on a Downlink"),
        (
            lambda: solve(PATHS, Downlink(), STATION, STATION, objective="energy"),
            "'sum_throughput'",
        ),
        (lambda: solve(PATHS, Downlink(), STATION, objective="capacity"), "objective"),
        (lambda: solve(PATHS, Downlink(), STATION, method="global"), "method"),
        (lambda: solve(PATHS, Downlink(), Array(START, 1e5)), "Use metres"),
        (lambda: Array(grid(33)), "elements in an array"),
        (lambda: solve(PATHS, Downlink(), Array(grid(23), 1)), "coordinates that move"),
        (lambda: solve(PATHS, Downlink(), STATION, Array(grid(12))), "user antennas in all"),
        (lambda: evaluate(PATHS, Downlink(), STATION, power=[1, 1]), "precoder on a Downlink"),
        (lambda: evaluate(PATHS, Uplink(), STATION, power=[1, -1]), "power"),
        (lambda: evaluate(PATHS, Downlink(), STATION, precoder=np.ones((2, 2))), "K, N, M"),
        (lambda: evaluate(PATHS, Downlink(), STATION, station_position=[[0, 0]]), "as the start"),
    ],
)
def test_a_bad_value_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((ma.Channel.random(seed=0), Downlink(), STATION), "no directions at the station"),
        ((PATHS, ma.System(), STATION), "Downlink or Uplink"),
        ((PATHS, Downlink(), START), "station must be a movant.arrays.Array"),
    ],
)
def test_a_wrong_type_is_named(arguments, cause):
    with pytest.raises(TypeError, match=cause):
        solve(*arguments)


def test_a_channel_in_the_wrong_call_is_sent_to_the_right_one():
    fitted = ma.estimate(np.arange(5) * 0.003, np.full((1, 5, 1), 1j), 0.01)
    with pytest.raises(TypeError, match=r"got Estimate.*pass its paths\(\)"):
        solve(fitted, Downlink(), STATION)
    for channel in (PATHS, PATHS.fading(2), PATHS.ports(START)):
        with pytest.raises(TypeError, match=r"suits movant\.arrays\.solve"):
            ma.solve(channel)
    with pytest.raises(TypeError, match=r"got list\. Join their arrays"):
        ma.Ensemble([PATHS, PATHS])
