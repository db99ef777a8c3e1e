"""
From Sionna RT to a design
==========================

Where should the antennas go in a real street? Trace the scene once, with each user at one point.
The paths' directions then give the channel at every point nearby, so nothing is traced again.

This script needs ``pip install sionna-rt``. :doc:`/channels` has the reader's options.
"""

# needs: sionna
import matplotlib.pyplot as plt
from sionna import rt

import movant as ma

scene = rt.load_scene(rt.scene.simple_street_canyon)
scene.frequency = 28e9
scene.rx_array = rt.PlanarArray(num_rows=4, num_cols=4, pattern="iso", polarization="V")
scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
scene.add(rt.Receiver("station", position=[-32, 5, 12]))
for name, place in {"near": [-12, -3, 1.5], "middle": [10, 5, 1.5], "far": [45, -4, 1.5]}.items():
    scene.add(rt.Transmitter(name, position=place))
traced = rt.PathSolver()(scene, max_depth=3, samples_per_src=100_000, seed=0)

# Each antenna moves on a square of two wavelengths: across the street (y), and up (z).
channel = ma.Channel.from_sionna(traced, labels=list(scene.transmitters)).along("yz")
system = ma.System(region=2 * channel.wavelength, noise_power=ma.dbm(-70), max_power=ma.dbm(20))

solution, fixed = ma.solve(channel, system), ma.baselines.fixed(channel, system)
print(f"{solution.objective:.0f} bit/Hz/J, against {fixed.objective:.0f} with fixed antennas")
for ax in ma.plot.gain(channel, system, solution):
    ax.set(xlabel="Across the street (wavelengths)", ylabel="Up (wavelengths)")
plt.show()

# %%
# .. image:: /figures/ray_tracing.png
#    :alt: Each user's gain over its square, with the antenna's move
#
# Each map is one user's gain over its square. The direct path and its reflections cancel in the
# dark bands, and the two distant users start close to one. Their moves raise the weakest
# efficiency from 20 to 38 bit/Hz/J. The near user has efficiency to spare, so the cost of its
# own move does not count in the objective.

# sphinx_gallery_thumbnail_path = "figures/ray_tracing.png"
