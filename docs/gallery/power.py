"""
Efficiency against power, for my parameters
===========================================

How much does a higher power limit buy, and how much of that needs movable antennas? Describe the
hardware in a ``System``, and let ``sweep`` run each scheme on the same random channels.
"""

import matplotlib.pyplot as plt

import movant as ma

system = ma.System(
    block_duration=1.0,  # seconds
    noise_power=ma.dbm(-70),
    min_throughput=0.5,  # bit/Hz in each block
    circuit_energy=5e-3,  # joules in each block
    move_energy=0.6,  # joules per metre
)
table = ma.sweep(
    {"max_power": ma.dbm([0, 1, 2, 3, 4, 5, 6, 8, 10, 12])},
    {"Movable": "native", "Placed for SINR": "max_sinr", "Fixed": "fixed"},
    system=system,
    channel={"users": 3, "antennas": 8, "distance": 40, "frequency": 28e9},
    draws=200,
    workers=1,
)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
ma.plot.curves(table, ax=left, units={"max_power": "dBm"}, legend=False)
ma.plot.curves(table, y="outage", ax=right, units={"max_power": "dBm"}, legend=False)
right.legend()
plt.show()

# %%
# At a low limit, many channels cannot meet the throughput floor. They are outages, and count as 0
# in the mean. Movable antennas escape the deepest fades, so they need less power to leave outage.
# At a high limit the curves are flat: the most efficient power is below the limit, so the rest of
# it goes unused. The bands are 95 % intervals.
