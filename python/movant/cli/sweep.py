"""`movant sweep`: compare schemes over many draws, as parameters vary."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich import box
from rich.console import Console
from rich.table import Table

from movant._labels import printable
from movant.cli.options import whole_option, with_scenario
from movant.cli.running import CheckpointFolder, Scheduler, Workers, progress_bar, running
from movant.io.scenarios.scenario import Scenario
from movant.io.studies.record import measure

if TYPE_CHECKING:
    import pandas as pd

_VARY = (
    'A parameter and its values: "speed=5,10,50 mm/s" or "max_power=0 to 20 by 5 dBm". '
    "Repeat it for every combination."
)
_SCHEME = (
    "native, sca, global, exhaustive, fixed, max_throughput, max_sinr, quantized:LEVELS, or your "
    "own FILE.py:FUNCTION. For arrays: native, global, fixed, selection, swarm, conventional, or "
    "your own. Repeat it, or "
    'list them with commas. "LABEL=NAME" names it in the table and the legend. Default: the '
    "method, and fixed."
)
_PANELS = (
    "What to draw, with commas: mean, moving_distance, outage, feasible_mean. Default: the first "
    "two, and any outage."
)
_WIDTH = (
    'column (3.5 in), page (7.16 in), or a length such as "84 mm". Default: a column for one '
    "panel, and a page for more."
)
_UNIT = 'Print and draw a varied parameter, or moving_distance, in this unit: "max_power=dBm".'
_FIGURE = "Figure"


@with_scenario(without=("threads",))
def sweep(
    scenario: Scenario,
    vary: Annotated[list[str] | None, typer.Option(metavar="NAME=VALUES", help=_VARY)] = None,
    scheme: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_SCHEME)] = None,
    draws: Annotated[int | None, whole_option("Default: 1000, or all in the channel file.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the table as .csv or .json.")
    ] = None,
    per_draw: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every draw's values likewise.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Draw the curves as .png, .pdf, .svg or .eps.",
            rich_help_panel=_FIGURE,
        ),
    ] = None,
    panels: Annotated[
        str | None, typer.Option(metavar="NAMES", help=_PANELS, rich_help_panel=_FIGURE)
    ] = None,
    width: Annotated[
        str | None, typer.Option(metavar="LENGTH", help=_WIDTH, rich_help_panel=_FIGURE)
    ] = None,
    unit: Annotated[
        list[str] | None, typer.Option(metavar="NAME=UNIT", help=_UNIT, rich_help_panel=_FIGURE)
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    checkpoint: CheckpointFolder = None,
    chunk: Annotated[
        int | None,
        whole_option("Draws in each task.", rich_help_panel="Running"),
    ] = None,
) -> None:
    """Compare schemes on many channels, as parameters vary."""
    from movant.cli.sweep_figure import chosen_units, figure_of
    from movant.cli.sweep_settings import sweep_arguments
    from movant.io.studies.save import write_table
    from movant.studies import tables
    from movant.studies.sweep import sweep as run

    arguments, units = sweep_arguments(scenario, vary or (), scheme or (), draws=draws, chunk=chunk)
    _require_outputs(scenario, out, per_draw, plot)
    units |= chosen_units(unit or (), arguments)
    figure = figure_of(plot, panels, width, arguments)

    with running(workers, scheduler) as where, progress_bar("sweep") as progress:
        result = run(
            **arguments, **where, per_draw=bool(per_draw), checkpoint=checkpoint, progress=progress
        )
    table = tables.summarised(result) if per_draw else result
    # Files first: a reader that closes the pipe, as `head` does, must not lose them.
    for written, path in ((table, out), (result, per_draw)):
        if path:
            write_table(written, path)
    if figure:
        figure.write(table, units)
    _print(table, units)


def _require_outputs(
    scenario: Scenario, out: Path | None, per_draw: Path | None, plot: Path | None
) -> None:
    from movant.io.studies.save import TABLE_SUFFIXES
    from movant.studies.output import CURVE_SUFFIXES, require_output

    taken = {scenario.file.resolve(): "the channel file"} if scenario.file else {}
    for option, path in (("--out", out), ("--per-draw", per_draw), ("--plot", plot)):
        if path:
            require_output(path, CURVE_SUFFIXES if option == "--plot" else TABLE_SUFFIXES)
            if path.resolve() in taken:
                raise ValueError(f"{option} {path} would overwrite {taken[path.resolve()]}")
            taken[path.resolve()] = f"the file of {option}"


def _print(table: "pd.DataFrame", units: Mapping[str, str]) -> None:
    from movant.io.scenarios.display import displayed
    from movant.studies.tables import is_minimised

    record = table.attrs
    wavelength = record["channel"].get("wavelength")
    units = {"moving_distance": "mm", **units}
    typed = {name: displayed(name, unit, wavelength) for name, unit in units.items()}
    table = table.assign(**{name: table[name].map(each.convert) for name, each in typed.items()})
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in (*record["vary"], "scheme"):
        heading = f"{typed[name].name}\n({typed[name].unit})" if name in typed else name
        heading = heading.replace(".", "\n")
        shown.add_column(heading, overflow="fold")
    words, unit = measure(record) or ("mean", "")
    objective = "\n".join([*words.split(), f"({unit})" if unit else "(ratio)"])
    moved = f"moved\n({typed['moving_distance'].unit})"
    for name in (objective, "± (95 %)", moved, "outage\n(%)"):
        shown.add_column(name, justify="right", overflow="fold")
    for row in table.to_dict("records"):
        shown.add_row(
            *(_cell(row[name], ".6g") for name in (*record["vary"], "scheme")),
            _cell(row["mean"], ".5g"),
            _cell(row["ci_high"] - row["mean"], ".3g"),
            _cell(row["moving_distance"], ".3f" if units["moving_distance"] == "mm" else ".4g"),
            _cell(100 * row["outage"], ".3g"),
        )
    console = Console(markup=False, highlight=False, emoji=False)
    console.print(shown)
    fades = "fading" in {*record.get("ensemble", ()), *record["vary"]}
    seed = "" if "sha256" in record["channel"] and not fades else f", seed {record['seed']}"
    si = " Parameters with no unit shown are in SI units." if record["vary"].keys() - typed else ""
    outages = "are left out" if is_minimised(record) else "count as 0"
    fresh = " Layouts are scored on fresh members." * fades
    console.print(
        f"Draws: {record['draws']:,}{seed}.{si}{fresh} Outages {outages}.", soft_wrap=True
    )


def _cell(value: object, form: str) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(_cell(member, form) for member in value)})"
    if isinstance(value, float):
        return format(value, form).replace("nan", "-")
    return printable(str(value))
