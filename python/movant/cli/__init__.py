"""The `movant` command."""

import logging
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from movant import __version__
from movant._labels import printable
from movant.cli.advice import with_option_advice


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status. Bad input ends here, as one message."""
    notes = _Notes()
    logger = logging.getLogger("movant")
    level = logger.level
    logger.addHandler(notes)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            _application()(arguments, prog_name="movant")
    except SystemExit as end:
        return int(end.code or 0)
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        if os.environ.get("MOVANT_TRACEBACK"):
            raise
        _say("error", _described(error))
        return 2
    finally:
        logger.removeHandler(notes)
        logger.setLevel(level)
    return 0


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time: a progress bar replaces the stream, to print notes above itself.
        print(self.format(record), file=sys.stderr)


def _application() -> typer.Typer:
    from movant.cli.estimate import estimate
    from movant.cli.place import place
    from movant.cli.reproduce import reproduce
    from movant.cli.solve import solve
    from movant.cli.sweep import sweep

    application = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    application.callback()(_movant)
    for command in (solve, place, sweep, estimate, reproduce):
        application.command()(command)
    return application


def _print_version(asked: bool) -> None:
    if asked:
        print(f"movant {__version__}")
        raise typer.Exit


def _movant(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    """Positions and powers for movable antennas, at the users or at the base station."""


def _described(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError):
        return f"out of memory. {error}"
    return str(error)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _say("warning", str(message))


def _say(kind: str, message: str) -> None:
    lines = with_option_advice(message).split("\n")
    print(f"{kind}:", "\n".join(map(printable, lines)), file=sys.stderr)
