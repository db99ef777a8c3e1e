"""Write a solution as JSON, CSV, .npz or MATLAB .mat, with the settings that led to it."""

import csv
import dataclasses
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from movant import _arrays
from movant._files import StrPath, atomic_path, require_writable
from movant._labels import spreadsheet_text
from movant._native import __version__
from movant.model.problem import Problem
from movant.model.solution import Solution
from movant.model.system import RULES

_SUFFIXES = (".json", ".csv", *_arrays.SUFFIXES)
_USER_COLUMNS = {
    "power": "power_w",
    "sinr": "sinr",
    "throughput": "throughput_bit_per_hz",
    "energy": "energy_j",
    "efficiency": "efficiency_bit_per_hz_per_j",
}


class Outcome(NamedTuple):
    """A problem, its solution, and the best design with no antenna moved."""

    problem: Problem
    method: str
    solution: Solution
    fixed: Solution
    #: A letter for each movement axis.
    axis_names: str

    def fields(self) -> dict[str, Any]:
        """Everything but the channel's arrays, in SI units."""
        problem = self.problem
        cores = {"problem": (), "user": (problem.channel.users,), "axis": problem.position_shape}
        solved = {f.name: getattr(self.solution, f.name) for f in dataclasses.fields(Solution)}
        return {
            "movant_version": __version__,
            "method": self.method,
            "objective_name": problem.objective,
            "labels": problem.channel.labels,
            "wavelength": problem.channel.wavelength,
            **{name: value for name, value in solved.items() if value is not None},
            "fixed_objective": self.fixed.objective,
            **{
                name: problem.field(name).reshape((*problem.batch_shape, *cores[rule.scope]))
                for name, rule in RULES.items()
            },
        }


def require_solution_path(path: StrPath) -> None:
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise ValueError(f"a solution's file must end in {', '.join(_SUFFIXES)}; got '{path}'")
    require_writable(path)


def write_solution(path: StrPath, outcome: Outcome) -> None:
    """The suffix chooses the format. The file is written whole or not at all."""
    require_solution_path(path)
    suffix = Path(path).suffix.lower()
    if suffix in _arrays.SUFFIXES:
        # With its channel, the file is enough to check the design or to solve it again.
        channel = outcome.problem.channel
        arrays = {"response": channel.response, "direction": channel.direction}
        fits = sum(array.nbytes for array in arrays.values()) <= _arrays.ARRAY_BYTES
        _arrays.write_arrays(path, outcome.fields() | (arrays if fits else {}))
        return
    # Excel takes UTF-8 for a code page unless it is marked.
    marked = suffix == ".csv" and not "".join(outcome.problem.channel.labels).isascii()
    encoding = "utf-8-sig" if marked else "utf-8"
    with atomic_path(path) as target, target.open("w", encoding=encoding, newline="") as file:
        if suffix == ".json":
            file.write(as_json(outcome) + "\n")
        else:
            csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(_rows(outcome))


def as_json(outcome: Outcome) -> str:
    """One key a line. NaN and infinity are null; complex arrays have "real" and "imag"."""
    fields = {_arrays.FORMAT_KEY: _arrays.FORMAT, **outcome.fields()}
    lines = (
        f'  "{name}": {json.dumps(_plain(value), allow_nan=False)}'
        for name, value in fields.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}"


def _plain(value: Any) -> Any:
    if isinstance(value, str | tuple):
        return value
    array = np.asarray(value)
    if array.dtype.kind == "c":
        return {"real": _plain(array.real), "imag": _plain(array.imag)}
    if array.dtype.kind == "f":
        array = np.where(np.isfinite(array), array, np.array(None))
    return array.tolist()


def _rows(outcome: Outcome) -> Iterator[list[Any]]:
    """A header, then a row for each user of each problem."""
    problem, solution = outcome.problem, outcome.solution
    shape = (problem.size, problem.channel.users)
    columns: dict[str, Any] = {}
    if problem.batch_shape:
        columns["problem"] = np.arange(problem.size)[:, None]
    columns["user"] = np.array([spreadsheet_text(label) for label in problem.channel.labels])
    suffixes = [f"_{name}" for name in outcome.axis_names] if problem.channel.axes > 1 else [""]
    for name, unit in (("position", "_m"), ("move", "_m"), ("steps", "")):
        if (array := getattr(solution, name)) is not None:
            by_axis = array.reshape(*shape, len(suffixes))
            for axis, suffix in enumerate(suffixes):
                columns[name + suffix + unit] = by_axis[..., axis]
    for name, title in _USER_COLUMNS.items():
        columns[title] = getattr(solution, name).reshape(shape)
    for name in ("objective", "upper_bound", "status"):
        columns[name] = np.reshape(getattr(solution, name), (-1, 1))
    columns[_arrays.FORMAT_KEY] = _arrays.FORMAT
    yield list(columns)
    flat = [np.broadcast_to(column, shape).ravel().tolist() for column in columns.values()]
    yield from map(list, zip(*flat, strict=True))
