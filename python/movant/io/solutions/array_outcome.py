"""What `movant place` writes: a design with the settings that led to it, or a CSV of it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from movant._labels import spreadsheet_text
from movant.arrays.kinds import Kind
from movant.arrays.problem import Problem
from movant.arrays.switches import Switches
from movant.io import containers
from movant.model.arrays.ensemble import Ensemble
from movant.model.arrays.paths import Paths
from movant.model.arrays.solution import ArraySolution
from movant.model.arrays.waveguides import Waveguides
from movant.model.common.checks import Floats

Column = Floats | NDArray[np.int64]
#: The CSV column for each field of `Elements`, on one axis.
_COLUMNS = {"position": "position_{}_m", "move": "move_{}_m", "steps": "steps_{}"}


class Elements(NamedTuple):
    """Those of one end, as (..., elements, axes). The users' have an axis for the user first."""

    position: Floats
    #: None for ports.
    move: Floats | None
    steps: NDArray[np.int64] | None
    #: A letter for each axis of the position, and of the moves.
    axes: str
    move_axes: str
    #: What else tells an element, as (..., elements): its port, or its place on its guide.
    marks: dict[str, Column]

    def columns(self) -> dict[str, Column]:
        return {
            column.format(letter): values[..., axis]
            for name, column in _COLUMNS.items()
            if (values := getattr(self, name)) is not None
            for axis, letter in enumerate(self.axes if name == "position" else self.move_axes)
        } | self.marks


class Fresh(NamedTuple):
    """The chosen layout and the start, on fading members that neither was fitted to."""

    solution: ArraySolution
    fixed: ArraySolution


class ArrayOutcome(NamedTuple):
    """A problem, its solution, and the best design with no element moved."""

    problem: Problem
    solution: ArraySolution
    fixed: ArraySolution
    #: A letter for each axis at the station, and at the users.
    axis_names: tuple[str, str]
    #: The channel as it was given, and the settings that made it the problem's ensemble.
    channel: Kind
    method: str
    ensemble: dict[str, Any]
    fresh: Fresh | None

    def context(self) -> dict[str, ArrayLike]:
        """What was solved, but for the channel's arrays, in SI units."""
        problem = self.problem
        return {
            "method": self.method,
            "objective_name": problem.objective,
            "link": "uplink" if problem.uplink else "downlink",
            "beamformer": problem.beamformer,
            "labels": problem.channel.labels,
            "wavelength": problem.channel.wavelength,
            "fixed_objective": self.fixed.objective,
            **{name: problem.field(name) for name in problem.link},
            **self._hardware(),
            **self.ensemble,
            **self._fresh(),
        }

    def _fresh(self) -> dict[str, ArrayLike]:
        if self.fresh is None:
            return {}
        moved, fixed = self.fresh
        return {"fresh_objective": moved.objective, "fresh_fixed_objective": fixed.objective}

    def power(self) -> Floats:
        """(..., K). That of an ensemble is the mean of its members'."""
        channel, power = self.problem.channel, self.solution.power
        if isinstance(channel, Ensemble):
            return np.asarray((channel.weight[..., None] * power).sum(axis=-2))
        return power

    def _hardware(self) -> dict[str, ArrayLike]:
        problem, hardware = self.problem, self.problem.hardware
        if isinstance(hardware, Switches):
            return {"station_count": hardware.chosen, "station_spacing": hardware.spacing or 0.0}
        if isinstance(hardware, Waveguides):
            rails = problem.station
            each = {name: rails.field(name)[..., 0, 0] for name in ("speed", "move_energy", "step")}
            each |= {"start": rails.field("start")[..., 0], "spacing": rails.field("spacing")}
            fields: dict[str, Any] = hardware.__getstate__() | each
            return {f"station_{name}": value for name, value in fields.items()}
        settings: dict[str, ArrayLike] = {}
        for prefix, end in zip(("station_", "user_"), problem.ends, strict=True):
            settings |= {prefix + name: end.field(name) for name in end.parameters}
            settings[prefix + "clearance"] = end.clearance()
        return settings

    def elements(self) -> tuple[Elements, Elements]:
        """Those of the station, and those of the users."""
        found, guides = self.solution, self.problem.hardware
        at_users = found.user_position, found.user_move, found.user_steps
        # Only paths give the users' antennas positions of their own.
        is_paths = isinstance(self.channel, Paths)
        letters = self.axis_names[1][: found.user_position.shape[-1] * is_paths]
        users = Elements(*at_users, letters, letters, {})
        if isinstance(guides, Waveguides):
            return _pinches(guides, found), users
        at_station = found.station_position, found.station_move, found.station_steps
        letters = self.axis_names[0][: found.station_position.shape[-1]]
        marks: dict[str, Column] = {} if found.port is None else {"port": found.port}
        return Elements(*at_station, letters, letters, marks), users

    def rows(self) -> Iterator[list[object]]:
        """A header, then a row for each element at either end of each problem."""
        solution, batch, elements = self.solution, self.problem.batch_shape, self.elements()
        ends = [each.columns() for each in elements]
        named = (column.format(letter) for column in _COLUMNS.values() for letter in "xyz")
        lengths = [name for name in named if any(name in end for end in ends)]
        # Columns that release 1.1.0 lacked come last, so that the others keep their places.
        later = [*elements[0].marks, *(name for name in lengths if name.startswith("steps"))]
        lengths = [name for name in lengths if name not in later]
        totals = {"airtime": "airtime_s", "energy": "energy_j"}
        totals |= {name: name for name in ("objective", "status", "reason")}
        scores = self._fresh() | ({} if solution.bound is None else {"bound": solution.bound})
        yield [
            *["problem"] * bool(batch),
            *("end", "user", "element", *lengths, "power_w", "throughput_bit_per_hz"),
            *(*totals.values(), containers.FORMAT_KEY, *scores, *later, "clearance_m"),
        ]
        labels = list(map(spreadsheet_text, self.problem.channel.labels))
        sent = (self.power(), solution.throughput)
        for number, index in enumerate(np.ndindex(batch)):
            last = [np.asarray(getattr(solution, name))[index].item() for name in totals]
            last += [
                containers.FORMAT,
                *(np.asarray(each)[index].item() for each in scores.values()),
            ]
            on_the_way = solution.clearance
            clearance = "" if on_the_way is None else np.asarray(on_the_way)[index].item()
            for end, columns, kind in zip(elements, ends, ("station", "user"), strict=True):
                for *user, element in np.ndindex(end.position.shape[len(batch) : -1]):
                    at = (*index, *user)
                    own = {name: values[at][element].item() for name, values in columns.items()}
                    yield [
                        *[number] * bool(batch),
                        *(kind, labels[user[0]] if user else "", element),
                        *(own.get(name, "") for name in lengths),
                        *(float(each[at]) if user else "" for each in sent),
                        *last,
                        *(*(own.get(name, "") for name in later), clearance),
                    ]


def _pinches(guides: Waveguides, found: ArraySolution) -> Elements:
    """In the room, guide by guide."""
    *batch, count, pinches = found.station_position.shape
    flat = (*batch, count * pinches)
    guide = np.broadcast_to(np.repeat(np.arange(count), pinches), flat)
    return Elements(
        guides.points(found.station_position).reshape(*flat, 3),
        np.reshape(found.station_move, (*flat, 1)),
        None if found.station_steps is None else found.station_steps.reshape(*flat, 1),
        "xyz",
        guides.axis,
        {"guide": guide, "from_feed_m": found.station_position.reshape(flat)},
    )
