"""Describe the public Python API and the commands, and find what a later description breaks.

At a release, keep its description: `python tests/public_api.py > tests/data/api/VERSION.json`.
"""

import dataclasses
import inspect
import json
import re

import typer.main

import movant as ma
from movant.cli import _application

PROTOCOLS = ("__getitem__", "__iter__", "__len__", "__call__")
PARAMETER = re.compile(r"(\w+):(\w+)(?:=(.*))?")


def described():
    """Each public name with its parameters, or with None if it is not called."""
    names = dict(members("movant", ma))
    for command, each in commands().items():
        names[command] = None
        for index, parameter in enumerate(each.params):
            form = "flag" if getattr(parameter, "is_flag", False) else "value"
            form += "s" * (parameter.multiple or parameter.nargs == -1)
            flags = [f"{flag} ({form})" for flag in (*parameter.opts, *parameter.secondary_opts)]
            is_option = parameter.param_type_name == "option"
            for flag in flags if is_option else [f"argument {index} ({form})"]:
                names[f"{command} {flag}"] = "required" if parameter.required else None
    return names


def commands():
    root = typer.main.get_command(_application())
    return {"$ movant": root} | {f"$ movant {name}": each for name, each in root.commands.items()}


def members(path, owner):
    if inspect.ismodule(owner):
        names = owner.__all__
    else:
        fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
        names = {*dir(owner), *inspect.get_annotations(owner), *(field.name for field in fields)}
        names = sorted(name for name in names if name in PROTOCOLS or not name.startswith("_"))
    for name in names:
        value = getattr(owner, name, None)
        yield f"{path}.{name}", parameters(value) if callable(value) else None
        if inspect.ismodule(value) or inspect.isclass(value):
            yield from members(f"{path}.{name}", value)


def parameters(function):
    """Each as name:KIND=default."""
    found = []
    for each in inspect.signature(function).parameters.values():
        plain = isinstance(each.default, int | float | str | tuple | None)
        default = repr(each.default) if plain else type(each.default).__name__
        found.append(
            f"{each.name}:{each.kind.name}" + f"={default}" * (each.default is not each.empty)
        )
    return found


def breaks(released, current):
    for name, old in released.items():
        if name not in current:
            yield f"{name} is gone"
        elif isinstance(old, list) != isinstance(current[name], list):
            yield f"{name} is another kind of thing"
        elif isinstance(old, list):
            yield from (f"{name}: {cause}" for cause in broken_calls(old, current[name]))
    for name, new in current.items():
        in_released_command = " ".join(name.split()[:3]) in released
        if new == "required" and released.get(name) != new and in_released_command:
            yield f"{name} is now required"


def broken_calls(old, new):
    old, new = (
        {m[1]: (index, m[2], m[3]) for index, m in enumerate(map(PARAMETER.fullmatch, each))}
        for each in (old, new)
    )
    for name, (index, kind, default) in old.items():
        if name not in new:
            yield f"{name} is gone"
            continue
        new_index, new_kind, new_default = new[name]
        if new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"{name} is now {new_kind}"
        elif kind.startswith("POSITIONAL") and new_index != index:
            yield f"{name} has moved"
        # None may stand for the old default, as when another argument can take its place.
        if default is not None and new_default not in (default, "None"):
            yield f"the default of {name} was {default}"
    for name, (_, kind, default) in new.items():
        if name not in old and default is None and not kind.startswith("VAR"):
            yield f"{name} is new and required"


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in described().items())
    print("{", ",\n".join(lines), "}", sep="\n")
