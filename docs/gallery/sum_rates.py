"""
Published sum rates, with arrays at both ends
=============================================

Do we get the sum rates of Yang and others (arXiv:2503.17718)? A station with 16 antennas serves
four users that have four each. A number on the command line sets the draws.
"""

import sys
from functools import partial

import matplotlib.pyplot as plt
import numpy as np

import movant as ma

DRAWS = int(sys.argv[1]) if sys.argv[1:] else 8
WAVELENGTH = 0.01
DECIBELS = np.arange(-15, 11, 5)
PUBLISHED = {
    "fixed": [2.63, 5.77, 11.35, 20.01, 31.88, 46.52],
    "movable": [5.02, 9.15, 15.70, 25.99, 39.86, 55.76],
}

study = partial(
    ma.sweep,
    {"max_power": 10 ** (DECIBELS / 10)},
    link=ma.arrays.Downlink(noise_power=1),
    # Their grids have 12 × 12 and 6 × 6 points, half a wavelength apart.
    station={"elements": "4x4", "region": 5.5 * WAVELENGTH},
    users={"elements": "2x2", "region": 2.5 * WAVELENGTH},
    # Each user's ten paths have a total power of 2.
    channel={"users": 4, "paths": 10, "reference_gain": 2, "distance": 1, "directions": "cosines"},
)
# Fixed antennas are quick, so they get more draws.
tables = {"fixed": study("fixed", draws=25 * DRAWS), "movable": study("native", draws=DRAWS)}

figure, ax = plt.subplots(layout="constrained")
for (name, table), colour in zip(tables.items(), ("#D55E00", "#0072B2"), strict=True):
    mean, margin = table["mean"], table["ci_high"] - table["mean"]
    ax.errorbar(DECIBELS, mean, margin, color=colour, capsize=3, label=f"{name}, movant")
    ax.plot(DECIBELS, PUBLISHED[name], "x", color=colour, label=f"{name}, published")
    for row in zip(DECIBELS, PUBLISHED[name], mean, margin, strict=True):
        print(name, "at {:3} dB: published {:5.2f}, movant {:5.2f} ± {:.2f}".format(*row))
ax.set(xlabel="Transmit power over noise (dB)", ylabel="Sum rate (bit/s/Hz)")
ax.legend()
plt.show()

# %%
# Fixed antennas check the model, since no placement is involved. Their movable antennas keep to a
# grid, and ours go anywhere in the same regions. The bars are 95 % intervals.
