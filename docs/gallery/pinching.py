"""
Pinching antennas
=================

What do pinching antennas gain, once their motors are counted? Four waveguides cross the ceiling of
a room of 20 m by 10 m, with one pinch each. Four users stand anywhere, and each needs 20 dB at
28 GHz. The measure is the mean power of sending and moving over a block, in which no user moves.
"""

import matplotlib.pyplot as plt
import numpy as np

import movant as ma

wavelength = 299_792_458 / 28e9
users = np.random.default_rng(0).uniform(0, [20, 10, 0], (15, 4, 3))
sources = ma.PointSources.line_of_sight(users, wavelength)
guides = ma.arrays.Waveguides([[0, y, 3] for y in (1.25, 3.75, 6.25, 8.75)], 20, loss=0.08)
with_motors = guides.replace(speed=0.5, move_energy=0.175, step=1e-4)
blocks = np.array([0.1, 1, 10, 100, 1000, 10_000])
link = ma.arrays.Downlink(
    block_duration=blocks[:, None],
    min_throughput=blocks[:, None, None] * np.log2(1 + 100),
    noise_power=ma.dbm(-90),
    max_power=1e6,
)

schemes = {
    "Conventional array": (ma.arrays.baselines.conventional, guides),
    "Pinches that stay put": (ma.arrays.baselines.fixed, guides),
    "Pinches with motors": (ma.arrays.solve, with_motors),
    "Pinches that move for free": (ma.arrays.solve, guides),
}
figure, ax = plt.subplots(figsize=(6.5, 4), layout="constrained")
for name, (scheme, station) in schemes.items():
    joules = np.nan_to_num(scheme(sources, link, station, objective="energy").objective, nan=np.inf)
    dbm = 10 * np.log10(np.median(joules, axis=1) / blocks * 1e3)
    print(f"{name:27}", np.round(dbm, 1))
    ax.semilogx(blocks, dbm, "o-", label=name)
ax.set(xlabel="Block (s)", ylabel="Power, median of 15 rooms (dBm)")
ax.legend()
plt.show()

# %%
# Moves that cost nothing, as most papers assume, give the lowest curve at any block length. With
# motors, short moves already keep much of that gain, since they set the phases that tell the users
# apart. Sliding metres to stand over the users pays only if they then stay for about an hour.
