"""What `movant solve` writes: a solution with the settings that led to it, or a CSV of it."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from movant._files import StrPath, atomic_path, require_writable
from movant._labels import spreadsheet_text
from movant.io import containers
from movant.io.channels.save import variables_of
from movant.io.solutions.save import save_solution
from movant.model.users.channel import Channel
from movant.model.users.problem import Problem
from movant.model.users.solution import Solution
from movant.model.users.system import RULES

if TYPE_CHECKING:
    from movant.io.solutions.array_outcome import ArrayOutcome

_SUFFIXES = (".json", ".csv", *containers.SUFFIXES)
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

    @property
    def channel(self) -> Channel:
        return self.problem.channel

    def context(self) -> dict[str, ArrayLike]:
        """What was solved, but for the channel's arrays, in SI units."""
        problem = self.problem
        cores = {"problem": (), "user": (problem.channel.users,), "axis": problem.position_shape}
        return {
            "method": self.method,
            "objective_name": problem.objective,
            "labels": problem.channel.labels,
            "wavelength": problem.channel.wavelength,
            "fixed_objective": self.fixed.objective,
            **{
                name: problem.field(name).reshape((*problem.batch_shape, *cores[rule.scope]))
                for name, rule in RULES.items()
            },
        }

    def rows(self) -> Iterator[list[object]]:
        """A header, then a row for each user of each problem."""
        problem, solution = self.problem, self.solution
        shape = (problem.size, problem.channel.users)
        columns: dict[str, ArrayLike] = {}
        if problem.batch_shape:
            columns["problem"] = np.arange(problem.size)[:, None]
        columns["user"] = np.array([spreadsheet_text(label) for label in problem.channel.labels])
        suffixes = [f"_{name}" for name in self.axis_names] if problem.channel.axes > 1 else [""]
        for name, unit in (("position", "_m"), ("move", "_m"), ("steps", "")):
            if (array := getattr(solution, name)) is not None:
                by_axis = array.reshape(*shape, len(suffixes))
                for axis, suffix in enumerate(suffixes):
                    columns[name + suffix + unit] = by_axis[..., axis]
        for name, title in _USER_COLUMNS.items():
            columns[title] = getattr(solution, name).reshape(shape)
        for name in ("objective", "upper_bound", "status"):
            columns[name] = np.reshape(getattr(solution, name), (-1, 1))
        columns[containers.FORMAT_KEY] = containers.FORMAT
        # Last, so that a script that counts the columns of release 1.0.0 still finds them.
        columns["reason"] = np.reshape(solution.reason, (-1, 1))
        yield list(columns)
        flat = [np.broadcast_to(column, shape).ravel().tolist() for column in columns.values()]
        yield from map(list, zip(*flat, strict=True))


def require_solution_path(path: StrPath) -> None:
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise ValueError(f"a solution's file must end in {', '.join(_SUFFIXES)}; got '{path}'")
    require_writable(path)


def write_solution(path: StrPath, outcome: "Outcome | ArrayOutcome") -> None:
    """The suffix chooses the format. The file is written whole or not at all."""
    require_solution_path(path)
    suffix = Path(path).suffix.lower()
    context = outcome.context()
    if suffix == ".csv":
        # Excel takes UTF-8 for a code page unless it is marked.
        encoding = "utf-8" if "".join(np.asarray(context["labels"])).isascii() else "utf-8-sig"
        with atomic_path(path) as target, target.open("w", encoding=encoding, newline="") as file:
            csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(outcome.rows())
        return
    # With its channel, the file is enough to check the design or to solve it again.
    arrays = variables_of(outcome.channel, suffix)
    size = sum(getattr(each, "nbytes", 0) for each in arrays.values())
    if suffix != ".json" and size <= containers.ARRAY_BYTES:
        context |= arrays
    save_solution(path, outcome.solution, context)
