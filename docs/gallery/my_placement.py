"""
My placement against the optimum
================================

How far is my placement algorithm from the optimum? ``arrays.bound`` gives a power that no layout
undercuts, anywhere on the panel. So no algorithm is further from the optimum than from that bound.
Here four elements serve four users at 28 GHz, with the least power.
"""

import matplotlib.pyplot as plt
import numpy as np

import movant as ma

wavelength = 299_792_458 / 28e9
paths = ma.Paths.random(users=4, paths=10, wavelength=wavelength, draws=12, seed=0)
link = ma.arrays.Downlink(max_power=1e3, noise_power=ma.dbm(-80), min_throughput=3)
start = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * wavelength / 2
station = ma.arrays.Array(start, region=3 * wavelength)
problem = {"link": link, "station": station, "objective": "energy"}


def my_algorithm(channel):
    """For one channel: the best of 500 random layouts."""
    layouts = np.random.default_rng(0).uniform(0, 3 * wavelength, (500, 4, 2))
    scored = ma.arrays.evaluate(channel, **problem, station_position=layouts)
    return layouts[np.nanargmin(scored.objective)]  # NaN where elements are too close


mine = [my_algorithm(channel) for channel in paths]
designs = {
    "Fixed antennas": ma.arrays.baselines.fixed(paths, **problem),
    "My algorithm": ma.arrays.evaluate(paths, **problem, station_position=mine),
    "Particle swarm": ma.arrays.baselines.swarm(paths, **problem),
    "movant's search": ma.arrays.solve(paths, **problem),
}
least = ma.arrays.bound(paths, **problem)

figure, ax = plt.subplots(figsize=(6.4, 3.8), layout="constrained")
for name, design in designs.items():
    gap = 10 * np.log10(design.objective / least)
    print(f"{name}: within {np.median(gap):.1f} dB of the optimum, in the median")
    ax.ecdf(gap, label=name)
ax.set(xlabel="Power above the proved bound (dB)", ylabel="Share of channels below", xlim=0)
ax.legend()
plt.show()

# %%
# The optimum lies between the bound, at 0 dB, and the best design. ``method="global"`` narrows that
# range further, given time: see :doc:`/array-bounds`.
