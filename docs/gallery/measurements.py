"""
From measurements to a robust design
====================================

I have the channel at six positions of each antenna, with noise. Where should the antennas go, and
what power keeps the throughput floor? ``estimate`` fits the samples, and ``solve_robust`` allows
for what they leave open. The measurements are simulated here, so that the truth is known.
"""

import matplotlib.pyplot as plt
import numpy as np

import movant as ma

truth, system = ma.Channel.random(draws=200, seed=0), ma.System()
points = np.linspace(0, truth.wavelength, 6)

# (draws, users, points, antennas), at an SNR of 20 dB. Yours would come from ma.load_samples.
samples = np.stack([truth.at(point).swapaxes(1, 2) for point in points], axis=2)
noise = np.random.default_rng(1).normal(size=(*samples.shape, 2)) @ [1, 1j]
samples += noise * np.sqrt(np.mean(np.abs(samples) ** 2) / 100 / 2)

estimate = ma.estimate(points, samples, truth.wavelength)
for user, ax in enumerate(ma.plot.estimate(estimate[0])):
    x = ax.lines[0].get_xdata()
    ax.plot(x, 10 * np.log10(truth[0].gain(x * truth.wavelength)[user]), "k--", linewidth=1)
plt.show()

# %%
# These are the four users of the first draw, with the true gain dashed. The fit is close, but never
# exact. Now design all 200 problems in two ways, and score them on the true channels.

designs = {
    "solve, on the fit": ma.solve(estimate.channel, system),
    "solve_robust, for 5 %": ma.solve_robust(estimate, system, outage=0.05),
}
optimum = ma.solve(truth, system).objective.mean()

figure, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
for name, design in designs.items():
    true = ma.evaluate(truth, system, design.position, design.power)
    missed = (true.throughput < system.min_throughput).mean()
    share = true.efficiency.min(axis=1).mean() / optimum
    print(f"{name}: {missed:.1%} of users miss their floor, at {share:.1%} of the optimum")
    ax.ecdf(true.throughput.ravel(), label=name)
ax.axvline(system.min_throughput, color="black", linestyle="--", linewidth=1, label="the floor")
ax.set(xlabel="True throughput (bit/Hz)", ylabel="Share of users below it", xlim=(0.72, 0.95))
ax.legend()
plt.show()

# %%
# The most efficient power is usually the least that meets the floor, so on the fit alone nearly
# half of the users fall just short. A few per cent more power leaves only the share that was asked
# for, and costs almost no efficiency.
