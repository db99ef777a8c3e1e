"""
Rate against sensing
====================

How do I add a constraint of my own? Two waveguides, with a pinch each, serve a user and light a
radar target with one beam. ``place`` maximises the rate, while the echo must reach an SNR of Γ. The
setting and the crosses are those of Figure 2a of arXiv:2505.24307.
"""

import matplotlib.pyplot as plt
import numpy as np

import movant as ma

wavelength, power = 0.05, 10
guides = ma.arrays.Waveguides([[-20, 20 / 3, 3], [-20, 40 / 3, 3]], 40, index=1.4)
# The echo's gain on its way back to four receiving guides, whose places are inferred.
echo = sum((wavelength / (4 * np.pi)) ** 2 / ((12 - y) ** 2 + 9) for y in (4, 8, 12, 16))
snrs = [0, 2, 4, 5, 6]
published = {
    1: [14.21, 14.05, 13.73, 13.24, 11.96],
    2: [14.21, 13.76, 13.02, 11.12, 10.19],
    3: [14.21, 13.59, 12.58, 9.45, 9.06],
}


def best_rate(apart, snr):
    ends = ma.PointSources.line_of_sight([[4 * apart, 8, 0], [-4 * apart, 12, 0]], wavelength)

    def beam(layouts):
        """The user's gain along the target's channel and across it, and the watts along it."""
        user, target = guides.matrices(ends, layouts)[:, :, 0].swapaxes(0, 1)
        user_gain, target_gain = (np.linalg.norm(each, axis=1) ** 2 for each in (user, target))
        along = np.abs((user.conj() * target).sum(axis=1)) ** 2 / target_gain
        needed = snr * 1e-11 / echo / target_gain
        return along, (user_gain - along).clip(0), np.maximum(needed, power * along / user_gain)

    def rate(layouts):
        along, across, watts = beam(layouts)
        watts = watts.clip(max=power)
        received = (np.sqrt(along * watts) + np.sqrt(across * (power - watts))) ** 2
        return np.log2(1 + received / 1e-9)

    def spare_power(layouts):
        return power * (1 + 1e-12) - beam(layouts)[2]

    options = {"constraints": spare_power, "evaluations": 40_000}
    return ma.arrays.place(rate, guides, wavelength=wavelength, **options).score


figure, ax = plt.subplots(figsize=(6, 3.8), layout="constrained")
for apart, theirs in published.items():
    ours = [best_rate(apart, snr) for snr in snrs]
    print(f"{8 * apart:2} m apart along the guides:", np.round(np.subtract(ours, theirs), 3))
    ax.plot(snrs, ours, "o-", fillstyle="none", label=f"{8 * apart} m apart")
    ax.plot(snrs, theirs, "kx", label="Published" if apart == 3 else None)
ax.set(xlabel="Least SNR of the echo, Γ", ylabel="Rate (bit/s/Hz)")
ax.legend()
plt.show()

# %%
# The printed figures are our rates less the published ones. A stronger echo draws the pinches from
# the user towards the target, which costs the more, the farther apart those two are.
