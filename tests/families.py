"""Families of problems: the samples with known answers, and fresh draws of the same laws."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import movant as ma

SAMPLES = Path(__file__).parent / "data" / "reference"
NAMES = ("table1", "lossless", "wide", "slow", "raytraced", "eight", "tight", "crowded")
# The mean and the worst share of the optimum that "native" must reach in each family.
QUALITY = dict.fromkeys(("table1", "lossless", "wide", "slow", "raytraced"), (0.999, 0.99)) | {
    "eight": (0.998, 0.98),
    "tight": (0.998, 0.98),
    "crowded": (0.99, 0.90),
}


def sample(name):
    """A family's channel and system, with `fixed`, `best`, `bound`, `position` and `power`."""
    with np.load(SAMPLES / f"{name}.npz") as stored:
        arrays = dict(stored)
    channel = ma.Channel(*(arrays.pop(key) for key in ("response", "direction", "wavelength")))
    system = ma.System(**json.loads(str(arrays.pop("system"))))
    return SimpleNamespace(channel=channel, system=system, **arrays)


def fresh(name, draws, seed):
    """New problems of a family, as (channel, system)."""
    known = sample(name)
    channel = known.channel
    if name != "raytraced":
        sizes = (channel.users, channel.paths, channel.antennas)
        return ma.Channel.random(*sizes, draws=draws, seed=seed), known.system
    # The traced geometry, with each path's phase drawn again, as a small displacement would do.
    generator = np.random.default_rng(seed)
    channel = channel[generator.integers(len(channel), size=draws)]
    turn = np.exp(2j * np.pi * generator.random(channel.direction.shape))[..., None]
    return ma.Channel(channel.response * turn, channel.direction, channel.wavelength), known.system
