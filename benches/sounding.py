"""What sounding costs, and when it pays: `python benches/sounding.py FIGURE.png`.

The channel holds for T seconds. Each antenna sweeps a stretch of its rail, stopping for a pilot at
evenly spaced points, then goes back to the chosen position and sends. A fixed antenna sends one
pilot where it stands. Both designs are for 5 % outage, and are scored on the true channel.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import movant as ma

DRAWS, SEED, WAVELENGTH = 200, 1650, 0.01
TABLE_I = ma.System()
HOLDS = (1, 2, 3, 5, 10, 20, 100)
#: The stretches in wavelengths, and the numbers of samples that are tried on each.
SWEEPS = {0.25: (2, 3, 6), 0.5: (2, 3, 4, 6), 1: (2, 3, 4, 6, 11), 2: (3, 4, 6, 8, 11)}
#: Pilots at the greatest power, and the time for the motor to stop and settle before one.
PILOT_SYMBOLS, BANDWIDTH, SETTLING = 600, 1e6, 0.02
NOISE_VARIANCE = TABLE_I.noise_power / (TABLE_I.max_power * PILOT_SYMBOLS)


def after_sounding(hold: float, stretch: float, samples: int) -> ma.System:
    """What is left of `hold` seconds, with the antenna at the end of the `stretch`, in metres."""
    pilots = samples * PILOT_SYMBOLS / BANDWIDTH
    seconds = stretch / TABLE_I.speed + (samples - 1) * SETTLING + pilots
    joules = stretch * TABLE_I.move_energy + pilots * TABLE_I.max_power / TABLE_I.power_efficiency
    return TABLE_I.replace(
        block_duration=hold - seconds,
        min_throughput=hold * TABLE_I.min_throughput / TABLE_I.block_duration,
        circuit_energy=joules,
        region=stretch,
        start=stretch,
    )


def efficiencies(channel: ma.Channel, stretch: float, samples: int) -> np.ndarray:
    """(holds, draws): the least of the users' true efficiencies. Without a design it is 0."""
    points = np.linspace(0, stretch, samples)
    true = channel.at(points[:, None, None]).transpose(1, 3, 0, 2)
    noise = np.random.default_rng([SEED, samples]).normal(size=(*true.shape, 2)) @ [1, 1j]
    measured = true + noise * np.sqrt(NOISE_VARIANCE / 2)
    fitted = ma.estimate(points, measured, WAVELENGTH, noise_variance=NOISE_VARIANCE)
    found = []
    for hold in HOLDS:
        system = after_sounding(hold, stretch, samples)
        design = ma.solve_robust(fitted, system, outage=0.05)
        scored = ma.evaluate(channel, system, design.position, design.power)
        found.append(scored.efficiency.min(axis=1) * design.feasible)
    return np.array(found)


def gains() -> pd.DataFrame:
    """Per cent over fixed antennas: a row for each sweep, and a column for each hold."""
    channel = ma.Channel.random(draws=DRAWS, seed=SEED)
    fixed, rows, errors = efficiencies(channel, 0, 1), {}, []
    for stretch, counts in SWEEPS.items():
        for samples in counts:
            moved = efficiencies(channel, stretch * WAVELENGTH, samples)
            ratio = moved.mean(axis=1) / fixed.mean(axis=1)
            rows[stretch, samples] = 100 * (ratio - 1)
            errors.append((moved - ratio[:, None] * fixed).std(axis=1) / fixed.mean(axis=1))
    print(f"largest standard error: {100 * np.max(errors) / DRAWS**0.5:.1f} points")
    return pd.DataFrame(rows, HOLDS).T.rename_axis(["stretch", "samples"])


def draw(table: pd.DataFrame, path: str) -> None:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    for (stretch, own), marker in zip(table.groupby("stretch"), "os^D", strict=True):
        left.plot(HOLDS, own.max(), marker=marker, label=f"{stretch:g} λ")
        right.plot(SWEEPS[stretch], own[20], marker=marker)
    left.set(xscale="log", ylim=(-30, None), xlabel="Time that the channel holds (s)")
    left.set(title="With the best number of samples")
    left.set_xticks(HOLDS, map(str, HOLDS))
    left.legend(title="Stretch sounded")
    right.set(xlabel="Samples", title="If it holds for 20 s", xticks=(2, 3, 4, 6, 8, 11))
    for axes in (left, right):
        axes.set_ylabel("Efficiency over fixed antennas (%)")
        axes.axhline(0, color="black", linewidth=0.8)
        axes.grid(alpha=0.25)
    figure.savefig(path, dpi=130)


def main(path: str) -> None:
    # Some of the sweeps take too few samples on purpose.
    warnings.simplefilter("ignore", UserWarning)
    table = gains()
    print(table.round(1).to_string())
    for stretch, own in table.groupby("stretch"):
        even = np.exp(np.interp(0, own.max(), np.log(HOLDS)))
        print(f"sounding {stretch:g} λ pays from {even:.1f} s")
    draw(table, path)


if __name__ == "__main__":
    main(sys.argv[1])
