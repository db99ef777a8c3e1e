"""A room with its waveguides, their pinches and the users."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from movant.model.arrays.point_sources import PointSources
from movant.model.arrays.waveguides import Waveguides
from movant.model.common.checks import Floats
from movant.plot.labels import fonts, set_title, short_name
from movant.plot.looks import LOOKS

#: Pinches nearer than this share of the picture's width hide one another, and so are counted.
_HIDDEN = 0.015


def draw_room(
    ax: Axes, guides: Waveguides, sources: PointSources, chosen: Floats | None
) -> list[Artist]:
    """From above, or from the side if the guides are upright. Returns the legend's own entries.

    A user is drawn at its first source. `chosen` is (N, pinches), in metres from the feeds.
    """
    view = [0, 2] if guides.axis == "z" else [0, 1]
    feed = guides._feed[:, view]
    end = feed + np.reshape(guides.length, (-1, 1)) * np.eye(3)[guides._axis, view]
    start = guides.points(np.asarray(guides._array.start)[..., 0])[..., view]
    is_first = np.arange(sources.coefficient.shape[-1]) == 0
    users = sources.position[..., 0, view].reshape(-1, 2)
    others = sources.position[(sources.coefficient != 0) & ~is_first][:, view]
    # The members of an ensemble make a cloud of users, too many to name.
    labels, marker = ((), 3) if sources.batch_shape else (sources.labels, 8)

    handles: list[Artist] = [
        *ax.plot(*_segments(feed, end).T, gid="guide", label="guide", color="0.7", linewidth=4),
        *ax.plot(*feed.T, "s", gid="feed", label="feed", color="0.35"),
        *ax.plot(*users.T, "^", gid="user", label="user", color="#0072B2", markersize=marker),
    ]
    for label, at in zip(labels, users, strict=False):
        _note(ax, short_name(label), at, "#0072B2", -14)
    ax.plot(*start.reshape(-1, 2).T, gid="start", **LOOKS["start"])
    size = np.ptp(np.concatenate([feed, end, users]), axis=0)
    if chosen is not None:
        pinches = guides.points(chosen)[..., view]
        ax.plot(*pinches.reshape(-1, 2).T, gid="chosen", **LOOKS["chosen"])
        ax.plot(*_segments(start, pinches).T, gid="move", **LOOKS["move"])
        for along, points in zip(chosen, pinches, strict=True):
            breaks = np.flatnonzero(np.diff(along) > _HIDDEN * size.max()) + 1
            for cluster in (each for each in np.split(points, breaks) if len(each) > 1):
                _note(ax, f"×{len(cluster)}", cluster.mean(axis=0), "#D55E00", 7)
    # A corridor is drawn wider than it is, or its guides would merge.
    is_corridor = size.max() > 6 * size.min() > 0
    margin = np.where(size < size.max(), 0.3, 0.05) * size if is_corridor else 0.07 * size.max()
    low = np.concatenate([feed, end, users]).min(axis=0) - margin
    high = low + size + 2 * margin
    # Images lie beyond the walls, and would shrink the room.
    if len(others := others[((others > low) & (others < high)).all(axis=1)]):
        handles += ax.plot(*others.T, "+", gid="source", label="other source", color="#0072B2")
    ax.set(
        xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="auto" if is_corridor else "equal"
    )
    ax.set(xlabel="x (m)", ylabel=f"{'xyz'[view[1]]} (m)")
    set_title(ax, "The room from the side" if guides.axis == "z" else "The room from above")
    return handles


def _segments(begin: Floats, end: Floats) -> Floats:
    return np.stack([begin, end, np.full(begin.shape, np.nan)], axis=-2).reshape(-1, 2)


def _note(ax: Axes, text: str, at: Floats, colour: str, above: float) -> None:
    ax.annotate(
        text,
        (at[0], at[1]),
        (0, above),
        textcoords="offset points",
        ha="center",
        color=colour,
        size="small",
        parse_math=False,
        family=fonts(),
    )
