"""What `movant place` writes: a design with the settings that led to it, or a CSV of it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from movant._labels import spreadsheet_text
from movant.arrays.problem import Problem
from movant.io import containers
from movant.model.arrays.solution import ArraySolution
from movant.model.common.checks import Complexes, Floats

#: The CSV column for each field of `Moves`, on one axis.
_COLUMNS = ("position_{}_m", "move_{}_m", "steps_{}")


class Moves(NamedTuple):
    position: Floats
    move: Floats
    steps: NDArray[np.int64] | None


class ArrayOutcome(NamedTuple):
    """A problem, its solution, and the best design with no element moved."""

    problem: Problem
    solution: ArraySolution
    fixed: ArraySolution
    #: A letter for each axis at the station, and at the users.
    axis_names: tuple[str, str]

    def context(self) -> dict[str, ArrayLike]:
        """What was solved, but for the paths' arrays, in SI units."""
        problem = self.problem
        settings = {name: problem.field(name) for name in problem.link}
        for prefix, end in zip(("station_", "user_"), problem.ends, strict=True):
            settings |= {prefix + name: end.field(name) for name in end.parameters}
            settings[prefix + "clearance"] = end.clearance()
        return {
            "method": "native",
            "objective_name": problem.objective,
            "link": "uplink" if problem.uplink else "downlink",
            "labels": problem.channel.labels,
            "wavelength": problem.channel.wavelength,
            "fixed_objective": self.fixed.objective,
            **settings,
        }

    def channel_arrays(self) -> dict[str, Floats | Complexes]:
        names = ("coefficient", "station_direction", "user_direction")
        return {name: getattr(self.problem.channel, name) for name in names}

    def moves(self) -> tuple[Moves, Moves]:
        """Those of the station, and those of the users."""
        found = self.solution
        return (
            Moves(found.station_position, found.station_move, found.station_steps),
            Moves(found.user_position, found.user_move, found.user_steps),
        )

    def rows(self) -> Iterator[list[object]]:
        """A header, then a row for each element at either end of each problem."""
        solution, batch = self.solution, self.problem.batch_shape
        ends = [_by_column(*each) for each in zip(self.moves(), self.axis_names, strict=True)]
        lengths = [name for name in _columns(self.axis_names) if any(name in end for end in ends)]
        # Columns that release 1.1.0 lacked come last, so that the others keep their places.
        steps = [name for name in lengths if name.startswith("steps")]
        lengths = [name for name in lengths if name not in steps]
        totals = {"airtime": "airtime_s", "energy": "energy_j"}
        totals |= {name: name for name in ("objective", "status", "reason")}
        yield [
            *["problem"] * bool(batch),
            *("end", "user", "element", *lengths, "power_w", "throughput_bit_per_hz"),
            *(*totals.values(), containers.FORMAT_KEY, *steps, "clearance_m"),
        ]
        labels = list(map(spreadsheet_text, self.problem.channel.labels))
        for number, index in enumerate(np.ndindex(batch)):
            last = [np.asarray(getattr(solution, name))[index].item() for name in totals]
            clearance = np.asarray(solution.clearance)[index].item()
            for end, columns, kind in zip(
                self.problem.ends, ends, ("station", "user"), strict=True
            ):
                for *user, element in np.ndindex(end.shape[:-1]):
                    at = (*index, *user)
                    own = {name: values[at][element].item() for name, values in columns.items()}
                    sent = (solution.power, solution.throughput)
                    yield [
                        *[number] * bool(batch),
                        *(kind, labels[user[0]] if user else "", element),
                        *(own.get(name, "") for name in lengths),
                        *(float(each[at]) if user else "" for each in sent),
                        *(*last, containers.FORMAT),
                        *(*(own.get(name, "") for name in steps), clearance),
                    ]


def _columns(axis_names: tuple[str, str]) -> list[str]:
    letters = sorted(set("".join(axis_names)))
    return [column.format(letter) for column in _COLUMNS for letter in letters]


def _by_column(moves: Moves, letters: str) -> dict[str, Floats | NDArray[np.int64]]:
    return {
        column.format(letters[axis]): values[..., axis]
        for column, values in zip(_COLUMNS, moves, strict=True)
        if values is not None
        for axis in range(values.shape[-1])
    }
