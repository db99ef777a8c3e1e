"""`movant reproduce`: the paper's six simulation figures, and a table of its claims."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich import box
from rich.console import Console
from rich.table import Table

from movant import __version__
from movant._files import require_writable
from movant.cli.options import whole_option
from movant.cli.running import CheckpointFolder, Scheduler, Workers, progress_bar, running
from movant.io.scenarios.scenario import Scenario
from movant.io.studies.record import FORMAT
from movant.model.common import limits
from movant.model.common.checks import require_choice, whole_number

if TYPE_CHECKING:
    import pandas as pd

    from movant.studies.paper.figures import Experiment
    from movant.studies.paper.report import Report

_FIGURES = (
    "One user: region, move-energy, speed. Four users: convergence, multi-speed, multi-duration. "
    "Default: all."
)
_WHY_LOSSLESS = (
    "Power efficiency is 1, not the 50 % of the paper's Table I: its four users start at 252.95 "
    "bit/Hz/J, which 1 gives and 50 % halves. For Table I, pass --power-efficiency 50%."
)


def reproduce(
    figures: Annotated[
        list[str] | None, typer.Argument(metavar="[FIGURE]...", help=_FIGURES)
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path(
        "reproduction"
    ),
    draws: Annotated[
        int | None,
        whole_option("For every curve. Default: many for one user, few for four."),
    ] = None,
    seed: Annotated[int, whole_option("Of the draws.")] = 0,
    power_efficiency: Annotated[
        str, typer.Option(metavar="FRACTION", help="The paper's plots fit 1; its Table I has 50 %.")
    ] = "1",
    workers: Workers = None,
    scheduler: Scheduler = None,
    checkpoint: CheckpointFolder = None,
) -> None:
    """Draw the paper's figures as PNG, PDF and CSV, and test its claims."""
    from movant.io.studies.save import write_table
    from movant.studies import output
    from movant.studies.executors import local_executor
    from movant.studies.panels import panels
    from movant.studies.paper.evidence import Evidence
    from movant.studies.paper.figures import FIGURES, STYLES
    from movant.studies.paper.report import write_report
    from movant.studies.sources import LAW

    asked = [name.lower().replace("_", "-") for name in figures or FIGURES]
    for name in asked:
        require_choice("FIGURE", name, FIGURES)
    chosen = {name: figure for name, figure in FIGURES.items() if name in asked}
    whole_number("--seed", seed, least=0)
    if draws is not None:
        whole_number("--draws", draws)
        parts = [each for one in chosen.values() for each in (one.experiment, *one.extras.values())]
        most = min(part.most_draws for part in parts)
        limits.require_within("draws for these figures", draws, most, "Lower --draws.")
    system = Scenario().overridden({"power_efficiency": power_efficiency}).system(LAW["wavelength"])
    if not isinstance(system.power_efficiency, float):
        raise ValueError(f"--power-efficiency takes one value; got {power_efficiency!r}")
    console = Console(markup=False, highlight=False)

    measured: dict[str, Evidence] = {}
    records, report = {}, {}
    with running(workers, scheduler) as where, ExitStack() as stack:
        if "workers" in where and (pool := stack.enter_context(local_executor(workers))):
            # One pool for all the figures, so that its workers load cvxpy once.
            where = {"executor": pool}
        out.mkdir(parents=True, exist_ok=True)
        require_writable(out / "claims.csv")
        if system.power_efficiency == 1:
            console.print(_WHY_LOSSLESS)

        def run(part: str, experiment: "Experiment") -> "pd.DataFrame":
            folder = checkpoint and checkpoint / part
            with progress_bar(part) as progress:
                per_draw = experiment.run(
                    system, draws, seed=seed, checkpoint=folder, progress=progress, **where
                )
            records[part] = per_draw.attrs
            return per_draw

        for name, figure in chosen.items():
            measured |= {part: Evidence(run(part, each)) for part, each in figure.extras.items()}
            per_draw, controls = run(name, figure.experiment), figure.experiment.controls(draws)
            stand_ins = None if controls is None else run(f"{name}-controls", controls)
            measured[name] = Evidence(per_draw, stand_ins)
            table = measured[name].table()
            write_table(table, out / f"{name}.csv")
            drawn = panels(figure.to_draw(table), figure.panels, STYLES)
            for suffix in ("png", "pdf"):
                output.write_figure(drawn, out / f"{name}.{suffix}", table.attrs)
            report[name] = figure.findings(measured)

    record = {"format": FORMAT, "version": __version__, "seed": seed}
    write_report(
        report, {**record, "power_efficiency": system.power_efficiency, "sweeps": records}, out
    )
    _print(report, console)
    console.print(f"The figures, claims.csv and claims.md are in {out}{os.sep}", soft_wrap=True)


def _print(report: "Report", console: Console) -> None:
    from movant.studies.paper.evidence import NOT_REPRODUCED
    from movant.studies.paper.report import HEADINGS, cells, tally

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in HEADINGS:
        table.add_column(heading, overflow="fold", no_wrap=heading in ("Draws", "Verdict"))
    for name, findings in report.items():
        table.add_section()
        table.add_row(name, style="bold underline")
        for finding in findings:
            table.add_row(
                *cells(finding), style="red" if finding.verdict == NOT_REPRODUCED else None
            )
    console.print(table)
    console.print(tally(report))
