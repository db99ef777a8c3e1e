"""The usual search in the near field: each element in turn goes to the best point of a fine grid.

It minimises zero forcing's power, tr (H Hᴴ)⁻¹. With E the inverse without one column, putting a
column a back lowers that trace by ‖E a‖² / (1 + aᴴ E a). Each table is made once for all starts.
"""

import numpy as np

import movant as ma

POINTS_ON_A_GUIDE = 50_000
POINTS_A_WAVELENGTH_ON_A_RAIL = 20
MOST_PASSES = 20
LEAST_GAIN = 1e-3


def solve_element_wise(case, starts=9, seed=0):
    """The positions that the best of some starts ends at. The first is the station's own start."""
    sources, station, random = case.paths, case.station, np.random.default_rng(seed)
    wavelength = sources.wavelength
    if isinstance(station, ma.arrays.Waveguides):
        grid = np.linspace(0, station.length, POINTS_ON_A_GUIDE)
        tables = [_table(sources, feed, grid, station.index) for feed in station.feed]
        first = np.tile((np.arange(station.pinches) + 0.5) / station.pinches, (len(tables), 1))
    else:
        points = round(POINTS_A_WAVELENGTH_ON_A_RAIL * station.region / wavelength) + 1
        grid = np.linspace(0, station.region, points)
        tables = [_table(sources, np.zeros(3), grid, 0)] * len(station.start)
        first = station.start / station.region
    apart = int(np.ceil(wavelength / 2 / grid[1] - 1e-9))
    shared = tables[0] is tables[-1] and len(tables) > 1
    found = []
    for start in range(starts):
        share = random.random(first.shape) if start else first
        found.append(_descend(tables, (share * (len(grid) - 1)).round().astype(int), apart, shared))
    at = min(found, key=lambda each: each[0])[1]
    return {"station_position": np.sort(grid[at], axis=0 if shared else 1)}


def _table(sources, feed, grid, index):
    """(K, P), scaled so that its largest entries are near 1."""
    users = sources.position[:, 0] - feed
    distance = np.sqrt((grid - users[:, :1]) ** 2 + (users[:, 1:] ** 2).sum(axis=1, keepdims=True))
    return np.exp(-2j * np.pi / sources.wavelength * (distance + index * grid)) / distance


def _descend(tables, at, apart, shared):
    """`at` holds grid indices as (chains, elements a chain). `shared` means one rail for all."""
    channel = np.stack(
        [table[:, own].sum(axis=1) for table, own in zip(tables, at, strict=True)], 1
    )
    power, loading = np.inf, 1e-8 * np.eye(len(channel))
    for _ in range(MOST_PASSES):
        for chain, element in np.ndindex(at.shape):
            table, others = tables[chain], np.delete(channel, chain, axis=1)
            inverse = np.linalg.inv(others @ others.conj().T + loading)
            columns = table
            if at.shape[1] > 1:
                columns = table + (channel[:, chain] - table[:, at[chain, element]])[:, None]
            image = inverse @ columns
            saved = _real_products(image, image) / (1 + _real_products(columns, image))
            for taken in np.delete(at[:, 0], chain) if shared else np.delete(at[chain], element):
                saved[max(taken - apart + 1, 0) : taken + apart] = -np.inf
            at[chain, element] = saved.argmax()
            channel[:, chain] = columns[:, at[chain, element]]
        before, power = power, np.trace(np.linalg.inv(channel @ channel.conj().T)).real
        if power > before * (1 - LEAST_GAIN):
            break
    return power, at


def _real_products(a, b):
    """Re aᴴb for each column."""
    parts = np.einsum("kp,kp->p", a.view(np.float64), b.view(np.float64))
    return parts[::2] + parts[1::2]
