"""An array's elements before and after they move, over a map of what one more would gain."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Rectangle

from movant._labels import ARRAY_MEASURES
from movant.arrays import Array, ArraySolution, Downlink, Placement, Uplink, evaluate
from movant.arrays.kinds import Propagation, Station, members_of
from movant.arrays.problem import Problem, pose
from movant.arrays.switches import Switches
from movant.model.arrays.ensemble import Ensemble
from movant.model.arrays.objectives import OBJECTIVES
from movant.model.arrays.point_sources import PointSources
from movant.model.arrays.ports import Ports
from movant.model.arrays.waveguides import Waveguides
from movant.model.common.checks import Floats
from movant.model.propagation.selection import Selection, named_users, warn
from movant.plot import ports as port_panels
from movant.plot.labels import set_title, user_name
from movant.plot.looks import LOOKS, SPACING
from movant.plot.marginal import Marginal
from movant.plot.room import draw_room

_Points = TypeVar("_Points")
_MOST_USERS = 15
#: By the number of free axes: samples a wavelength, and the least and the most on an axis.
_SAMPLING = {1: (32, 129, 4001), 2: (6, 33, 201), 3: (4, 9, 33)}
#: On a rail, the heights of the two rows of elements under the curve, as shares of the panel.
_ROWS = {"start": 0.06, "chosen": 0.22}
_STRIP = 0.3
#: The size of a panel, in inches.
_CURVE, _MAP, _ROOM = (5.6, 3.4), (4.7, 3.6), (7.0, 3.6)


class _Subject(NamedTuple):
    """One array. Lengths are in wavelengths, and positions are (elements, axes)."""

    title: str
    axis_names: str
    start: Floats
    chosen: Floats
    #: Its length on each axis.
    region: Floats
    spacing: float
    #: What the map shows, and its values at points (S, D) in metres.
    quantity: str
    values: Callable[[Floats], Floats]

    @property
    def free(self) -> list[int]:
        return [int(axis) for axis in np.flatnonzero(self.region)] or [0]

    @property
    def views(self) -> list[tuple[int, ...]]:
        return list(itertools.combinations(self.free, min(len(self.free), 2)))


class _Picture(NamedTuple):
    panels: int
    #: Of one panel, in inches.
    size: tuple[float, float]
    #: The keys of `LOOKS` that it shows.
    marks: Sequence[str]
    #: Draws on the panels, and returns any other entries for the legend.
    draw: Callable[[Sequence[Axes]], list[Artist] | None]


def layout(
    paths: Propagation,
    link: Downlink | Uplink,
    station: Station,
    users: Array | None = None,
    *,
    solution: ArraySolution | None = None,
    objective: str = "sum_throughput",
    select: Selection = None,
    ax: Axes | Sequence[Axes] | None = None,
) -> list[Axes]:
    """Draw each movable array's region, its start, and the `solution`'s positions and moves.

    Behind them is what one more element at each point would gain, in per cent of the objective, if
    it came free and the others stayed. At the station the precoder or the powers are fitted again,
    and at a user the precoder is kept. A user with one antenna gets the gain from standing at each
    point instead. A rail has a curve and a plane a map. A box has three maps, each of the best
    value along the hidden axis. The discs or bars are as wide as the spacing, so none overlap.
    Grey points are infeasible.

    `Ports` are dots, which show what each would gain as one more. `Waveguides` are drawn in their
    room, with each user at its first source. The map of an `Ensemble` is that of its objective, and
    takes time in proportion to its members.

    Args:
        station: As for `arrays.solve`. With `Ports`, the number that are chosen.
        solution: Of this problem. None draws the start.
        objective: The one that `solution` was solved for.
        select: The labels of the users to draw, if they move. By default all, up to 15.
        ax: One `Axes` for each panel: the station's, then the users'. None makes a new figure.

    Returns:
        The `Axes` of each panel.
    """
    if isinstance(users, ArraySolution):
        raise TypeError("the fourth argument is the users' Array. Pass the design as solution=...")
    problem = pose(paths, link, station, users, objective)
    if problem.batch_shape:
        raise ValueError(f"layout draws one problem; got a batch of shape {problem.batch_shape}")
    shown = (
        evaluate(paths, link, station, users, objective=objective) if solution is None else solution
    )
    _require_solution_of(problem, shown)
    marginal = Marginal(paths, link, station, users, objective, shown)
    if ax is None:
        import matplotlib.pyplot as plt

        return draw_on_figure(plt.figure(), marginal, select, moved=solution is not None)
    picture = _picture(marginal, select, ("xyz", "xyz"), moved=solution is not None)
    given = [ax] if isinstance(ax, Axes) else list(np.ravel(np.array(ax, dtype=object)))
    if len(given) != picture.panels:
        raise ValueError(f"ax must hold {picture.panels} Axes, one a panel; got {len(given)}")
    picture.draw(given)
    return given


def _require_solution_of(problem: Problem, solution: object) -> None:
    if not isinstance(solution, ArraySolution):
        hint = ". Pass its position to arrays.evaluate" if isinstance(solution, Placement) else ""
        raise TypeError(f"solution must be an ArraySolution; got {type(solution).__name__}{hint}")
    name = "port" if isinstance(problem.hardware, Switches) else "station_position"
    if (solution.port is None) == (name == "port"):
        raise ValueError("solution is for another kind of channel")
    # Ports and pinches lie on rails, whose axis a solution leaves out.
    at_station = problem.station.shape[: None if problem.hardware is None else -1]
    for each, needed in ((name, at_station), ("user_position", problem.users.shape)):
        if (shape := getattr(solution, each).shape) != needed:
            raise ValueError(f"solution.{each} has shape {shape}, but this problem has {needed}")
    if solution.power.shape != problem.power_shape:
        raise ValueError("solution is for other members. Score it on these with arrays.evaluate")
    if (solution.precoder is None) != problem.uplink:
        raise ValueError("solution is for the other direction of the link")


def draw_on_figure(
    figure: Figure,
    marginal: Marginal,
    select: Selection = None,
    axis_names: tuple[str, str] = ("xyz", "xyz"),
    moved: bool = True,
) -> list[Axes]:
    """Size an empty `figure` to its panels, and draw them under one legend."""
    picture = _picture(marginal, select, axis_names, moved)
    count, (width, height) = picture.panels, picture.size
    columns = 2 if count == 4 else min(count, 3 if count <= 9 else 4)
    rows = math.ceil(count / columns)
    figure.set_size_inches(max(width * columns, 5.4), height * rows + 0.4)
    figure.set_layout_engine("constrained")
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    others = picture.draw(axes) or []

    names = {name: name for name in picture.marks}
    if moved and not marginal.solution.feasible:
        names["chosen"] = "attempt (infeasible)"
    handles: list[Artist] = [Line2D([], [], label=names[name], **LOOKS[name]) for name in names]
    if any(each.patches for each in axes):
        handles.append(Rectangle((0, 0), 1, 1, label="spacing", **SPACING))
    figure.legend(
        handles=handles + others,
        loc="outside upper center",
        ncols=4 + 2 * bool(others),
        frameon=False,
    )
    return axes


def _picture(
    marginal: Marginal, select: Selection, axis_names: tuple[str, str], moved: bool
) -> _Picture:
    channel, station, solution = members_of(marginal.paths), marginal.station, marginal.solution
    marks = list(LOOKS) if moved else ["start"]
    if isinstance(station, Waveguides) and isinstance(channel, PointSources):
        chosen = solution.station_position if moved else None
        return _Picture(1, _ROOM, marks, lambda axes: draw_room(axes[0], station, channel, chosen))
    if isinstance(channel, Ports):
        quantity, values = _compared(marginal, "with one more port", marginal.with_port)
        # A count alone does not tell the spacing that the ports were chosen with.
        spacing = (station.spacing or 0.0) if isinstance(station, Switches) else 0.0
        assert solution.port is not None
        shown = channel, solution.port, spacing, quantity, values
        views = port_panels.views(channel)
        size = _CURVE if len(views[0]) == 1 else _MAP
        return _Picture(
            len(views), size, ["chosen"], lambda axes: port_panels.draw_ports(axes, *shown)
        )
    subjects = _subjects(marginal, select, axis_names)
    size = _CURVE if all(len(subject.free) == 1 for subject in subjects) else _MAP
    count = sum(len(subject.views) for subject in subjects)
    return _Picture(
        count, size, marks, lambda axes: _draw(axes, subjects, marginal.paths.wavelength, moved)
    )


def _subjects(marginal: Marginal, select: Selection, axis_names: tuple[str, str]) -> list[_Subject]:
    problem, solution = pose(*marginal[:5]), marginal.solution
    wavelength, labels = marginal.paths.wavelength, marginal.paths.labels
    if not any(end.movable for end in problem.ends):
        raise ValueError("no array has a region, so there is no layout to draw")

    def subject(
        title: str, user: int | None, cause: str, score: Callable[[Floats], Floats]
    ) -> _Subject:
        side, index = (0, ()) if user is None else (1, (user,))
        start, region, spacing = (
            problem.ends[side].field(name)[index] / wavelength
            for name in ("start", "region", "spacing")
        )
        chosen = (solution.station_position, solution.user_position)[side][index] / wavelength
        quantity, values = _compared(marginal, cause, score)
        return _Subject(
            title,
            axis_names[side],
            start,
            chosen,
            region.max(axis=0),
            float(spacing),
            quantity,
            values,
        )

    found = []
    if problem.station.movable:
        found.append(
            subject("Station", None, "with one more element", marginal.with_station_element)
        )
    users = range(len(labels)) if select is None else named_users(labels, select)
    if not problem.users.movable:
        return found
    if select is None and len(users) > _MOST_USERS:
        warn(f"only the first {_MOST_USERS} of {len(users)} users are drawn")
        users = users[:_MOST_USERS]
    alone = problem.users.shape[1] == 1
    cause = "if it stood here" if alone else "with one more element"
    score = marginal.with_user_moved if alone else marginal.with_user_element
    found += [subject(user_name(labels[k]), k, cause, partial(score, k)) for k in users]
    if not found:
        raise ValueError("select must name at least one user, since the station is fixed")
    return found


def _compared(
    marginal: Marginal, cause: str, score: Callable[[_Points], Floats]
) -> tuple[str, Callable[[_Points], Floats]]:
    """The map's label and values: a gain in per cent, or if that has no base, the objective."""
    name, unit = ARRAY_MEASURES[marginal.objective]
    solution, objective = marginal.solution, OBJECTIVES[marginal.objective]
    weight, base = np.asarray(marginal.link.weight, np.float64), np.asarray(solution.objective)
    if not isinstance(marginal.paths, Ensemble):
        base = objective.value(solution.throughput, weight, np.asarray(solution.energy))
    if not (solution.feasible and base > 0):
        return f"{name.capitalize()} ({unit})\n{cause}", score
    what, sign = ("Energy saved", -1) if objective.minimised else (f"Gain in {name}", 1)
    return f"{what}\n{cause} (%)", lambda points: sign * 100 * (score(points) / base - 1)


def _draw(axes: Sequence[Axes], subjects: list[_Subject], wavelength: float, moved: bool) -> None:
    panels = iter(axes)
    for subject in subjects:
        grids, values = _sampled(subject, wavelength)
        for view in subject.views:
            ax = next(panels)
            set_title(ax, subject.title)
            if len(view) == 1:
                _rail(ax, subject, grids[view[0]], values.ravel(), moved)
            else:
                hidden = tuple(set(range(values.ndim)) - set(view))
                _plane(ax, subject, list(view), np.fmax.reduce(values, axis=hidden), moved)
            if np.isnan(values).all():
                ax.text(0.5, 0.6, "infeasible at every point", transform=ax.transAxes, ha="center")


def _sampled(subject: _Subject, wavelength: float) -> tuple[list[Floats], Floats]:
    """A grid for each axis, and the map on their product."""
    density, least, most = _SAMPLING[len(subject.free)]
    sizes = subject.region
    counts = np.where(sizes > 0, np.clip(np.ceil(density * sizes) + 1, least, most), 1)
    # A power gain has ripples half a wavelength apart.
    if (4 * sizes > counts).any():
        warn(f"{subject.title}: the region is too wide for its map to show every ripple")
    grids = [np.linspace(0, size, int(n)) for size, n in zip(sizes, counts, strict=True)]
    points = np.stack(np.meshgrid(*grids, indexing="ij"), axis=-1)
    values = subject.values(points.reshape(-1, len(grids)) * wavelength)
    return grids, values.reshape(points.shape[:-1])


def _elements(ax: Axes, start: Floats, chosen: Floats, moved: bool, **placed: Any) -> None:
    ax.plot(*start.T, gid="start", **LOOKS["start"], **placed)
    if moved:
        ax.plot(*chosen.T, gid="chosen", **LOOKS["chosen"], **placed)
        moves = np.stack([start, chosen, np.full(start.shape, np.nan)], axis=1).reshape(-1, 2)
        ax.plot(*moves.T, gid="move", **LOOKS["move"], **placed)


def _rail(ax: Axes, subject: _Subject, grid: Floats, values: Floats, moved: bool) -> None:
    (axis,) = subject.free
    ax.plot(grid, values, gid="map", color="#0072B2", linewidth=1.4)
    ax.margins(y=0.06)
    ax.set_xlim(0, grid[-1] or 1)
    low, high = ax.get_ylim()
    ticks = [tick for tick in ax.get_yticks() if low <= tick <= high and np.isfinite(values).any()]
    ax.set_yticks(ticks)
    ax.set_ylim(low - (high - low) * _STRIP / (1 - _STRIP), high)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.axhline(low, color="black", linewidth=0.6)
    ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)
    along = "Position" if len(subject.region) == 1 else subject.axis_names[axis]
    ax.set(xlabel=f"{along} (wavelengths)", ylabel=subject.quantity)

    start, chosen = (
        np.stack([at[:, axis], np.full(len(at), _ROWS[row])], axis=-1)
        for at, row in ((subject.start, "start"), (subject.chosen, "chosen" if moved else "start"))
    )
    strip = ax.get_xaxis_transform()
    _elements(ax, start, chosen, moved, transform=strip)
    if subject.spacing and len(chosen) > 1:
        for position, height in chosen:
            corner = (position - subject.spacing / 2, height - 0.04)
            ax.add_patch(Rectangle(corner, subject.spacing, 0.08, transform=strip, **SPACING))


def _plane(ax: Axes, subject: _Subject, view: list[int], values: Floats, moved: bool) -> None:
    size = subject.region[view]
    # The samples are the pixels' centres, and the first and last lie on the region's edges.
    half = size / (np.array(values.shape) - 1) / 2
    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    # A few deep nulls must not flatten the rest, nor rounding noise fill a flat map.
    floor = min(np.percentile(finite, 5), finite.max() - 1e-3 * max(abs(finite.max()), 1e-3))
    image = ax.imshow(
        values.T,
        origin="lower",
        extent=(-half[0], size[0] + half[0], -half[1], size[1] + half[1]),
        aspect="equal" if size.max() <= 6 * size.min() else "auto",
        interpolation="spline16",
        cmap=colormaps["Blues"].with_extremes(bad="0.75"),
        vmin=floor,
        vmax=finite.max(),
    )
    if np.isfinite(values).any():
        beside = ax.inset_axes((1.05, 0, 0.05, 1))
        bar = ax.figure.colorbar(image, cax=beside, label=subject.quantity, extend="min")
        bar.ax.ticklabel_format(axis="y", useOffset=False)
    _elements(ax, subject.start[:, view], subject.chosen[:, view], moved)
    # In a box, elements that keep their distance may still hide one another.
    if subject.spacing and len(subject.chosen) > 1 and len(subject.free) == 2:
        for centre in subject.chosen[:, view]:
            ax.add_patch(Circle(centre, subject.spacing / 2, **SPACING))
    across, up = (f"{subject.axis_names[axis]} (wavelengths)" for axis in view)
    ax.set(xlim=(0, size[0]), ylim=(0, size[1]), xlabel=across, ylabel=up)
