"""A table's ports, with those that are chosen, and what one more would gain."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from numpy.typing import NDArray

from movant.model.arrays.ports import Ports
from movant.model.common.checks import Floats
from movant.plot.labels import set_title
from movant.plot.looks import LOOKS, SPACING

#: The square points that the ports' dots share, and the least and the most that one takes.
_INK, _DOT = 16_000, (1, 150)
#: More dots than this have no outlines, and are pixels in a vector file.
_MANY = 2000


def views(ports: Ports) -> list[list[int]]:
    """The axes of each panel."""
    free = np.flatnonzero(np.ptp(ports.position, axis=0)).tolist() or [0]
    return [list(view) for view in itertools.combinations(free, min(len(free), 2))]


def draw_ports(
    axes: Sequence[Axes],
    ports: Ports,
    chosen: NDArray[np.int64],
    spacing: float,
    quantity: str,
    values_at: Callable[[NDArray[np.int64]], Floats],
) -> None:
    """`values_at` takes the numbers of ports. Where several share a dot, it shows the best."""
    position, spacing = ports.position / ports.wavelength, spacing / ports.wavelength
    is_taken = (position[:, None] == position[chosen]).all(axis=-1).any(axis=-1)
    others = np.flatnonzero(~is_taken)
    values = values_at(others) if len(others) else np.zeros(0)
    panels = views(ports)
    for ax, view in zip(axes, panels, strict=True):
        dots, dot = np.unique(position[others][:, view], axis=0, return_inverse=True)
        best = np.full(len(dots), np.nan)
        np.fmax.at(best, dot.ravel(), values)
        set_title(ax, "Ports")
        names = [f"{'xyz'[axis]} (wavelengths)" for axis in view]
        if len(view) == 1:
            _line(ax, dots[:, 0], best, position[chosen, view[0]], spacing)
            ax.set(xlabel=names[0], ylabel=quantity)
            continue
        image = ax.scatter(
            dots[:, 0],
            dots[:, 1],
            c=best,
            s=np.clip(_INK / max(len(dots), 1), *_DOT),
            rasterized=len(dots) > _MANY,
            gid="map",
            cmap=colormaps["Blues"].with_extremes(bad="0.75"),
            plotnonfinite=True,
            edgecolors="0.8",
            linewidths=0 if len(dots) > _MANY else 0.3,
        )
        ax.figure.colorbar(image, cax=ax.inset_axes((1.05, 0, 0.05, 1)), label=quantity)
        ax.plot(*position[chosen][:, view].T, gid="chosen", **LOOKS["chosen"])
        if spacing and len(chosen) > 1 and len(panels) == 1:
            for centre in position[chosen][:, view]:
                ax.add_patch(Circle(centre, spacing / 2, **SPACING))
        size = np.ptp(position[:, view], axis=0)
        ax.set(xlabel=names[0], ylabel=names[1])
        ax.set_aspect("equal" if size.max() <= 6 * size.min() else "auto")


def _line(ax: Axes, dots: Floats, values: Floats, chosen: Floats, spacing: float) -> None:
    ax.plot(dots, values, ".", gid="map", color="#0072B2")
    ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.ticklabel_format(axis="y", useOffset=False)
    foot = np.zeros(len(chosen))
    ax.plot(chosen, foot, gid="chosen", transform=ax.get_xaxis_transform(), **LOOKS["chosen"])
    if spacing and len(chosen) > 1:
        for centre in chosen:
            ax.axvspan(centre - spacing / 2, centre + spacing / 2, ymax=0.03, **SPACING)
    ax.margins(y=0.1)
