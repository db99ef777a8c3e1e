"""
Elements that turn
==================

How do I use a model that movant lacks? Write the channel as a table, and let ``select`` choose from
it. Here each of four directional elements can slide along a rail and turn. A port is a position and
an orientation, and the ports at one position exclude each other.
"""

import matplotlib.pyplot as plt
import numpy as np

import movant as ma

paths = ma.Paths.random(4, 6, axes=2, frequency=28e9, directions="isotropic", draws=100, seed=0)
azimuth = np.arctan2(paths.station_direction[..., 0], paths.station_direction[..., 1])
link = ma.arrays.Downlink(max_power=ma.dbm(30))


def ports_of(positions, facings):
    """The table for elements with 3GPP's horizontal pattern: 8 dBi, and 65° wide at half power."""
    x, facing = (each.ravel() for each in np.meshgrid(positions, np.radians(facings)))
    off = np.degrees(np.angle(np.exp(1j * (azimuth[..., None] - facing))))
    gain_db = 8 - np.minimum(12 * (off / 65) ** 2, 30)
    phase = 2 * np.pi / paths.wavelength * paths.station_direction[..., :1] * x
    waves = paths.coefficient[..., None] * 10 ** (gain_db / 20) * np.exp(1j * phase)
    return ma.Ports(waves.sum(axis=-2), x, paths.wavelength)


fixed, rail = np.arange(4) * paths.wavelength / 2, np.linspace(0, 4 * paths.wavelength, 33)
any_way = np.arange(0, 360, 15)
tables = {
    "Fixed, all facing one way": ports_of(fixed, [0]),
    "Slide": ports_of(rail, [0]),
    "Turn": ports_of(fixed, any_way),
    "Slide and turn": ports_of(rail, any_way),
}
figure, ax = plt.subplots(figsize=(6.5, 3.8), layout="constrained")
for name, ports in tables.items():
    rate = ma.arrays.select(ports, link, 4).objective
    print(f"{name:26} {rate.mean():.1f} bit/s/Hz")
    ax.ecdf(rate, label=name)
ax.set(xlabel="Sum rate (bit/s/Hz)", ylabel="Share of the channels")
ax.legend()
plt.show()

# %%
# Paths come from all sides here, so turning towards the strong ones gains more than sliding does.
# The two gains add up.
