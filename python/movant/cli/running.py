"""What the commands share: where the work runs, and how its progress shows."""

import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)

from movant._labels import printable
from movant._progress import Listener, reported_to
from movant.cli.options import whole_option

_PANEL = "Running"
Workers = Annotated[
    int | None,
    whole_option("Processes on this machine. Default: the cores.", rich_help_panel=_PANEL),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.", rich_help_panel=_PANEL),
]
CheckpointFolder = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="Keep finished work here, and resume from it.", rich_help_panel=_PANEL
    ),
]
_LOGGED_STEPS = 4
#: Work that ends sooner than this shows no bar.
_QUIET_SECONDS = 1.5


@contextmanager
def running(workers: int | None, scheduler: str | None) -> Iterator[dict[str, Any]]:
    """The arguments of `movant.sweep` that say where to run."""
    from movant.studies.executors import dask_executor

    if workers is not None and scheduler is not None:
        raise ValueError("give --workers or --scheduler, not both: a cluster has its own workers")
    try:
        if scheduler is None:
            yield {"workers": workers}
        else:
            with dask_executor(scheduler) as executor:
                yield {"executor": executor}
    except BrokenExecutor:
        raise OSError(
            "a worker process died, perhaps for want of memory. Try fewer --workers; with "
            "--checkpoint, finished work is kept"
        ) from None
    except (ValueError, TypeError) as error:
        if not hasattr(error, "__notes__"):
            raise
        raise ValueError("\n".join([str(error), *error.__notes__])) from error


@contextmanager
def progress_bar(name: str) -> Iterator[Callable[[int, int], None]]:
    """Show the draws done on standard error: as a bar, or in a log as a few lines."""
    console = Console(stderr=True)
    if not console.is_terminal:
        logged = 0

        def log(done: int, total: int) -> None:
            nonlocal logged
            if _LOGGED_STEPS * done // total > logged:
                logged = _LOGGED_STEPS * done // total
                print(f"{name}: {done:,} of {total:,} draws", file=sys.stderr, flush=True)

        yield log
        return
    columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console) as bar:
        task = bar.add_task(f"{name:<17}", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def progress_if_slow(name: str) -> Iterator[Listener]:
    """On a terminal, show a bar once the block has run for a while, and erase it at the end.

    The work gives (done, total) to the function that is yielded, or to `_progress.report`. Until
    it does, the bar shows the time alone.
    """
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda done, total: None
        return
    title = TextColumn("{task.description}", markup=False)
    columns = (title, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task(printable(name), total=None)

    def update(done: float, total: float) -> None:
        # Rich stops the clock of a full bar, though the work may have another stage.
        bar.update(task, completed=min(done, 0.99 * total), total=total)

    timer = threading.Timer(_QUIET_SECONDS, bar.start)
    timer.start()
    try:
        with reported_to(update):
            yield update
    finally:
        timer.cancel()
        timer.join()
        bar.live.stop()
