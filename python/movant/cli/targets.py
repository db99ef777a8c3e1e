"""The files that `movant solve` and `movant place` write."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from movant._files import atomic_path, require_writable
from movant.io.scenarios.scenario import Scenario, blaming
from movant.io.solutions.outcome import require_solution_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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


@contextmanager
def new_figure(path: Path) -> Iterator["Figure"]:
    """An empty figure, which is saved at the block's end."""
    from matplotlib.figure import Figure

    # Not through pyplot, which would look for a window system.
    figure = Figure()
    yield figure
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=150)
