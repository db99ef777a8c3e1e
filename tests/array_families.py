"""Families of array problems: the samples with known answers, and fresh draws of the same laws."""

import json
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

import movant as ma

SAMPLES = Path(__file__).parent / "data" / "arrays"
# How each family's paths are drawn. The gain is a user's mean power gain, over the noise.
LAWS = {
    "fair": {"reference_gain": 0.5},
    "sum": {"reference_gain": 0.5},
    "thrifty": {"reference_gain": 1300},
    "rail": {"reference_gain": 700},
    "handsets": {"reference_gain": 60},
    "mimo": {"reference_gain": 1, "rician_factor": 1, "direct_path": "fading"},
    "multiuser": {"reference_gain": 2, "directions": "cosines"},
}
NAMES = tuple(LAWS)


class Case(NamedTuple):
    paths: ma.Paths
    link: object
    station: ma.arrays.Array
    users: ma.arrays.Array | None
    objective: str

    def run(self, function=ma.arrays.solve, **options):
        return function(*self[:4], objective=self.objective, **options)

    def share(self, objective, best):
        """How near `objective` comes to `best`: above 1 if it is better, 0 if it is NaN."""
        return np.nan_to_num(best / objective if self.objective == "energy" else objective / best)


def sample(name):
    """A family's `case`, with the objectives `fixed` and `best`, and the best positions."""
    case, arrays = case_of(SAMPLES / f"{name}.npz")
    return SimpleNamespace(case=case, **arrays)


def case_of(path):
    """The problem in a file, and the file's other arrays."""
    with np.load(path) as stored:
        arrays = dict(stored)
    keys = ("coefficient", "station_direction", "user_direction", "wavelength")
    paths, setup = ma.Paths(*map(arrays.pop, keys)), json.loads(str(arrays.pop("setup")))
    link = getattr(ma.arrays, setup["link"])(**setup["parameters"])
    ends = (setup[end] and ma.arrays.Array(**setup[end]) for end in ("station", "users"))
    return Case(paths, link, *ends, setup["objective"]), arrays


def fresh(name, draws, seed):
    case = sample(name).case
    users, paths, axes = case.paths.user_direction.shape[-3:]
    law = {"draws": draws, "axes": axes, "distance": 1, "seed": seed, **LAWS[name]}
    return case._replace(paths=ma.Paths.random(users, paths, **law))
