"""How every picture of a layout marks its elements."""

from typing import Any

from matplotlib.patheffects import withStroke

_MARK: dict[str, Any] = {"linestyle": "none", "marker": "o", "color": "black", "clip_on": False}
LOOKS: dict[str, dict[str, Any]] = {
    "start": {**_MARK, "markersize": 9, "markerfacecolor": "white", "zorder": 4},
    "chosen": {**_MARK, "markersize": 6, "markerfacecolor": "#D55E00", "zorder": 5},
    "move": {
        "color": "black",
        "linewidth": 1.0,
        "path_effects": [withStroke(linewidth=2.2, foreground="white")],
        "clip_on": False,
        "zorder": 3,
    },
}
SPACING: dict[str, Any] = {"fill": False, "edgecolor": "#D55E00", "linewidth": 0.9}
