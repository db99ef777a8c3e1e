"""The options of `movant sweep` that shape its figure, checked before the study runs."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from movant.cli.sweep_settings import Arguments
from movant.cli.varied import column_of
from movant.io.scenarios.display import displayed
from movant.io.scenarios.scenario import blaming
from movant.io.scenarios.settings import normal_key
from movant.model.common.checks import require_choice
from movant.studies.output import write_figure

_INCHES = {"in": 1.0, "mm": 1 / 25.4, "cm": 1 / 2.54, "pt": 1 / 72.27}
_LENGTH = re.compile(rf"([0-9]+\.?[0-9]*) *({'|'.join(_INCHES)})")
#: Inches. Below the first, a panel has no room beside its labels.
_NARROWEST, _WIDEST = 1.5, 20


class Figure(NamedTuple):
    path: Path
    #: Empty for the usual ones.
    quantities: list[str]
    inches: float | None

    def write(self, table: pd.DataFrame, units: Mapping[str, str]) -> None:
        from movant.studies.panels import panels

        usual = ["mean", "moving_distance"]
        if table["outage"].any():
            usual.append("outage")
        drawn = panels(table, self.quantities or usual, units=units, width=self.inches)
        write_figure(drawn, self.path, table.attrs)


def figure_of(
    path: Path | None, panels: str | None, width: str | None, arguments: Arguments
) -> Figure | None:
    if path is None:
        if panels is not None or width is not None:
            raise ValueError("--panels and --width shape a figure: add --plot")
        return None
    if not arguments["vary"]:
        raise ValueError("--plot needs a parameter to draw against: add --vary")
    # Imported here because Matplotlib is slow to load.
    from movant.plot.curves import QUANTITIES

    quantities = [] if panels is None else list(dict.fromkeys(map(normal_key, panels.split(","))))
    for quantity in quantities:
        require_choice("each of --panels", quantity, QUANTITIES)
    return Figure(path, quantities, None if width is None else _inches(width))


def _inches(width: str) -> float:
    from movant.studies.panels import WIDTHS

    text = width.strip().lower()
    if text in WIDTHS:
        return WIDTHS[text]
    length = _LENGTH.fullmatch(text)
    if length is None:
        raise ValueError(
            f"--width takes {', '.join(WIDTHS)}, or a length in {', '.join(_INCHES)}; got {width!r}"
        )
    inches = float(length[1]) * _INCHES[length[2]]
    if not _NARROWEST <= inches <= _WIDEST:
        raise ValueError(f"--width must be from {_NARROWEST} to {_WIDEST} in; got {width!r}")
    return inches


def chosen_units(options: Sequence[str], arguments: Arguments) -> dict[str, str]:
    """From each "NAME=UNIT", by the table's column."""
    units = {}
    for option in options:
        with blaming("--unit"):
            written, _, unit = map(str.strip, option.partition("="))
            if not unit:
                raise ValueError(f'expected NAME=UNIT, as in "max_power=dBm"; got {option!r}')
            name = column_of(normal_key(written))
            require_choice("the name", name, [*arguments["vary"], "moving_distance"])
            # Any wavelength shows whether the unit will do, but one that varies is no unit.
            displayed(name, unit, None if "wavelength" in arguments["vary"] else 1.0)
        units[name] = unit
    return units
