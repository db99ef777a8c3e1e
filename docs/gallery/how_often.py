"""
How often should a station move?
================================

Four elements serve four users at 28 GHz, with motors that take airtime. Each user has a steady
direct path, and seven others whose coefficients are drawn anew in every block. The directions hold
for longer. The station can move in every block, for the channel that it has; or once for each set
of directions, for an ensemble of fading states.
"""

import matplotlib.pyplot as plt
import numpy as np

import movant as ma

DROPS, MEMBERS, BLOCKS = 12, 50, 15
#: Metres a second, and the seconds for which the directions hold.
SPEED, HOLD = 0.1, 10.0
DURATIONS = [0.01, 0.03, 0.1, 0.3, 1, 3]

wavelength = 299_792_458 / 28e9
start = np.array([[1.25, 1.25], [1.25, 1.75], [1.75, 1.25], [1.75, 1.75]]) * wavelength
free = ma.arrays.Array(start, region=3 * wavelength)
link = ma.arrays.Downlink(max_power=ma.dbm(30), noise_power=ma.dbm(-75))

figure, panels = plt.subplots(1, 2, figsize=(9.5, 4), sharey=True, layout="constrained")
for axes, factor in zip(panels, (1, 10), strict=True):
    paths = ma.Paths.random(4, 8, draws=DROPS, wavelength=wavelength, rician_factor=factor, seed=0)
    blocks = paths.fading(BLOCKS, steady=1, seed=1)
    fixed = ma.arrays.baselines.fixed(blocks, link, free).objective.mean()
    ideal = ma.arrays.solve(blocks.members, link, free).objective.mean()

    # One move for HOLD seconds, scored on blocks that it was not chosen for.
    motors, seldom = free.replace(speed=SPEED), link.replace(block_duration=HOLD)
    first = ma.arrays.solve(paths.fading(MEMBERS, steady=1, seed=2), seldom, motors)
    at = first.station_position
    once = ma.arrays.evaluate(blocks, seldom, motors, station_position=at).objective.mean() / HOLD

    # Each block begins where the last one ended, after the same first move.
    often = []
    for duration in DURATIONS:
        position, rates = at, []
        for block in range(BLOCKS):
            design = ma.arrays.solve(
                blocks.members[:, block],
                link.replace(block_duration=duration),
                motors.replace(start=position),
            )
            position = design.station_position
            rates.append(design.objective / duration * first.airtime / HOLD)
        often.append(np.mean(rates))

    gains = 100 * (np.array([ideal, once, *often]) / fixed - 1)
    axes.axhline(gains[0], color="grey", linestyle=":", label="Every block, at no cost")
    axes.semilogx(DURATIONS, gains[2:], "o-", label="Every block")
    axes.axhline(gains[1], color="C1", label=f"Every {HOLD:g} s, for the ensemble")
    axes.set(title=f"Rician factor {factor}", xlabel="Time for which the fading holds (s)")
    print(f"Rician factor {factor}: fixed antennas get {fixed:.1f} bit/s/Hz. Gains, in per cent:")
    print(f"  free moves {gains[0]:.0f}; one move {gains[1]:.0f}; every block {gains[2:].round()}")
panels[0].set(ylabel="Sum rate over fixed antennas (%)", ylim=0)
figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
plt.show()

# %%
# Where the fading holds for 30 ms or less, these motors get nowhere within a block, and one move
# for the ensemble gains all that there is. Moving in every block starts to pay at about 0.1 s under
# weak direct paths, and at about 1 s under strong ones. Against free moves in every block, the one
# move keeps a quarter of the gain at a Rician factor of 1, and two thirds at 10.
