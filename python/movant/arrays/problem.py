"""Paths, a link and arrays, checked and broadcast once into the form that the Rust core takes."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from movant.arrays.spacing import require_spaced_start
from movant.model.arrays.array import RULES, Array
from movant.model.arrays.link import Downlink, Link, Uplink
from movant.model.arrays.objectives import OBJECTIVES
from movant.model.arrays.paths import Paths
from movant.model.common import limits
from movant.model.common.batching import Shape, flat_rows, widened_batch
from movant.model.common.checks import Floats, require_choice

#: The users' default, by their number of axes: one fixed antenna each, at the origin.
_AT_ORIGIN = {axes: Array(np.zeros((1, axes))) for axes in (1, 2, 3)}


class Parameter(NamedTuple):
    """A number, or an array whose last axes broadcast to one problem's `core`."""

    value: float | Floats
    core: Shape

    def rows(self, batch: Shape) -> float | Floats:
        """The number, or the array with one row, or with a row for each problem."""
        if not isinstance(self.value, np.ndarray):
            return self.value
        return flat_rows(self.value, batch if self.value.ndim > len(self.core) else (), self.core)

    def full(self, batch: Shape) -> Floats:
        """Read-only, with every axis."""
        return np.broadcast_to(self.value, (*batch, *self.core))

    def single(self, batch: Shape, index: Shape) -> Parameter:
        if np.ndim(self.value) <= len(self.core):
            return self
        return self._replace(value=np.asarray(self.full(batch)[index]))


class End(NamedTuple):
    """The station, or all the users."""

    #: One problem's positions: (N, D), or (K, M, D).
    shape: Shape
    movable: bool
    #: The fields of `Array`, with their defaults resolved.
    parameters: dict[str, Parameter]

    def replaced(self, **changes: float | Floats) -> End:
        """With other values, unchecked."""
        new = {name: self.parameters[name]._replace(value=each) for name, each in changes.items()}
        return self._replace(parameters=self.parameters | new)


class Problem(NamedTuple):
    """A batch of array problems."""

    paths: Paths
    link: dict[str, Parameter]
    uplink: bool
    station: End
    users: End
    objective: str
    batch_shape: Shape

    @property
    def ends(self) -> tuple[End, End]:
        return self.station, self.users

    @property
    def precoder_shape(self) -> Shape:
        return self.paths.users, self.station.shape[0], self.users.shape[1]

    def widened(self, name: str, shape: Shape, core: Shape, axes: str) -> Problem:
        """The problem, repeated over any batch axes that the argument `name` adds."""
        batch = widened_batch(name, shape, core, self.batch_shape, axes)
        entries = math.prod(batch) * math.prod(self.precoder_shape)
        limits.require_within("precoder entries", entries, limits.ENTRIES, "Use smaller batches.")
        return self._replace(batch_shape=batch)

    def single(self, index: Shape) -> Problem:
        """The problem at one index of the batch, unbatched."""

        def picked(parameters: dict[str, Parameter]) -> dict[str, Parameter]:
            return {name: each.single(self.batch_shape, index) for name, each in parameters.items()}

        own = self.paths.batch_shape
        at = tuple(i % size for i, size in zip(index[len(index) - len(own) :], own, strict=True))
        station, users = (end._replace(parameters=picked(end.parameters)) for end in self.ends)
        paths = self.paths[at] if own else self.paths
        return Problem(paths, picked(self.link), self.uplink, station, users, self.objective, ())

    def require_solvable(self) -> None:
        """A given precoder can be scored under any objective, but not chosen."""
        antennas = self.users.shape[1]
        if antennas > 1 and not OBJECTIVES[self.objective].takes_several_antennas:
            raise ValueError(
                f"objective {self.objective!r} needs one antenna per user; these have {antennas}. "
                + _several_antennas()
            )


def pose(paths: Paths, link: Link, station: Array, users: Array | None, objective: str) -> Problem:
    """Check that the arguments fit together, and join them."""
    _require_type("paths", paths, Paths, "movant.Paths")
    _require_type("link", link, (Downlink, Uplink), "movant.arrays.Downlink or Uplink")
    _require_type("station", station, Array, "movant.arrays.Array")
    users = _AT_ORIGIN[paths.user_direction.shape[-1]] if users is None else users
    _require_type("users", users, Array, "movant.arrays.Array, or None")
    require_choice("objective", objective, OBJECTIVES)

    cores = {"problem": (), "user": (paths.users,)}
    fields = {
        name: Parameter(getattr(link, name), cores[rule.scope])
        for name, rule in link._rules.items()
    }
    at_station = end_of("station", station, (), paths.station_direction.shape[-1], paths.wavelength)
    at_users = end_of(
        "users", users, cores["user"], paths.user_direction.shape[-1], paths.wavelength
    )
    problem = Problem(
        paths, fields, isinstance(link, Uplink), at_station, at_users, objective, paths.batch_shape
    )
    _require_supported(problem)
    for owner, parameters in (
        ("link", fields),
        ("station", at_station.parameters),
        ("users", at_users.parameters),
    ):
        for name, (value, core) in parameters.items():
            if isinstance(value, np.ndarray) and value.shape != core:
                problem = problem.widened(f"{owner}.{name}", value.shape, core, AXES[len(core)])
    return problem.widened("paths", (), (), "")


#: What the last axes of an argument are, by their number.
AXES = ("", "users", "elements, then axes,", "users, elements, then axes,")


def end_of(name: str, array: Array, owners: Shape, axes: int, wavelength: float) -> End:
    """`owners` is () for the station, and (K,) for the users."""
    # Simulators pass one Array with draw after draw, so its last check is kept on it.
    key = (owners, axes, wavelength)
    kept = vars(array).get("_end")
    if kept is None or kept[0] != key:
        kept = vars(array)["_end"] = (key, _checked_end(name, array, *key))
    end: End = kept[1]
    return end


def _checked_end(name: str, array: Array, owners: Shape, axes: int, wavelength: float) -> End:
    elements, own_axes = np.shape(array.start)[-2:]
    if own_axes != axes:
        end = "user" if owners else "station"
        raise ValueError(
            f"the axes do not match: {name}.start, of shape {np.shape(array.start)}, has "
            f"{own_axes}, but the paths have {axes} at that end. Give each element {axes} "
            f'coordinates, or restrict the paths, as in paths.along({end}="{"xyz"[:own_axes]}").'
        )
    values: dict[str, Any] = {field: getattr(array, field) for field in RULES}
    values["spacing"] = array._spacing_at(wavelength)
    values = {field: 0.0 if value is None else value for field, value in values.items()}
    farthest = max(np.max(values["region"], initial=0), np.abs(values["start"]).max(initial=0))
    limits.require_within(
        f"wavelengths in the region of {name}", farthest / wavelength, limits.REGION, "Use metres."
    )
    shape = (*owners, elements, axes)
    widened_batch(f"{name}.spacing", np.shape(values["spacing"]), owners, _arrays(array, owners))
    require_spaced_start(name, array, wavelength)
    cores = {"problem": owners, "axis": shape}
    parameters = {field: Parameter(values[field], cores[RULES[field].scope]) for field in RULES}
    return End(shape, array.region is not None, parameters)


def _arrays(array: Array, owners: Shape) -> Shape:
    """The batch shape of the start alone."""
    shape = np.shape(array.start)
    return widened_batch("start", shape, (*owners, *shape[-2:]), (), AXES[len(owners) + 2])


def _require_type(name: str, value: object, kinds: type | tuple[type, ...], needed: str) -> None:
    if not isinstance(value, kinds):
        got = type(value).__name__
        hint = " A Channel has no directions at the station." if got == "Channel" else ""
        raise TypeError(f"{name} must be a {needed}; got {got}.{hint}")


def _require_supported(problem: Problem) -> None:
    users, antennas, _ = problem.users.shape
    if problem.uplink and antennas > 1:
        raise ValueError(
            f"an Uplink needs one antenna per user; these have {antennas}. {_several_antennas()} "
            "To give each user its own start, use the shape (K, 1, D)."
        )
    limits.require_within("user antennas in all", users * antennas, limits.STREAMS)
    advice = "Keep fewer, as in paths.strongest(100)."
    limits.require_within("paths in all", users * problem.paths.paths, limits.ARRAY_PATHS, advice)
    moving = sum(math.prod(end.shape) for end in problem.ends if end.movable)
    limits.require_within("coordinates that move", moving, limits.COORDINATES)


def _several_antennas() -> str:
    names = " and ".join(
        repr(each.name) for each in OBJECTIVES.values() if each.takes_several_antennas
    )
    return f"Several are supported on a Downlink, for {names}."
