"""Families of port selection: the samples with proved optima, and fresh draws of the same laws."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import movant as ma
from array_families import Case

SAMPLES = Path(__file__).parent / "data" / "ports"
NAMES = ("four", "jakes", "eight", "dense", "sixteen")


def sample(name):
    """A family's `case`, with the optimum `best` and its `port`."""
    with np.load(SAMPLES / f"{name}.npz") as stored:
        ports = ma.Ports(stored["channel"], stored["position"], float(stored["wavelength"]))
        setup, best, port = json.loads(str(stored["setup"])), stored["best"], stored["port"]
    link = ma.arrays.Downlink(**setup["link"])
    case = Case(ports, link, setup["count"], None, setup["objective"])
    return SimpleNamespace(case=case, best=best, port=port)


def fresh(name, draws, seed):
    case = sample(name).case
    users, position = case.paths.users, case.paths.position
    law = {"draws": draws, "distance": 1, "seed": seed}
    if name == "jakes":
        ports = ma.Ports.random(users, position, case.paths.wavelength, reference_gain=10, **law)
    else:
        ports = ma.Paths.random(users, 10, axes=2, reference_gain=1, **law).ports(position)
    return case._replace(paths=ports)
