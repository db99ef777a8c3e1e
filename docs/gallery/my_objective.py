"""
My own objective
================

How do I place antennas for something that movant has no objective for? Write a function that scores
many layouts at once, and give it to ``place``. Here a radar with eight elements on a rail wants to
tell its target's angle from all others, so it minimises its highest sidelobe.
"""

import matplotlib.pyplot as plt
import numpy as np

import movant as ma

wavelength = 0.01
sines = np.linspace(0, 1, 401)
# The main lobe may be this wide, in the sine of the angle from the target.
main_lobe = 0.08


def pattern(layouts):
    """The beam's power in dB at each angle, for layouts (S, N, 1)."""
    phases = 2 * np.pi / wavelength * layouts * sines
    return 20 * np.log10(np.abs(np.exp(1j * phases).mean(axis=1)) + 1e-9)


def sidelobe_margin(layouts):
    return -pattern(layouts)[:, sines >= main_lobe].max(axis=1)


rail = ma.arrays.Array(np.linspace(0, 0.1, 8), region=0.1)
found = ma.arrays.place(sidelobe_margin, rail, wavelength=wavelength)
print(f"The highest sidelobe is {found.score:.1f} dB down")

layouts = {
    "Half a wavelength apart": np.arange(8)[:, None] * wavelength / 2,
    "Spread evenly": rail.start,
    "Placed": found.position,
}
figure, (left, right) = plt.subplots(
    1, 2, figsize=(9.5, 3.6), width_ratios=[1, 2], layout="constrained"
)
for name, layout in layouts.items():
    left.plot(layout[:, 0] / wavelength, [name] * 8, "o")
    right.plot(sines, pattern(layout[None])[0])
left.set(xlabel="Position (wavelengths)", ylim=(-0.5, 2.5))
right.axvline(main_lobe, color="grey", linestyle=":")
right.set(xlabel="Sine of the angle from the target", ylabel="Power (dB)", ylim=(-25, 1))
plt.show()

# %%
# Elements half a wavelength apart have a wide main lobe. Spread evenly, they have a narrow one, but
# also a grating lobe that is just as strong. The placed elements keep the main lobe within the
# dotted line, and hold every other lobe down to about one level.
