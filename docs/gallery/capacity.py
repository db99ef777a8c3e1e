"""
Published gains in MIMO capacity
================================

Do we get the gains of Ma, Zhu and Zhang (arXiv:2210.05396)? One link has movable antennas at both
ends, and is compared with two fixed lines. A number on the command line sets the draws.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import movant as ma

DRAWS = int(sys.argv[1]) if sys.argv[1:] else 30
WAVELENGTH = 0.01
# Antennas at each end, paths, SNR in dB, the squares' side in wavelengths, and their gain in %.
CASES = [(4, 5, 25, 3, 29.4), (4, 6, 15, 3, 30.3), (6, 5, 5, 4, 23.6)]
# Half the power is in the first path, and every path is Gaussian.
LAW = {"users": 1, "rician_factor": 1, "direct_path": "fading", "reference_gain": 1, "distance": 1}


def capacities(scheme, array, count, decibels):
    link = ma.arrays.Downlink(max_power=10 ** (decibels / 10), noise_power=1)
    setup = {"link": link, "station": array, "users": array, "channel": LAW | {"paths": count}}
    return ma.sweep(None, scheme, **setup, draws=DRAWS, per_draw=True, workers=1)["objective"]


figure, ax = plt.subplots(layout="constrained")
for index, (antennas, count, decibels, side, published) in enumerate(CASES):
    square = {"elements": antennas, "region": side * WAVELENGTH}
    movable = capacities("native", square, count, decibels)
    ax.plot(index, published, "kx", label="published")
    print(f"{antennas}×{antennas} at {decibels} dB: {movable.mean():.2f} bit/s/Hz")
    # The paper does not say along which axis the fixed lines lie, so try both.
    for axis, line, shift in (("x", f"1x{antennas}", -1), ("y", f"{antennas}x1", 1)):
        fixed = capacities("fixed", {"elements": line}, count, decibels)
        ratio = movable.mean() / fixed.mean()
        # The draws are paired, so the ratio's error is that of movable − ratio × fixed.
        margin = stats.t.ppf(0.975, DRAWS - 1) * (movable - ratio * fixed).sem() / fixed.mean()
        gain, margin = 100 * (ratio - 1), 100 * margin
        print(
            f"  fixed along {axis}: {fixed.mean():.2f} bit/s/Hz; gain {gain:.1f} ± {margin:.1f} %"
        )
        look = {"color": "#0072B2" if axis == "x" else "#D55E00", "marker": "o", "capsize": 3}
        ax.errorbar(index + shift / 8, gain, margin, label=f"movant, lines along {axis}", **look)
    print(f"  published gain: {published} %")
    if index == 0:
        ax.legend(loc="lower left")
ax.set_xticks(np.arange(3), [f"{n}×{n}, {count} paths, {snr} dB" for n, count, snr, *_ in CASES])
ax.set(ylabel="Capacity gain over fixed antennas (%)", xlim=(-0.5, 2.5), ylim=(0, 50))
plt.show()

# %%
# Our gains lie above the published ones, whichever way the fixed lines run. The bars are 95 %
# intervals.
