"""
Placing a station's array
=========================

Where should a station put four elements to serve four users, and what does that gain? The elements
start as a square, half a wavelength apart, and may go anywhere on a panel of three wavelengths.
"""

import matplotlib.pyplot as plt

import movant as ma

paths = ma.Paths.random(users=4, paths=8, distance=60, draws=100, seed=3)
link = ma.arrays.Downlink(max_power=ma.dbm(30), noise_power=ma.dbm(-70))
start = [[0.0125, 0.0125], [0.0175, 0.0125], [0.0125, 0.0175], [0.0175, 0.0175]]
station = ma.arrays.Array(start, region=[0.03, 0.03])

schemes = {
    "Movable": ma.arrays.solve,
    "Antenna selection": ma.arrays.baselines.selection,
    "Fixed": ma.arrays.baselines.fixed,
}
figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 4), layout="constrained")
for name, scheme in schemes.items():
    rates = scheme(paths, link, station).objective
    right.ecdf(rates, label=name)
    print(f"{name}: {rates.mean():.1f} bit/s/Hz")
right.set(xlabel="Sum rate (bit/s/Hz)", ylabel="Share of channels below it")
figure.legend(loc="outside upper right", ncols=3)

design = ma.arrays.solve(paths[0], link, station)
ma.plot.layout(paths[0], link, station, solution=design, ax=left)
plt.show()

# %%
# On the left is the first channel. The lines are the moves, and the colours show what a fifth
# element would add at each point. On the right are all 100 channels. Antenna selection picks four
# of 49 fixed antennas on the same panel, and gets most of the gain. The rest needs positions
# between those antennas.
