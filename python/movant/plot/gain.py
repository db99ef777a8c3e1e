"""Each user's channel gain over its region, with the antenna's move drawn on it."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from movant.model.common.checks import Floats
from movant.model.propagation.selection import Selection, named_users, warn
from movant.model.users.channel import Channel
from movant.model.users.problem import Problem, pose
from movant.model.users.solution import Solution
from movant.model.users.system import System
from movant.plot.labels import fonts, set_title, user_name
from movant.solvers.solve import TABLE_I

_MOST_PANELS = 48
#: Samples a wavelength, and the least and most on an axis, for a curve and for a map.
_SAMPLING = {1: (64, 257, 20_001), 2: (32, 129, 513)}
#: Nulls are cut off this far below the peak, so that they do not flatten the rest.
_RANGE_DB = 40
#: Beyond this many on an axis, the motor's positions would hide the gain.
_MOST_LATTICE_POINTS = 41
_MARK: dict[str, Any] = {"linestyle": "none", "markeredgecolor": "black", "clip_on": False}
_MARKS: dict[str, dict[str, Any]] = {
    "start": {**_MARK, "marker": "o", "markersize": 9, "markerfacecolor": "white", "zorder": 4},
    "chosen": {**_MARK, "marker": "*", "markersize": 12, "markerfacecolor": "#D55E00", "zorder": 5},
    "motor steps": {"linestyle": "none", "marker": ".", "markersize": 3, "color": "black"},
}


class _Panel(NamedTuple):
    user: int
    #: One movement axis for a curve, or two for a map.
    axes: tuple[int, ...]


def gain(
    channel: Channel,
    system: System = TABLE_I,
    solution: Solution | None = None,
    *,
    select: Selection = None,
    ax: Axes | Sequence[Axes] | None = None,
) -> list[Axes]:
    """Draw ‖h_k‖² in dB over each user's region, with its start and the `solution`'s position.

    A user on a rail has a curve, and one on a plane has a map. One in a box has three maps: the
    slices through its chosen position, on which the move is projected. Locked axes are left out.

    Args:
        select: The labels of the users to draw. By default all, up to 48 panels.
        ax: One `Axes` for each panel, or one that all the curves share. None makes a new figure.

    Returns:
        The `Axes` of each panel.
    """
    problem = pose(channel, system)
    if problem.batch_shape:
        raise ValueError(f"gain draws one problem; got a batch of shape {problem.batch_shape}")
    if solution is not None and solution.position.shape != problem.position_shape:
        raise ValueError(
            f"solution has positions of shape {solution.position.shape}, but this channel's "
            f"have shape {problem.position_shape}"
        )
    names = "xyz"[: channel.axes]
    if ax is None:
        import matplotlib.pyplot as plt

        return draw_on_figure(plt.figure(), problem, solution, select, names)
    panels = _panels(problem, select)
    given = [ax] if isinstance(ax, Axes) else list(np.ravel(np.array(ax, dtype=object)))
    shared = len(given) == 1 < len(panels) and all(len(panel.axes) == 1 for panel in panels)
    if not shared and len(given) != len(panels):
        raise ValueError(f"ax must hold {len(panels)} Axes, one a panel; got {len(given)}")
    given = given * len(panels) if shared else given
    for each, panel in zip(given, panels, strict=True):
        _draw(each, panel, problem, solution, names)
    if shared:
        given[0].set_title("")
        given[0].set_xlim(0, max(np.max(line.get_xdata()) for line in given[0].lines) or 1)
        key = given[0].legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
        for text in key.get_texts():
            text.set(parse_math=False, family=fonts())
    return given


def draw_on_figure(
    figure: Figure, problem: Problem, solution: Solution | None, select: Selection, names: str
) -> list[Axes]:
    """Size an empty `figure` to its panels, and draw them under one legend."""
    panels = _panels(problem, select)
    in_a_box = len(panels) > len({panel.user for panel in panels})
    columns = len(panels) if len(panels) <= 3 else math.ceil(math.sqrt(len(panels)))
    if in_a_box:
        columns = 3 if len(panels) <= 18 else 6
    rows = math.ceil(len(panels) / columns)
    height = 3.1 if any(len(panel.axes) == 2 for panel in panels) else 2.5
    figure.set_size_inches(max(4.2 * columns, 5.0), height * rows + 0.4)
    figure.set_layout_engine("constrained")
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(len(panels))]
    drawn: set[str] = set()
    for each, panel in zip(axes, panels, strict=True):
        drawn |= _draw(each, panel, problem, solution, names)
    marks = {name: look for name, look in _MARKS.items() if name in drawn}
    attempt = solution is not None and not solution.feasible
    handles = [
        Line2D(
            [], [], label="attempt (infeasible)" if attempt and name == "chosen" else name, **look
        )
        for name, look in marks.items()
    ]
    if handles:
        figure.legend(handles=handles, loc="outside upper center", ncols=3, frameon=False)
    return axes


def _panels(problem: Problem, select: Selection) -> list[_Panel]:
    labels = problem.channel.labels
    users = range(len(labels)) if select is None else named_users(labels, select)
    if not users:
        raise ValueError("select must name at least one user")
    panels: list[_Panel] = []
    for shown, user in enumerate(users):
        free = [int(axis) for axis in np.flatnonzero(problem.field("region")[0, user])] or [0]
        views = list(itertools.combinations(free, min(len(free), 2)))
        if select is None and len(panels) + len(views) > _MOST_PANELS:
            warn(f"only the first {shown} of {len(labels)} users are drawn")
            break
        panels += [_Panel(user, view) for view in views]
    return panels


def _draw(
    ax: Axes, panel: _Panel, problem: Problem, solution: Solution | None, names: str
) -> set[str]:
    """Returns the names of the marks that it drew."""
    channel, user, axes = problem.channel, panel.user, list(panel.axes)
    wavelength = channel.wavelength
    region, start, step = (problem.field(name)[0, user] for name in ("region", "start", "step"))
    chosen = start if solution is None else solution.position.reshape(channel.users, -1)[user]
    alone = Channel(channel.response[user][None], channel.direction[user][None], wavelength)

    def decibels(*grids: Floats) -> Floats:
        """On the product of `grids`, the first running across. Other axes stay as chosen."""
        drawn = dict(zip(axes, grids, strict=True))
        places = [drawn.get(axis, chosen[[axis]]) for axis in range(channel.axes)]
        power = alone.gain_grid(*places).reshape([len(grid) for grid in grids]).T
        return np.asarray(10 * np.log10(np.maximum(power, np.finfo(float).tiny)))

    title = user_name(channel.labels[user])
    held = [axis for axis in np.flatnonzero(region) if axis not in axes]
    where = "".join(f", at {names[axis]} = {chosen[axis] / wavelength:.2f} λ" for axis in held)
    set_title(ax, title + where)
    along = "Position" if channel.axes == 1 else names[axes[0]]
    ax.set_xlabel(f"{along} (wavelengths)")
    ax.set_ylabel("Gain (dB)" if len(axes) == 1 else f"{names[axes[1]]} (wavelengths)")
    if not alone.response.any():
        ax.text(0.5, 0.5, "no path", transform=ax.transAxes, ha="center", va="center")
        return set()

    density, least, most = _SAMPLING[len(axes)]
    counts = np.clip(density * region[axes] / wavelength, least, most).astype(int)
    grids = [np.linspace(0, region[axis], n) for axis, n in zip(axes, counts, strict=True)]
    level = decibels(*grids)
    level = np.maximum(level, level.max() - _RANGE_DB)
    spots = {"start": [start[[axis]] for axis in axes]}
    if solution is not None:
        spots["chosen"] = [chosen[[axis]] for axis in axes]
    if all(0 < region[axis] < step[axis] * _MOST_LATTICE_POINTS for axis in axes):
        spots["motor steps"] = [_lattice(start[axis], step[axis], region[axis]) for axis in axes]

    if len(axes) == 1:
        _curve(ax, grids[0] / wavelength, level, title)
        places = {name: (at[0] / wavelength, decibels(*at)) for name, at in spots.items()}
    else:
        _map(ax, region[axes] / wavelength, level)
        meshes = {name: np.meshgrid(*at) for name, at in spots.items()}
        places = {name: (x / wavelength, y / wavelength) for name, (x, y) in meshes.items()}
        move = np.array([start[axes], chosen[axes]]).T / wavelength
        for colour, width in (("black", 3.0), ("white", 1.5)):
            ax.plot(*move, color=colour, linewidth=width, clip_on=False, zorder=3)
    for name, (across, up) in places.items():
        (line,) = ax.plot(across.ravel(), up.ravel(), gid=name, **_MARKS[name])
        if across.size > 100:
            line.set_markersize(1)
    return set(places)


def _lattice(start: float, step: float, region: float) -> Floats:
    below, above = (math.floor(length / step + 1e-9) for length in (start, region - start))
    return start + step * np.arange(-below, above + 1, dtype=np.float64)


def _curve(ax: Axes, position: Floats, level: Floats, label: str) -> None:
    ax.plot(position, level, label=label, linewidth=1.4)
    if np.ptp(level) < 0.01:
        # One path gives a flat gain, whose rounding noise would otherwise fill the panel.
        ax.update_datalim([(0, level[0] - 1), (0, level[0] + 1)])
    ax.margins(x=0, y=0.1)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)


def _map(ax: Axes, size: Floats, level: Floats) -> None:
    # The samples are the pixels' centres, and the first and last lie on the region's edges.
    half = size / (np.array(level.shape[::-1]) - 1) / 2
    spare = 1.0 if np.ptp(level) < 0.01 else 0.0
    image = ax.imshow(
        level,
        origin="lower",
        extent=(-half[0], size[0] + half[0], -half[1], size[1] + half[1]),
        aspect="equal" if size.max() <= 1.2 * size.min() else "auto",
        interpolation="bilinear",
        vmin=level.min() - spare,
        vmax=level.max() + spare,
    )
    ax.set(xlim=(0, size[0]), ylim=(0, size[1]))
    bar = ax.figure.colorbar(image, ax=ax, label="Gain (dB)")
    bar.ax.ticklabel_format(axis="y", useOffset=False)
