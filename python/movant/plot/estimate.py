"""Each user's samples, with the gain that was fitted to them and its uncertainty."""

import math
from collections.abc import Sequence
from typing import TypedDict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from movant.estimation.estimate import Estimate
from movant.model.common.checks import Floats
from movant.model.propagation.selection import Selection, named_users, warn
from movant.model.users.channel import Channel
from movant.plot.labels import set_title, user_name

_MOST_USERS = 16
_INTERVAL = (0.05, 0.95)
#: Points a wavelength, and the least and most on an axis, for a curve and for a map.
_SAMPLING = {1: (32, 201, 2001), 2: (8, 33, 81)}
#: Nulls are cut off this far below the peak, so that they do not flatten the rest.
_RANGE_DB = 40
#: In wavelengths: a curve reaches this far past the samples, and a slice shows those this near.
_MARGIN = 0.125
#: In wavelengths: points that spread less than this along an axis do not move along it.
_STILL = 0.02


class _Dot(TypedDict):
    edgecolors: str
    linewidths: float
    zorder: int
    gid: str


_DOT = _Dot(edgecolors="black", linewidths=0.5, zorder=3, gid="samples")


def estimate(
    estimate: Estimate, *, select: Selection = None, ax: Axes | Sequence[Axes] | None = None
) -> list[Axes]:
    """Draw each user's samples and fitted gain ‖h_k‖² in dB, with its 90 % interval.

    A user on a rail has a curve in a band. One on a plane has two maps: the gain, and the width of
    the interval. One in a box has those of a slice through the middle of its thinnest side.

    Args:
        select: The labels of the users to draw. By default all, up to 16.
        ax: One `Axes` for each panel. None makes a new figure.

    Returns:
        The `Axes` of each panel.
    """
    if not isinstance(estimate, Estimate):
        raise TypeError(f"estimate must be a movant.Estimate; got {type(estimate).__name__}")
    if batch := estimate.channel.batch_shape:
        raise ValueError(f"estimate draws one problem; got a batch of shape {batch}. Index it")
    names = "xyz"[: estimate.channel.axes]
    if ax is None:
        import matplotlib.pyplot as plt

        return draw_on_figure(plt.figure(), estimate, select, names)
    users, axes = _view(estimate, select)
    given = [ax] if isinstance(ax, Axes) else list(np.ravel(np.array(ax, dtype=object)))
    if len(given) != (panels := len(users) * len(axes)):
        raise ValueError(f"ax must hold {panels} Axes, one a panel; got {len(given)}")
    _draw(given, estimate, users, axes, names)
    return given


def draw_on_figure(figure: Figure, estimate: Estimate, select: Selection, names: str) -> list[Axes]:
    """Size an empty `figure` to its panels, and draw them. `names` has a letter for each axis."""
    users, axes = _view(estimate, select)
    across = math.ceil(math.sqrt(len(users) / len(axes) ** 2))
    rows, columns = math.ceil(len(users) / across), across * len(axes)
    figure.set_size_inches(max(4.4 * columns, 5.5), (2.6, 3.3)[len(axes) - 1] * rows + 0.4)
    figure.set_layout_engine("constrained")
    panels = [figure.add_subplot(rows, columns, at + 1) for at in range(len(users) * len(axes))]
    _draw(panels, estimate, users, axes, names)
    handles, _ = max((panel.get_legend_handles_labels() for panel in panels), key=lambda k: k[1])
    if handles:
        figure.legend(handles=handles, loc="outside upper center", ncols=3, frameon=False)
    return panels


def _view(estimate: Estimate, select: Selection) -> tuple[list[int], list[int]]:
    """The users to draw, and the one or two axes along which their points spread most."""
    channel = estimate.channel
    users = list(range(channel.users)) if select is None else named_users(channel.labels, select)
    if not users:
        raise ValueError("select must name at least one user")
    if select is None and len(users) > _MOST_USERS:
        warn(f"only the first {_MOST_USERS} of {len(users)} users are drawn")
        del users[_MOST_USERS:]
    sides = estimate._sounding.extent / (2 * np.pi)
    first, *others = np.argsort(-sides, kind="stable").tolist()
    return users, sorted([first, *(axis for axis in others[:1] if sides[axis] > _STILL)])


def _draw(
    panels: list[Axes], estimate: Estimate, users: list[int], axes: list[int], names: str
) -> None:
    for at, user in enumerate(users):
        own = panels[at * len(axes) : (at + 1) * len(axes)]
        for panel in own:
            panel.set_xlabel(f"{names[axes[0]] if len(names) > 1 else 'Position'} (wavelengths)")
            panel.set_ylabel("Gain (dB)" if len(axes) == 1 else f"{names[axes[1]]} (wavelengths)")
            set_title(panel, user_name(estimate.channel.labels[user]))
        if estimate._sounding.scale[user]:
            _draw_user(own, estimate, user, axes, names)
        else:
            for panel in own:
                panel.text(0.5, 0.5, "no signal", transform=panel.transAxes, ha="center")


def _draw_user(
    panels: list[Axes], estimate: Estimate, user: int, axes: list[int], names: str
) -> None:
    channel, wavelength = estimate.channel, estimate.channel.wavelength
    alone = Channel(channel.response[user][None], channel.direction[user][None], wavelength)
    points, samples = estimate._measured(user)
    # The fit stands in for an antenna that lacks a sample.
    fitted = alone.at(points.reshape(len(points), *alone._position_shape))[..., 0]
    measured = (np.abs(np.where(np.isnan(samples), fitted, samples)) ** 2).sum(axis=1)
    points = points / wavelength
    low, high = points.min(axis=0), points.max(axis=0)
    # The slice passes through a sample, so that it shows a layer of a grid and not a gap.
    held = [axis for axis in range(channel.axes) if axis not in axes]
    centre = points[np.abs(points - (low + high) / 2)[:, held].sum(axis=1).argmin()]
    near = (np.abs(points - centre)[:, held] <= _MARGIN).all(axis=1)

    density, least, most = _SAMPLING[len(axes)]
    sizes = np.clip(density * (high - low), least, most).astype(int)
    grids = [np.linspace(low[axis] - _MARGIN, high[axis] + _MARGIN, sizes[axis]) for axis in axes]
    mesh = np.meshgrid(*grids)
    places = np.tile(centre, (mesh[0].size, 1))
    places[:, axes] = np.stack([coordinate.ravel() for coordinate in mesh], axis=-1)
    fit = alone.gain(places * wavelength)
    gains = np.vstack([fit, estimate._gain_quantiles(user, places * wavelength, _INTERVAL)])

    def decibels(gain: Floats) -> Floats:
        return np.asarray(10 * np.log10(np.maximum(gain, gains.max() * 10 ** (-_RANGE_DB / 10))))

    levels = decibels(gains).reshape(3, *mesh[0].shape)
    dots = (*points[near][:, axes].T, decibels(measured[near]))
    (_curve if len(axes) == 1 else _maps)(panels, grids, levels, dots)
    where = [f", at {names[a]} = {centre[a]:.2f} λ" for a in held if high[a] - low[a] > _STILL]
    error = f": error {10 * np.log10(max(estimate.error[user], 1e-30)):.1f} dB"
    set_title(panels[0], panels[0].get_title() + "".join([*where, error]).replace("-", "−"))


def _curve(
    panels: list[Axes], grids: Sequence[Floats], levels: Floats, dots: Sequence[Floats]
) -> None:
    (ax,), (position,), (fit, lower, upper) = panels, grids, levels
    ax.scatter(dots[0], dots[1], s=22, color="#D55E00", label="samples", **_DOT)
    (line,) = ax.plot(position, fit, linewidth=1.4, label="fit")
    band = ax.fill_between(position, lower, upper, label="90 % interval", gid="interval")
    band.set(color=line.get_color(), alpha=0.25, linewidth=0)
    ax.margins(x=0, y=0.1)
    ax.ticklabel_format(useOffset=False)
    ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)


def _maps(
    panels: list[Axes], grids: Sequence[Floats], levels: Floats, dots: Sequence[Floats]
) -> None:
    (left, right), (fit, lower, upper), (x, y, measured) = panels, levels, dots
    sides = [np.ptp(grid) for grid in grids]
    layers = (
        (left, fit, "viridis", "Gain (dB)"),
        (right, upper - lower, "Oranges", "Width of the 90 % interval (dB)"),
    )
    for ax, level, colours, label in layers:
        image = ax.pcolormesh(*grids, level, cmap=colours, shading="gouraud", rasterized=True)
        ax.set_aspect("equal" if max(sides) <= 1.5 * min(sides) else "auto")
        ax.figure.colorbar(image, ax=ax, label=label).ax.ticklabel_format(useOffset=False)
    gain, width = left.collections[-1], right.collections[-1]
    width.set_clim(vmin=0)
    size = float(np.clip(2500 / len(x), 6, 36))
    # On the map's own scale, a sample that the fit misses stands out.
    left.scatter(x, y, s=size, c=measured, cmap=gain.cmap, **_DOT).set_norm(gain.norm)
    right.scatter(x, y, s=size / 4, color="black", label="samples", **_DOT)
