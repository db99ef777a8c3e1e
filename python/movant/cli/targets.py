"""Where the results of `movant solve` and `movant place` go."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from movant._files import atomic_path, require_writable
from movant.cli.report import show
from movant.cli.running import progress_if_slow
from movant.io.scenarios.scenario import Scenario, blaming
from movant.io.solutions.outcome import Outcome, require_solution_path, write_solution
from movant.io.solutions.save import as_json

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from movant.io.solutions.array_outcome import ArrayOutcome

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")

AsJson = Annotated[bool, typer.Option("--json", help="Print the solution as JSON, not as a table.")]
SolutionFiles = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="Write it as .json, .csv, .npz or .mat. Repeatable."),
]


def check_targets(scenario: Scenario, out: list[Path], plot: Path | None) -> None:
    """Before the solve, which may be long."""
    for path in out:
        with blaming("--out"):
            require_solution_path(path)
        for source in (scenario.file, scenario.path):
            if source and source.exists() and path.exists() and path.samefile(source):
                raise ValueError(f"--out: {path} is an input, which would be lost")
    if plot:
        if plot.suffix.lower() not in _PLOT_SUFFIXES:
            raise ValueError(f"--plot: the file must end in .png, .pdf or .svg; got '{plot}'")
        require_writable(plot)


def deliver(
    outcome: "Outcome | ArrayOutcome",
    table: str | None,
    out: list[Path],
    plot: Path | None,
    draw: Callable[["Figure"], object],
) -> None:
    """Print the `table`, or without one the JSON, and write the files."""
    try:
        show(as_json(outcome.solution, outcome.context()) if table is None else table)
    finally:
        # Even if the reader of a pipe has gone, as `head` does.
        for path in out:
            write_solution(path, outcome)
        if plot:
            from matplotlib.figure import Figure

            # Not through pyplot, which would look for a window system.
            figure = Figure()
            with progress_if_slow("drawing"):
                draw(figure)
            with atomic_path(plot) as temporary:
                figure.savefig(temporary, dpi=150)
