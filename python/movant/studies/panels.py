"""A sweep's table as a figure of a journal's size: a panel for each quantity, and one legend."""

import math
import string
from collections.abc import Mapping, Sequence

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend

from movant.plot.curves import Styles, curves
from movant.plot.labels import fonts

#: Inches, on a two-column page of the IEEE's journals.
WIDTHS = {"column": 3.5, "page": 7.16}
#: Inches. Panels that would be narrower than this go below each other.
_NARROWEST_PANEL = 2.2
#: A panel's height over its width, and its least and greatest height in inches.
_ASPECT, _LOWEST_PANEL, _TALLEST_PANEL = 0.78, 2.2, 4.0
#: About this share of a panel's height is left for its axis.
_AXIS_SHARE = 0.9
_POINTS, _LEGEND_POINTS = 8, 7.5


def panels(
    table: pd.DataFrame,
    quantities: Sequence[str],
    styles: Styles | None = None,
    units: Mapping[str, str] | None = None,
    width: float | None = None,
) -> Figure:
    """`width` is in inches. None is a column for one panel, and a page for more."""
    count = len(quantities)
    width = width or WIDTHS["column" if count == 1 else "page"]
    across = max(n for n in range(1, count + 1) if n == 1 or _fits(n, count, width))
    down = count // across
    height = down * min(max(_ASPECT * width / across, _LOWEST_PANEL), _TALLEST_PANEL)
    with mpl.rc_context({"font.size": _POINTS, "axes.linewidth": 0.6}):
        figure = Figure((width, height), layout=ConstrainedLayoutEngine(wspace=0.05))
        axes = figure.subplots(down, across, sharex=True, squeeze=False).ravel()
        for ax, quantity, letter in zip(axes, quantities, string.ascii_lowercase, strict=False):
            curves(table, y=quantity, ax=ax, styles=styles, legend=False, units=units)
            if count > 1:
                ax.set_title(f"({letter})", loc="left", fontsize="medium")
            # Ticks are made when they are first asked for, with the settings of that moment.
            ax.tick_params(labelsize=_POINTS)
            _wrap_y_title(ax, height / down)
        for ax in axes[:-across]:
            ax.set_xlabel("")
        if any(ax.get_lines() for ax in axes):
            figure.set_figheight(height + _legend(figure).get_window_extent().height / figure.dpi)
    return figure


def _fits(across: int, count: int, width: float) -> bool:
    return count % across == 0 and width / across >= _NARROWEST_PANEL


def _wrap_y_title(ax: Axes, inches: float) -> None:
    """Give the unit a line of its own, if the title is longer than the panel's axis."""
    length = ax.yaxis.label.get_window_extent().height / ax.figure.dpi
    if length > _AXIS_SHARE * inches:
        ax.set_ylabel(ax.get_ylabel().replace(" (", "\n("))


def _legend(figure: Figure) -> Legend:
    """Above the panels, in as few rows as the figure's width allows."""
    # A scheme that is always in outage has no mean energy, and so no line in that panel.
    lines = max((ax.get_lines() for ax in figure.axes), key=len)
    labels = [str(line.get_label()) for line in lines]
    counts = {math.ceil(len(lines) / rows) for rows in range(1, len(lines) + 1)}
    for columns in sorted(counts, reverse=True):
        legend = figure.legend(
            lines,
            labels,
            loc="outside upper center",
            ncols=columns,
            frameon=False,
            handlelength=3.5,
            columnspacing=1.2,
            prop={"size": _LEGEND_POINTS, "family": fonts()},
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
        if columns == 1 or legend.get_window_extent().width <= figure.bbox.width:
            break
        legend.remove()
    return legend
