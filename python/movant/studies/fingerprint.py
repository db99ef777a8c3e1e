"""Describe a scheme so that a checkpoint can tell when it has changed.

A pickle would not do: it holds file names and line numbers, and differs from run to run.
`joblib.hash` knows a function by its name alone, and `dask.base.tokenize` changes with its line.
Stored checkpoints hold these descriptions, so a change to one locks their owners out.
"""

import dataclasses
import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from functools import partial
from numbers import Number
from types import CellType, CodeType, FunctionType, MethodType

import numpy as np

from movant.model.common.methods import Method
from movant.studies.recorded_fields import is_movants, recorded_fields
from movant.studies.schemes import Scheme

# Functions from these are known by name: their own globals are caches, not settings.
_INSTALLED = ("site-packages", "dist-packages")
# What lies deeper than this within a scheme is known by its name alone.
_DEEPEST = 12


def describe(scheme: Scheme) -> str:
    """A name or a method as it is written; a callable as its name and a hash of what it does."""
    if isinstance(scheme, str):
        return scheme
    if isinstance(scheme, Method):
        options = recorded_fields(scheme)
        if "progress" in options:
            options["progress"] = None
        written = ", ".join(f"{name}={value!r}" for name, value in options.items())
        return f"{type(scheme).__qualname__}({written})"
    inner = scheme.func if isinstance(scheme, partial) else scheme
    name = getattr(inner, "__name__", type(inner).__name__)
    digest = hashlib.sha256("\0".join(_parts(scheme, ())).encode(errors="backslashreplace"))
    return f"{name} (code {digest.hexdigest()[:12]})"


def is_function(description: str) -> bool:
    return "(code " in description


def _parts(value: object, within: tuple[int, ...]) -> Iterator[str]:
    """Text for `value` and all that it holds. `within` has the ids of the objects that hold it."""
    if value is None or isinstance(value, Number | str | bytes | range | np.generic):
        yield repr(value)
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, set | frozenset):
        yield from sorted("\0".join(_parts(member, within)) for member in value)
    else:
        yield str(getattr(value, "__name__", type(value).__name__))
        if id(value) not in within and len(within) < _DEEPEST:
            for member in _members(value):
                yield from _parts(member, (*within, id(value)))


def _members(value: object) -> list[object]:
    if isinstance(value, tuple) and is_movants(type(value)):
        return list(recorded_fields(value).values())
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, FunctionType):
        return _function_members(value)
    if inspect.ismodule(value) or isinstance(value, type):
        return []
    kind = type(value)
    if dataclasses.is_dataclass(value) or callable(value) or _is_users(kind) or is_movants(kind):
        return [recorded_fields(value), *filter(_is_users, vars(kind).values())]
    return []


def _function_members(function: FunctionType) -> list[object]:
    cells = [_contents(cell) for cell in function.__closure__ or ()]
    if not _is_users(function):
        return cells
    known = function.__globals__
    read = {name: known[name] for name in _names(function.__code__) if name in known}
    return [function.__code__, function.__defaults__, function.__kwdefaults__, cells, read]


def _is_users(value: object) -> bool:
    """Whether `value` is a function that the user wrote, or a class that has one."""
    if isinstance(value, type):
        return any(isinstance(m, FunctionType) and _is_users(m) for m in vars(value).values())
    if not isinstance(value, FunctionType):
        return False
    package = str(value.__globals__.get("__name__")).partition(".")[0]
    installed = any(folder in value.__code__.co_filename for folder in _INSTALLED)
    return not (installed or package == "movant" or package in sys.stdlib_module_names)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _contents(cell: CellType) -> object:
    try:
        return cell.cell_contents
    except ValueError:  # The variable has no value yet.
        return None
