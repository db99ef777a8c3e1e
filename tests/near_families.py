"""Near-field and pinching problems: the samples with known answers, and fresh draws like them."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import movant as ma
from array_families import Case

SAMPLES = Path(__file__).parent / "data" / "near"
NAMES = ("focus", "pinch", "pinches")


def sample(name):
    """A family's `case`, with the objectives `fixed` and `best`, and the best positions."""
    with np.load(SAMPLES / f"{name}.npz") as stored:
        arrays = dict(stored)
    setup = json.loads(str(arrays.pop("setup")))
    sources = ma.PointSources.line_of_sight(arrays.pop("users"), float(arrays.pop("wavelength")))
    if "waveguides" in setup:
        station = ma.arrays.Waveguides(**setup["waveguides"])
    else:
        station = ma.arrays.Array(**setup["station"])
    link = ma.arrays.Downlink(**setup["link"])
    return SimpleNamespace(case=Case(sources, link, station, None, setup["objective"]), **arrays)


def fresh(name, draws, seed, length=20):
    """Users 2 to 10 m in front of the rail, or anywhere on the floor under guides of `length`."""
    case, random = sample(name).case, np.random.default_rng(seed)
    shape = (draws, case.paths.users)
    if name == "focus":
        distance, angle = random.uniform(2, 10, shape), random.uniform(-1, 1, shape) * np.pi / 3
        x, y = 0.5 + distance * np.sin(angle), distance * np.cos(angle)
    else:
        x, y = random.uniform(0, length, shape), random.uniform(0, 10, shape)
        case = case._replace(station=case.station.replace(length=length))
    users = np.stack([x, y, np.zeros(shape)], axis=-1)
    return case._replace(paths=ma.PointSources.line_of_sight(users, case.paths.wavelength))
