"""The curves of a sweep, with their confidence bands."""

import itertools
import warnings
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter, NullLocator

from movant._labels import printable
from movant.io.scenarios.display import Display, displayed, field_of
from movant.io.studies.record import Record, measure
from movant.model.common.checks import Floats, require_choice
from movant.model.users.system import RULES, dbm

if TYPE_CHECKING:
    import pandas as pd

# Okabe and Ito's colours, which colour-blind readers tell apart. Markers and dashes vary with
# them, for greyscale.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
_MARKERS = "os^vDPX*h"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MOST_MARKERS = 16
BAND_OPACITY = 0.12
#: Characters in a row of a legend, and those that an entry's line takes.
_LEGEND_ROW, _LEGEND_LINE = 68, 6
#: A logarithmic axis with no more values than this has a tick at each.
_MOST_TICKS = 8

#: Matplotlib's line properties, by a scheme's label.
Styles = Mapping[str, Mapping[str, Any]]
#: What can be drawn, and the columns of its band.
QUANTITIES = {
    "mean": ("ci_low", "ci_high"),
    "moving_distance": ("moving_distance_low", "moving_distance_high"),
    "outage": None,
    "feasible_mean": None,
}
_IN_WAVELENGTHS = ("region", "start", "step", "spacing", "clearance", "aperture", "moving_distance")
_UNITS = {
    **dict.fromkeys(("aperture", "room", "length"), "metres"),
    **{"loss": "dB/m", "delay_spread": "seconds", "subcarrier_spacing": "Hz"},
    **{name: rule.unit for name, rule in RULES.items()},
    **dict.fromkeys(
        ("distance", "cell", "spacing", "clearance", "wavelength", "moving_distance"), "metres"
    ),
}
_SYMBOLS = {"metres": "m", "seconds": "s", "watts": "W", "joules": "J"}
_TITLES = {
    "region": "Region size",
    "speed": "Moving speed",
    "move_energy": "Motor's energy rate",
    "axes": "Movement axes",
    "step": "Motor step",
    "count": "Ports chosen",
    "fading": "Fading members fitted",
    "length": "Guide length",
    "loss": "Loss in the guide",
    "index": "Refractive index",
    "spacing": "Least spacing",
    "clearance": "Clearance on the way",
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
    styles: Styles | None = None,
    legend: bool = True,
    units: Mapping[str, str] | None = None,
) -> Axes:
    """Draw a sweep's table: a curve for each scheme and each value of the other parameters.

    The labels come from the record in `table.attrs`, which `sweep` and `load_table` give it.
    Lengths are in wavelengths if it has one wavelength, and otherwise in metres. Powers that were
    chosen in dBm, or span decades, are marked in dBm, though the coordinates stay in watts.

    Args:
        x: The varied parameter on the horizontal axis. None is the first.
        y: "mean" or "moving_distance", with their bands; or "outage" or "feasible_mean".
        ax: None makes a new figure.
        styles: Matplotlib line properties for some schemes, by label.
        legend: Put a legend above the axes.
        units: For varied parameters and "moving_distance", the unit to draw in, as in
            {"max_power": "dBm"}. Any unit of a scenario file will do.
    """
    require_choice("y", y, QUANTITIES)
    columns = list(getattr(table, "columns", ()))
    if not {"scheme", "mean", y} <= set(columns):
        raise ValueError("table must be one that movant.sweep returned, without per_draw")
    varied = columns[: columns.index("scheme")]
    if not varied:
        raise ValueError("this sweep varied no parameter, so there is no curve to draw")
    x = varied[0] if x is None else x
    require_choice("x", x, varied)
    shown = _displays(table, [*varied, "moving_distance"], units or {})
    if "study" in columns and not table.attrs:
        message = "this table has no record of its objective. Read its file with movant.load_table"
        warnings.warn(message, stacklevel=2)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]

    if table[x].isna().any():
        table = table.astype({x: object}).fillna({x: "default"})
    place = _lay_out_x(ax, table[x], shown[x], chosen=x in (units or {}))
    vertical = shown.get(y, _in_si(y))
    others = [name for name in varied if name != x]
    for name in others:
        if name not in (units or {}) and _is_round_in_dbm(table[name], shown[name]):
            shown[name] = displayed(name, "dBm", None)
    lines, labels = [], []
    for index, (scheme, label, rows) in enumerate(_groups(table, others, shown)):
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
        (line,) = ax.plot(at, rows[y].map(vertical.convert), label=label, **look)
        lines.append(line)
        labels.append(label)
        if band := QUANTITIES[y]:
            low, high = (rows[name].map(vertical.convert) for name in band)
            ax.fill_between(at, low, high, color=line.get_color(), alpha=BAND_OPACITY, linewidth=0)
    ax.set_ylabel(_y_title(table.attrs, y, vertical.unit))
    ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)
    if legend and lines:
        across = max(1, min(3, _LEGEND_ROW // (max(map(len, labels)) + _LEGEND_LINE)))
        key = ax.legend(
            lines,
            labels,
            loc="lower center",
            bbox_to_anchor=(0.5, 1.0),
            ncols=across,
            frameon=False,
            handlelength=3,
        )
        for text in key.get_texts():
            text.set_parse_math(False)
    return ax


def _groups(
    table: "pd.DataFrame", others: list[str], shown: Mapping[str, Display]
) -> Iterator[tuple[str, str, "pd.DataFrame"]]:
    """Each curve's scheme, label and rows."""
    names_scheme = table["scheme"].nunique() > 1 or not others
    for (scheme, *values), rows in table.groupby(["scheme", *others], sort=False, dropna=False):
        parts = [_setting(shown[name], value) for name, value in zip(others, values, strict=True)]
        if names_scheme:
            parts.insert(0, str(scheme))
        yield str(scheme), printable(", ".join(parts)), rows


def _setting(display: Display, value: object) -> str:
    if display.name in ("step", "station.step") and value == 0:
        return "continuous"
    name = display.name.removeprefix("link.").replace("_", " ").replace(".", " ")
    return f"{name} = {_text(display.convert(value))} {display.unit}".strip()


def _text(value: object) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_text, value))})"
    return f"{value:.4g}" if isinstance(value, int | float | np.number) else str(value)


def _lay_out_x(
    ax: Axes, column: "pd.Series", display: Display, chosen: bool
) -> dict[object, float]:
    """Label and scale the axis, and return where each value lies on it."""
    ax.set_xlabel(_title(display.name, display.unit))
    place = {value: display.convert(value) for value in column}
    if column.dtype.kind not in "iuf" or np.inf in place:
        ax.set_xticks(range(len(place)), list(map(_text, place.values())))
        return dict(zip(place, itertools.count()))
    ordered = np.sort(list(place.values()))
    in_dbm = not chosen and _is_round_in_dbm(column, display)
    if in_dbm or (not display.unit.startswith("dB") and _is_geometric(ordered)):
        ax.set_xscale("log")
        mark = display._replace(convert=float)
        if display.unit == "W" and not chosen:
            mark = displayed(display.name, "dBm", None)
            ax.set_xlabel(_title(mark.name, mark.unit))
            ax.xaxis.set_minor_locator(NullLocator())
        form = "g" if in_dbm else ".3g"
        ax.xaxis.set_major_formatter(FuncFormatter(lambda at, _: format(mark.convert(at), form)))
        ax.xaxis.set_minor_formatter(NullFormatter())
        if len(place) <= _MOST_TICKS:
            ax.set_xticks(ordered)
        elif in_dbm:
            # The axis's own ticks are at decades, of which there may be none.
            low, high = mark.convert(ordered[0]), mark.convert(ordered[-1])
            levels = np.asarray(_whole_ticks().tick_values(low, high))
            ax.set_xticks(np.atleast_1d(dbm(levels[(low <= levels) & (levels <= high)])))
    elif (ordered % 1 == 0).all():
        ax.xaxis.set_major_locator(_whole_ticks())
    return place


def _whole_ticks() -> MaxNLocator:
    return MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True)


def _is_round_in_dbm(column: "pd.Series", display: Display) -> bool:
    """Whether these are powers in whole or half dBm."""
    if display.unit != "W" or column.dtype.kind not in "iuf":
        return False
    halves = 20 * np.log10(column.to_numpy(np.float64))
    return bool(np.allclose(halves, halves.round(), rtol=0, atol=1e-6))


def _is_geometric(ordered: Floats) -> bool:
    """Whether the values span a decade, and are more evenly spaced in their logarithms."""
    if ordered[0] <= 0 or ordered[-1] < 10 * ordered[0]:
        return False
    linear, logarithmic = np.diff(ordered), np.diff(np.log(ordered))
    return bool(2 * logarithmic.std() / logarithmic.mean() < linear.std() / linear.mean())


def _displays(
    table: "pd.DataFrame", names: list[str], units: Mapping[str, str]
) -> dict[str, Display]:
    """How to show each of these columns: in the unit asked for, or else in the usual one."""
    if not isinstance(units, Mapping):
        raise TypeError(f'units must be a dict, as in {{"max_power": "dBm"}}; got {units!r}')
    for name in units:
        require_choice("a key of units", name, names)
    wavelength = table.attrs.get("channel", {}).get("wavelength")
    lengths = [name for name in names if wavelength and field_of(name) in _IN_WAVELENGTHS]
    usual = {"frequency": "GHz", **dict.fromkeys(lengths, "λ")}
    units = {**usual, **units}
    return {
        name: displayed(name, units[name], wavelength) if name in units else _in_si(name)
        for name in names
    }


def _in_si(name: str) -> Display:
    unit = _UNITS.get(field_of(name), "")
    return Display(name, _SYMBOLS.get(unit, unit), lambda value: value)


def _title(name: str, unit: str) -> str:
    field = field_of(name)
    title = _TITLES.get(field, field.replace("_", " ").capitalize())
    if name.startswith("users."):
        title += " at the users"
    return f"{title} ({unit})" if unit else title


def _y_title(record: Record, y: str, unit: str) -> str:
    of_users = "system" in record
    alone = of_users and record.get("channel", {}).get("users") == 1
    if y == "outage" or (y == "moving_distance" and alone):
        return _title(y, unit)
    if y == "moving_distance":
        return _title("mean_moving_distance", unit)
    name, unit = measure(record) or ("mean objective", "")
    if of_users:
        name = "energy efficiency" if name == "efficiency" else name
        name = name if alone else f"minimum {name}"
    if y == "feasible_mean":
        name += ", if feasible"
    title = name[0].upper() + name[1:]
    return f"{title} ({unit})" if unit else title
