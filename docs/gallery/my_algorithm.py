"""
My algorithm against the proved optimum
=======================================

How far is my algorithm from the best that any algorithm could do? ``method="global"`` gives a
bound that no design exceeds, within 0.1 % of a design that it has found. Dividing by that bound
shows how much is left to gain, channel by channel.
"""

import matplotlib.pyplot as plt
import numpy as np

import movant as ma

system = ma.System()
channels = ma.Channel.random(users=4, draws=200, seed=0)


def my_algorithm(channel):
    """For one channel: each antenna goes to the strongest of 21 points on its rail."""
    points = np.linspace(0, system.resolved(channel).region, 21)
    return points[channel.gain(points).argmax(axis=-1)]


# The best powers for my positions. If you choose powers too, score them with ma.evaluate.
mine = ma.optimize_power(channels, system, [my_algorithm(channel) for channel in channels])
proved = ma.solve(channels, system, method="global")
assert (proved.status == "optimal").all()

designs = {
    "Fixed antennas": ma.baselines.fixed(channels, system),
    "My algorithm": mine,
    "movant's default": ma.solve(channels, system),
}
figure, ax = plt.subplots(figsize=(6.4, 3.8), layout="constrained")
for name, design in designs.items():
    share = 100 * np.nan_to_num(design.objective) / proved.upper_bound  # infeasible counts as 0
    print(f"{name}: {share.mean():.1f} % on average, {share.min():.1f} % at worst")
    ax.ecdf(share, label=name)
ax.set(xlabel="Efficiency, as a share of the proved bound (%)", ylabel="Share of channels below")
ax.legend()
plt.show()

# %%
# ``mine.status`` also reads "optimal", but that speaks of the powers alone: they are the best for
# my positions. Only the bound of ``ma.solve`` covers every position.
# :doc:`/optimality` explains the proof.
