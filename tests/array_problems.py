"""Seeded array problems in which every field varies, and a simulation of their designs' routes."""

import numpy as np

import movant as ma
from array_families import Case
from movant.arrays import Array, Downlink, Uplink

OBJECTIVES = ("throughput", "sum_throughput", "total_efficiency", "energy")


def drawn_array(random, elements, axes, wavelength, *, free=None, stepped=None, crowded=False):
    """A square or a line of elements, in a region with a little room to spare, or with much."""
    row = int(np.ceil(elements ** (1 / axes) - 1e-9))
    pitch = wavelength / 2 * random.choice([1, random.uniform(1, 1.3)])
    start = np.indices((row,) * axes).reshape(axes, -1).T[:elements] * pitch
    spare = wavelength * random.uniform(0.5, 2 if crowded else 6 / axes, axes)
    fields = {}
    if not (random.random() < 0.5 if free is None else free):
        fields["speed"] = wavelength * 10 ** random.uniform(0.7, 2)
        fields["move_energy"] = 10 ** random.uniform(-3, -1) / wavelength
    if random.random() < 0.5 if stepped is None else stepped:
        fields["step"] = wavelength * 10 ** random.uniform(-2.3, -0.6)
    return Array(start + spare * random.random(axes), start.max(axis=0) + spare, **fields)


def drawn_case(seed, *, floors=True, **hardware):
    """`hardware` fixes the choices of `drawn_array`."""
    random = np.random.default_rng(seed)
    wavelength = 299_792_458 / random.choice([3.5e9, 28e9, 60e9])
    users, axes = int(random.integers(1, 7)), int(random.choice([1, 1, 2, 2, 3]))
    objective = OBJECTIVES[random.integers(4 if floors else 3)]
    uplink, ends = random.random() < 0.5, random.choice(["station"] * 4 + ["users", "both"])
    several = not uplink and objective in OBJECTIVES[1:3] and users <= 3 and random.random() < 0.4
    law = {"distance": 1, "reference_gain": 10 ** random.uniform(-0.5, 2), "seed": seed}
    paths = ma.Paths.random(
        users, int(random.integers(1, 9)), axes=axes, wavelength=wavelength, **law
    )
    station = drawn_array(random, int(random.integers(2, 9)), axes, wavelength, **hardware)
    handsets = drawn_array(random, 2 if several else 1, axes, wavelength, **hardware)
    floored = objective == "energy" or (floors and random.random() < 0.3)
    link = (Uplink if uplink else Downlink)(
        block_duration=random.uniform(0.5, 2),
        noise_power=1,
        max_power=random.uniform(0.5, 2),
        power_efficiency=random.uniform(0.3, 1),
        circuit_energy=random.uniform(0.01, 0.5),
        weight=random.uniform(0.5, 2, users),
        min_throughput=floored * random.uniform(0.05, 0.5, users),
    )
    if ends == "users":
        station = Array(station.start)
    if ends == "station":
        handsets = Array(handsets.start)
    return Case(paths, link, station, handsets, objective)


def least_distance_on_the_way(start, position, instants=2001):
    """(...), by stepping through time. The positions are (..., N, D)."""
    first, second = np.triu_indices(np.shape(position)[-2], 1)
    share = np.linspace(0, 1, instants).reshape(-1, *[1] * np.ndim(position))
    where = start + share * (position - start)
    distance = np.linalg.norm(where[..., first, :] - where[..., second, :], axis=-1)
    return distance.min(axis=(0, -1), initial=np.inf)


def with_tight_floors(case, effort=3):
    """The case with floors at 99 % of the best design for the weakest user, and that design."""
    known = case._replace(objective="throughput").run(method=ma.Native(effort=effort))
    tight = case._replace(link=case.link.replace(min_throughput=0.99 * known.throughput))
    at = {"station_position": known.station_position, "user_position": known.user_position}
    return tight, tight.run(ma.arrays.evaluate, **at)
