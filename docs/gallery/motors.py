"""
When is a movable station array worth its motors?
=================================================

Moving costs energy, and takes time from the block. Compare the total efficiency of fixed antennas,
of antenna selection, of a placement that ignores the motors, and of one that counts them. A number
on the command line sets the draws.
"""

import sys
from functools import partial

import matplotlib.pyplot as plt
import numpy as np

import movant as ma
from movant.arrays import baselines

DRAWS = int(sys.argv[1]) if sys.argv[1:] else 16
WAVELENGTH = 0.01
CIRCUIT_POWER = 0.1  # watts
DURATIONS = [0.03, 0.1, 0.3, 1, 3, 10, 30]  # seconds
RATES = [0.03, 0.1, 0.3, 1, 3, 10, 30]  # joules a metre


def ignoring_motors(paths, link, station, objective):
    free = station.replace(speed=np.inf, move_energy=0)
    best = ma.arrays.solve(paths, link, free, objective=objective).station_position
    # Elements that keep their order on the rail have the shortest moves.
    position = np.sort(best, axis=-2)
    return ma.arrays.evaluate(paths, link, station, station_position=position, objective=objective)


def lossy_selection(paths, link, station, objective):
    lossy = link.replace(noise_power=link.noise_power * 10**0.1)  # a loss of 1 dB
    return baselines.selection(paths, lossy, station, objective=objective)


def with_circuits(design, paths, link, station, users, objective):
    """A longer block keeps the circuits on for longer."""
    link = link.replace(circuit_energy=CIRCUIT_POWER * link.block_duration)
    return design(paths, link, station, objective=objective)


designs = {
    "Movable, motors counted": ma.arrays.solve,
    "Movable, motors ignored": ignoring_motors,
    "Selection": baselines.selection,
    "Selection, 1 dB loss": lossy_selection,
    "Fixed": baselines.fixed,
}
schemes = {name: partial(with_circuits, design) for name, design in designs.items()}
study = partial(
    ma.sweep,
    link=ma.arrays.Downlink(block_duration=1, max_power=1, power_efficiency=0.5),
    station={"elements": 4, "region": 6 * WAVELENGTH, "speed": 0.1, "move_energy": 0.1},
    channel={"users": 3, "paths": 6, "axes": 1, "wavelength": WAVELENGTH},
    objective="total_efficiency",
    draws=DRAWS,
    workers=1,
)

figure, axes = plt.subplot_mosaic("ab;cc", figsize=(8.5, 8), layout="constrained")
for key, vary, title in (
    ("a", {"block_duration": DURATIONS}, "Motors of 0.1 J/m"),
    ("b", {"move_energy": RATES}, "Blocks of 1 s"),
):
    table = study(vary, schemes)
    ma.plot.curves(table, ax=axes[key], legend=False).set(title=title, ylim=(0, 23))
    means = table.pivot(index=[*vary], columns="scheme", values="mean")
    fixed = means.pop("Fixed").mean()
    gains = 100 * (means / fixed - 1)
    print(f"{title}: gain over {fixed:.2f} bit/Hz/J, in %", gains.round(1).to_string(), sep="\n")
figure.legend(*axes["a"].get_legend_handles_labels(), loc="outside upper center", ncols=3)

# Both at once. Fixed antennas and selection depend on neither.
table = study(
    {"move_energy": RATES, "block_duration": DURATIONS}, schemes["Movable, motors counted"]
)
gain = 100 * (table["mean"].to_numpy().reshape(len(RATES), -1) / fixed - 1)
ax, grid = axes["c"], (np.log(DURATIONS), np.log(RATES), gain)
shades = ax.contourf(*grid, levels=range(5, 55, 5), extend="min", cmap="Blues", vmax=70)
figure.colorbar(shades, location="bottom", aspect=50, label="Gain over fixed antennas (%)")
ties = {gains[name].mean(): name for name in ("Selection, 1 dB loss", "Selection")}
ax.clabel(ax.contour(*grid, levels=list(ties), colors="black"), fmt=ties)
ax.set(xticks=grid[0], xticklabels=DURATIONS, xlabel="Block duration (s)")
ax.set(yticks=grid[1], yticklabels=RATES, ylabel="Motor's energy rate (J/m)")
plt.show()

# %%
# In a short block, or with a costly motor, the best design stays put and equals fixed antennas. A
# placement that ignores the motors moves all the same, and falls far below them. In the map, moving
# beats each kind of antenna selection to the right of its line. The bands are 95 % intervals.
