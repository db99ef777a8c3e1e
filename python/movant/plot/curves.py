"""The curves of a sweep, with their confidence bands."""

import itertools
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from movant._labels import printable
from movant.model.checks import Floats, require_choice
from movant.model.system import RULES

if TYPE_CHECKING:
    import pandas as pd

# Okabe and Ito's colours, which colour-blind readers tell apart. Markers and dashes vary with
# them, for greyscale.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
_MARKERS = "os^vDPX*h"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MOST_MARKERS = 16

_BANDS = {
    "mean": ("ci_low", "ci_high"),
    "moving_distance": ("moving_distance_low", "moving_distance_high"),
    "outage": None,
    "feasible_mean": None,
}
_IN_WAVELENGTHS = ("region", "start", "step", "moving_distance")
_UNITS = {
    **{name: rule.unit for name, rule in RULES.items()},
    **dict.fromkeys(("distance", "wavelength", "moving_distance"), "metres"),
}
_SYMBOLS = {"metres": "m", "seconds": "s", "watts": "W", "joules": "J"}
_TITLES = {
    "region": "Region size",
    "speed": "Moving speed",
    "move_energy": "Motor's energy rate",
    "axes": "Movement axes",
    "step": "Motor step",
    "outage": "Share of draws in outage",
}


def style(index: int) -> dict[str, Any]:
    """The look of a plot's curve number `index`."""
    options = {"color": _COLOURS, "marker": _MARKERS, "linestyle": _DASHES}
    return {name: choices[index % len(choices)] for name, choices in options.items()}


def curves(
    table: "pd.DataFrame",
    x: str | None = None,
    y: str = "mean",
    *,
    ax: Axes | None = None,
    styles: Mapping[str, Mapping[str, Any]] | None = None,
    legend: bool = True,
) -> Axes:
    """Draw a table from `sweep`: a curve for each scheme and each value of the other parameters.

    Lengths are in wavelengths if the table records one wavelength, and otherwise in metres.

    Args:
        x: The varied parameter on the horizontal axis. None is the first.
        y: "mean" or "moving_distance", with their bands; or "outage" or "feasible_mean".
        ax: None makes a new figure.
        styles: Matplotlib line properties for some schemes, by label.
        legend: Put a legend above the axes.
    """
    require_choice("y", y, _BANDS)
    columns = list(getattr(table, "columns", ()))
    if not {"scheme", "mean", y} <= set(columns):
        raise ValueError("table must be one that movant.sweep returned, without per_draw")
    varied = columns[: columns.index("scheme")]
    if not varied:
        raise ValueError("this sweep varied no parameter, so there is no curve to draw")
    x = varied[0] if x is None else x
    require_choice("x", x, varied)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]

    if table[x].isna().any():
        table = table.astype({x: object}).fillna({x: "default"})
    place = _lay_out_x(ax, table, x)
    scale, unit = _unit(table, y)
    others = [name for name in varied if name != x]
    lines, labels = [], []
    for index, (scheme, label, rows) in enumerate(_groups(table, others)):
        at = np.array([place[value] for value in rows[x]])
        rows, at = rows.iloc[np.argsort(at)], np.sort(at)
        look = {
            **style(index),
            "linewidth": 1.3,
            "markersize": 4.5,
            "markeredgewidth": 0.8,
            "markerfacecolor": "white",
            "markevery": -(-len(at) // _MOST_MARKERS),
            **(styles or {}).get(scheme, {}),
        }
        if rows[y].isna().all():
            continue
        (line,) = ax.plot(at, rows[y] / scale, label=label, **look)
        lines.append(line)
        labels.append(label)
        if band := _BANDS[y]:
            low, high = (rows[name] / scale for name in band)
            ax.fill_between(at, low, high, color=line.get_color(), alpha=0.12, linewidth=0)
    ax.set_ylabel(_y_title(table, y, unit))
    ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)
    if legend and lines:
        across = max(1, min(3, 68 // (max(map(len, labels)) + 6)))
        place_above: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1.0)}
        key = ax.legend(lines, labels, ncols=across, frameon=False, handlelength=3, **place_above)
        for text in key.get_texts():
            text.set_parse_math(False)
    return ax


def _groups(table: "pd.DataFrame", others: list[str]) -> Iterator[tuple[str, str, "pd.DataFrame"]]:
    """Each curve's scheme, label and rows."""
    several = table["scheme"].nunique() > 1 or not others
    for (scheme, *values), rows in table.groupby(["scheme", *others], sort=False, dropna=False):
        parts = [_setting(table, name, value) for name, value in zip(others, values, strict=True)]
        yield str(scheme), printable(", ".join([str(scheme)] * several + parts)), rows


def _setting(table: "pd.DataFrame", name: str, value: Any) -> str:
    if name == "step" and value == 0:
        return "continuous"
    scale, unit = _unit(table, name)
    return f"{name.replace('_', ' ')} = {_shown(value, scale)} {unit}".strip()


def _shown(value: Any, scale: float) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(_shown(member, scale) for member in value)})"
    return f"{value / scale:.4g}" if isinstance(value, int | float | np.number) else str(value)


def _lay_out_x(ax: Axes, table: "pd.DataFrame", x: str) -> dict[Any, float]:
    """Label and scale the axis, and return where each value lies on it."""
    scale, unit = _unit(table, x)
    ax.set_xlabel(_title(x, unit))
    values = list(dict.fromkeys(table[x]))
    if table[x].dtype.kind not in "iuf":
        ax.set_xticks(range(len(values)), [_shown(value, scale) for value in values])
        return dict(zip(values, itertools.count()))
    ordered = np.sort(values) / scale
    if _is_geometric(ordered):
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.3g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
        if len(values) <= 8:
            ax.set_xticks(ordered)
    elif (ordered % 1 == 0).all():
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    return {value: value / scale for value in values}


def _is_geometric(ordered: Floats) -> bool:
    """Whether the values span a decade, and are more evenly spaced in their logarithms."""
    if ordered[0] <= 0 or ordered[-1] < 10 * ordered[0]:
        return False
    linear, logarithmic = np.diff(ordered), np.diff(np.log(ordered))
    return bool(2 * logarithmic.std() / logarithmic.mean() < linear.std() / linear.mean())


def _unit(table: "pd.DataFrame", name: str) -> tuple[float, str]:
    """What to divide a column by, and the unit that it then has."""
    wavelength = table.attrs.get("channel", {}).get("wavelength")
    if name in _IN_WAVELENGTHS and wavelength:
        return wavelength, "λ"
    unit = _UNITS.get(name, "")
    return 1.0, _SYMBOLS.get(unit, unit)


def _title(name: str, unit: str) -> str:
    title = _TITLES.get(name, name.replace("_", " ").capitalize())
    return f"{title} ({unit})" if unit else title


def _y_title(table: "pd.DataFrame", y: str, unit: str) -> str:
    alone = table.attrs.get("channel", {}).get("users") == 1
    if y in ("mean", "feasible_mean"):
        title = "Energy efficiency" if alone else "Minimum energy efficiency"
        return f"{title}{', if feasible' * (y != 'mean')} (bit/Hz/J)"
    return _title("mean_moving_distance" if y == "moving_distance" and not alone else y, unit)
