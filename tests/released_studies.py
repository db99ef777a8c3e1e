"""Studies that run unchanged on release 1.1.0, which wrote `data/studies-1.1.0` from them."""

from functools import partial

import numpy as np

import movant as ma
from movant.arrays import Array, Downlink, Uplink

RAIL = Array([0.001, 0.007], 0.013, speed=0.3)
_WAVES = np.arange(1, 49).reshape(8, 2, 3) / 64
PATHS = ma.Paths(1e-5 * (_WAVES + 0.25j), _WAVES[..., ::-1] ** 2, -_WAVES, 0.0107)
CHANNEL = ma.Channel(
    1e-4 * np.stack([_WAVES, 0.5j - _WAVES[:, ::-1] ** 2], axis=-1), _WAVES, 0.0107
)

_SIZE = {"draws": 8, "chunk": 3, "workers": 1}
STUDIES = {
    "users": _SIZE
    | {
        "vary": {"speed": [0.03, np.inf], "paths": [2, 5]},
        "schemes": {"fixed": "fixed", "=MA": partial(ma.solve, method=ma.Native(time_limit=9))},
        "channel": {"users": 2, "antennas": 4},
    },
    "own-channels": _SIZE
    | {
        "vary": {"weight": [(1, 1), (1, 2.5)]},
        "schemes": ["fixed", ma.Native(time_limit=9)],
        "system": ma.System(min_throughput=0.1),
        "channel": CHANNEL,
    },
    "arrays": _SIZE
    | {
        "vary": {"elements": [2, "1x3"]},
        "schemes": ["fixed", "selection"],
        "link": Uplink(min_throughput=0.1),
        "station": {"elements": 2, "region": 0.013},
        "channel": {"users": 2, "paths": 3},
        "objective": "energy",
    },
    "own-paths": _SIZE
    | {
        "vary": {"max_power": [0.1, 0.7]},
        "schemes": ["fixed", ma.Native()],
        "link": Downlink(circuit_energy=0.1),
        "station": RAIL,
        "users": Array([0.0]),
        "channel": PATHS,
    },
}


def held_objects(result_fields):
    """One of each public class. Results come from the solvers, which fill in any new field.

    Their numbers depend on the machine, so the fields that `result_fields` lists are set to 1.
    """
    points = np.linspace(0, 0.01, 5)
    fitted = ma.estimate(points, np.exp(300j * points)[None, :, None], wavelength=0.01)
    results = [ma.solve(CHANNEL[0]), ma.arrays.solve(PATHS[0], Downlink(), RAIL), fitted]
    for each in results:
        vars(each).update(dict.fromkeys(result_fields(type(each).__name__), 1))
    methods = [ma.Exhaustive(), ma.SCA(), ma.Native(), ma.Global()]
    motor = ma.StepperMotor(motor_constant=0.1, current=1, radius=0.01)
    settings = [ma.System(), Downlink(), Uplink(), RAIL, motor]
    placed = ma.arrays.Placement(np.ones((1, 1)), 1.0)
    objects = [*results, placed, *methods, *settings, CHANNEL, PATHS]
    return {type(each).__name__: each for each in objects}
