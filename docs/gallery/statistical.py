"""
A published layout for fading channels
======================================

Six elements on a panel of 4λ × 6λ serve five users under Rician fading, with zero forcing. They are
placed once, from the users' directions and mean gains alone. This is the setting of
arXiv:2410.05912, Fig. 6, whose figures are taken from a public rebuild of it.
"""

import matplotlib.pyplot as plt
import numpy as np

import movant as ma

DROPS, MEMBERS, FRESH = 200, 30, 100
WAVELENGTH, RICIAN_FACTOR, NOISE = 0.01, 6, ma.dbm(-80)
DBM = [12, 21, 30]
PUBLISHED = {"Movable": [5.93, 16.96, 30.76], "Fixed": [3.51, 9.64, 21.63]}

random = np.random.default_rng(0)
theta, phi = random.uniform(-np.pi / 2, np.pi / 2, (2, DROPS, 5))
direction = np.stack([np.cos(theta) * np.sin(phi), np.sin(theta)], axis=-1)
gain = 1e-4 * random.uniform(50, 70, (DROPS, 5)) ** -2.8 / (RICIAN_FACTOR + 1)


def rayleigh(*shape: int) -> np.ndarray:
    return np.asarray(random.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2))


# A member has the direct path, and 15 others from new directions.
coefficient = rayleigh(DROPS, MEMBERS, 5, 16) / np.sqrt(15)
cosines = random.uniform(-1, 1, (*coefficient.shape, 2))
coefficient[..., 0], cosines[..., 0, :] = np.sqrt(RICIAN_FACTOR), direction[:, None]
coefficient *= np.sqrt(gain)[:, None, :, None]
ensembles = ma.Ensemble(ma.Paths(coefficient, cosines, np.zeros(coefficient.shape), WAVELENGTH))


def ergodic_rate(position: np.ndarray, power: float, *, water_filled: bool) -> np.ndarray:
    """For each drop, on fresh fading by the paper's own law, which no two elements share."""
    direct = np.exp(2j * np.pi / WAVELENGTH * direction @ position.swapaxes(-1, -2))
    channel = np.sqrt(RICIAN_FACTOR) * direct[:, None] + rayleigh(DROPS, FRESH, 5, 6)
    channel *= np.sqrt(gain / NOISE)[:, None, :, None]
    cost = np.linalg.inv(channel @ channel.conj().swapaxes(-1, -2)).diagonal(0, -2, -1).real
    levels = (power + np.sort(cost).cumsum(axis=-1)) / np.arange(1, 6)
    filled = np.maximum(levels.min(axis=-1, keepdims=True) - cost, 0)
    rates = np.log2(1 + (filled if water_filled else power / 5) / cost)
    return np.asarray(rates.sum(axis=-1).mean(axis=-1))


start = np.array([[x, y] for x in range(2) for y in range(3)]) * WAVELENGTH / 2
station = ma.arrays.Array(start, region=[4 * WAVELENGTH, 6 * WAVELENGTH])
link = ma.arrays.Downlink(max_power=ma.dbm(30), noise_power=NOISE, beamformer="zf")
design = ma.arrays.solve(ensembles, link, station)
found: dict[str, list[np.ndarray]] = {"Movable": [], "Fixed": []}
for power in map(ma.dbm, DBM):
    # As published, the movable array has equal powers, and the fixed one water-filled ones.
    found["Movable"].append(ergodic_rate(design.station_position, power, water_filled=False))
    found["Fixed"].append(ergodic_rate(start, power, water_filled=True))

figure, axes = plt.subplots(figsize=(6, 4), layout="constrained")
for colour, (name, rates) in zip(("C0", "C1"), found.items(), strict=True):
    mean, error = np.mean(rates, axis=1), np.std(rates, axis=1, ddof=1) / np.sqrt(DROPS)
    axes.errorbar(DBM, mean, error, color=colour, marker="o", capsize=3, label=name)
    axes.plot(DBM, PUBLISHED[name], "x--", color=colour, label=f"{name}, as published")
    print(f"{name}: {mean.round(1)} ± {error.round(1)} bit/s/Hz; published {PUBLISHED[name]}")
axes.set(xlabel="Power (dBm)", ylabel="Ergodic sum rate (bit/s/Hz)", xticks=DBM)
axes.legend()
plt.show()

# %%
# The bars are one standard error over the drops. At 30 dBm the layouts give 32.7 bit/s/Hz, where
# 30.76 is published. The published fixed baseline does not reproduce: it is 21.63, against 23.4
# here. So the gain from moving is about as published, though both rates are higher.
