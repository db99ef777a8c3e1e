"""A sweep's table as a figure of a journal's size: a panel for each quantity, and one legend."""

import string
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from movant.plot.curves import curves

# Inches: one column of a two-column page for each panel.
_PANEL_WIDTH, _PANEL_HEIGHT, _LEGEND_ROW = 3.58, 2.8, 0.17
_TEXT: Any = {"font.size": 8, "legend.fontsize": 7.5, "axes.linewidth": 0.6}
_CHARACTERS_A_PANEL = 56


def panels(
    table: pd.DataFrame,
    quantities: Sequence[str],
    styles: Mapping[str, Mapping[str, Any]] | None = None,
    units: Mapping[str, str] | None = None,
) -> Figure:
    with mpl.rc_context(_TEXT):
        figure = Figure(layout=ConstrainedLayoutEngine(wspace=0.05))
        axes = figure.subplots(1, len(quantities), sharex=True, squeeze=False)[0]
        for ax, quantity, letter in zip(axes, quantities, string.ascii_lowercase, strict=False):
            curves(table, y=quantity, ax=ax, styles=styles, legend=False, units=units)
            if len(axes) > 1:
                ax.set_title(f"({letter})", loc="left", fontsize="medium")
            # Ticks are made when they are first asked for, with the settings of that moment.
            ax.tick_params(labelsize=_TEXT["font.size"])
        # A scheme that is always in outage has no mean energy, and so no line in that panel.
        lines = max((ax.get_lines() for ax in axes), key=len)
        labels = [str(line.get_label()) for line in lines]
        across = max(len(axes) * _CHARACTERS_A_PANEL // (max(map(len, labels)) + 8), 1)
        rows = -(-len(lines) // across)
        legend = figure.legend(
            lines,
            labels,
            loc="outside upper center",
            ncols=-(-len(lines) // rows),
            frameon=False,
            handlelength=3.5,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
        figure.set_size_inches(_PANEL_WIDTH * len(axes), _PANEL_HEIGHT + _LEGEND_ROW * rows)
    return figure
