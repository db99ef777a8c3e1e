"""What `movant place` writes: a design with the settings that led to it, or a CSV of it."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from movant._labels import spreadsheet_text
from movant.arrays.problem import Problem
from movant.io import containers
from movant.model.arrays.solution import ArraySolution


class ArrayOutcome(NamedTuple):
    """A problem, its solution, and the best design with no element moved."""

    problem: Problem
    solution: ArraySolution
    fixed: ArraySolution
    #: A letter for each axis at the station, and at the users.
    axis_names: tuple[str, str]

    def context(self) -> dict[str, Any]:
        """What was solved, but for the paths' arrays, in SI units."""
        problem, batch = self.problem, self.problem.batch_shape
        owners = {"": problem.link, "station_": problem.station.parameters}
        owners["user_"] = problem.users.parameters
        return {
            "method": "native",
            "objective_name": problem.objective,
            "link": "uplink" if problem.uplink else "downlink",
            "labels": problem.paths.labels,
            "wavelength": problem.paths.wavelength,
            "fixed_objective": self.fixed.objective,
            **{
                prefix + name: each.full(batch)
                for prefix, parameters in owners.items()
                for name, each in parameters.items()
            },
        }

    def channel_arrays(self) -> dict[str, Any]:
        names = ("coefficient", "station_direction", "user_direction")
        return {name: getattr(self.problem.paths, name) for name in names}

    def moves(self) -> Iterator[tuple[Any, Any]]:
        """The positions and the moves of the station, and then of the users."""
        positions = (self.solution.station_position, self.solution.user_position)
        for position, end in zip(positions, self.problem.ends, strict=True):
            yield position, position - end.parameters["start"].value

    def rows(self) -> Iterator[list[Any]]:
        """A header, then a row for each element at either end of each problem."""
        solution, batch = self.solution, self.problem.batch_shape
        ends = [
            {"position": position, "move": move, "axes": names[: position.shape[-1]]}
            for (position, move), names in zip(self.moves(), self.axis_names, strict=True)
        ]
        letters = sorted({letter for end in ends for letter in end["axes"]})
        lengths = [(name, letter) for name in ("position", "move") for letter in letters]
        totals = {"airtime": "airtime_s", "energy": "energy_j"}
        totals |= {name: name for name in ("objective", "status", "reason")}
        yield [
            *["problem"] * bool(batch),
            *("end", "user", "element"),
            *(f"{name}_{letter}_m" for name, letter in lengths),
            *("power_w", "throughput_bit_per_hz", *totals.values(), containers.FORMAT_KEY),
        ]
        labels = list(map(spreadsheet_text, self.problem.paths.labels))
        for number, index in zip(range(math.prod(batch)), np.ndindex(batch), strict=True):
            last = [np.asarray(getattr(solution, name))[index].item() for name in totals]
            for end, kind in zip(ends, ("station", "user"), strict=True):
                for *user, element in np.ndindex(end["position"][index].shape[:-1]):
                    at = (*index, *user)
                    by_axis = {
                        (name, letter): value
                        for name in ("position", "move")
                        for letter, value in zip(
                            end["axes"], end[name][at][element].tolist(), strict=True
                        )
                    }
                    own = (solution.power, solution.throughput)
                    yield [
                        *[number] * bool(batch),
                        *(kind, labels[user[0]] if user else "", element),
                        *(by_axis.get(key, "") for key in lengths),
                        *(float(each[at]) if user else "" for each in own),
                        *(*last, containers.FORMAT),
                    ]
