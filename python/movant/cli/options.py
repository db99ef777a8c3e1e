"""The scenario argument and the options that override it, which the commands share."""

import functools
import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any

import typer

from movant.io.scenarios.scenario import Scenario, read_scenario
from movant.io.scenarios.settings import ARRAY_HELP, ARRAYS_ONLY, SETTINGS, TABLES, option_name
from movant.io.scenarios.units import is_unit, parse_whole

Command = Callable[..., None]

_PANELS = {
    "channel": "Channel",
    "random": "Random channels",
    "file": "Channel files",
    "system": "System (SI, or with a unit; lists as a,b,c; users by axes as a,b;c,d)",
    "solve": "Method",
    "link": "Link (SI, or with a unit; lists as a,b,c)",
    "station": "The station's array",
    "users": "The users' arrays",
}
_ARRAY_PANEL = "Movable arrays (the defaults are then those of movant place)"
_METAVARS = {"whole": "N", "word": "NAME", "path": "FILE", "energy per length": "RATE"}
_METAVARS |= {"elements": "N", "grid": "N"}
_FILE = Annotated[
    Path | None,
    typer.Argument(metavar="[SCENARIO]", help="A TOML file. Options override what it says."),
]


def with_scenario(
    *, without: Collection[str] = (), for_arrays: bool = False
) -> Callable[[Command], Command]:
    """Give a command an option for every setting, but for those in `without`.

    The command's first parameter receives the `Scenario`. Its others are its own options.
    """
    names = [name for name in SETTINGS if name not in without]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(scenario_file: Path | None = None, **arguments: Any) -> None:
            options = {name: arguments.pop(name, None) for name in names}
            command(_scenario(scenario_file).overridden(options), **arguments)

        _, *own = inspect.signature(command, eval_str=True).parameters.values()
        parameters = [
            _parameter("scenario_file", _FILE),
            *(parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in own),
            *(_parameter(name, _option(name, for_arrays)) for name in names),
        ]
        # Typer reads a command's options from these two.
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def whole_option(help: str, **shown: Any) -> Any:
    """An option for a whole number, which takes the notations that a scenario's keys do."""

    def parse(text: object) -> int:
        try:
            return parse_whole(text)
        except ValueError as error:
            raise typer.BadParameter(str(error)) from None

    return typer.Option(metavar="N", parser=parse, help=help, **shown)


def _scenario(file: Path | None) -> Scenario:
    if file is None:
        return Scenario()
    # The shell parts `--max-power 10 dBm`, and the unit arrives as the scenario's name.
    unit = file.as_posix()
    if is_unit(unit) and not file.exists():
        raise ValueError(f'the unit {unit} stands alone. Quote it with its number: "10 {unit}"')
    return read_scenario(file)


def _parameter(name: str, annotation: Any) -> inspect.Parameter:
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, default=None, annotation=annotation)


def _option(name: str, for_arrays: bool) -> Any:
    setting, flag = SETTINGS[name], option_name(name)
    help, panel = setting.help, _PANELS[setting.group]
    if for_arrays:
        tables = (table for table in ("link", "station") if name in TABLES[table])
        help, panel = ARRAY_HELP.get(name, help), _PANELS[next(tables, setting.group)]
    elif name in ARRAYS_ONLY:
        panel = _ARRAY_PANEL
    shown: dict[str, Any] = {"help": help, "rich_help_panel": panel, "show_default": False}
    if setting.kind == "flag":
        return Annotated[bool | None, typer.Option(f"{flag}/--no-{flag[2:]}", **shown)]
    metavar = _METAVARS.get(setting.kind, setting.kind.upper())
    return Annotated[str | None, typer.Option(flag, metavar=metavar, **shown)]
