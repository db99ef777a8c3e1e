"""What a study is about: users on a `System`, or arrays on a link. All else is shared."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol, Self, TypeVar

import numpy as np

from movant.arrays import Array, Downlink, Uplink
from movant.arrays.problem import pose as pose_arrays
from movant.model.arrays import grid as array_grid
from movant.model.arrays.objectives import OBJECTIVES
from movant.model.arrays.paths import Paths
from movant.model.common.checks import require_choice
from movant.model.users.channel import Channel
from movant.model.users.objectives import OBJECTIVES as USER_OBJECTIVES
from movant.model.users.problem import pose
from movant.model.users.system import RULES, System
from movant.studies import array_schemes, user_schemes
from movant.studies.array_schemes import Setup
from movant.studies.path_sources import PATH_LAW, own_paths, random_paths
from movant.studies.recorded_fields import counted, recorded_fields
from movant.studies.schemes import Scheme, Scores
from movant.studies.sources import LAW, Batch, Parameters, Source, own_channels, random_draws

COUNT_HINT = ' To set their number, pass channel={"users": ...}.'
ArraySettings = Array | Parameters
#: What a scheme is given beside the channel: a `System`, or an array study's `Setup`.
Given = TypeVar("Given")


class Subject(Protocol[Batch, Given]):
    #: The names that can vary: those that are not the channel's, and those that are.
    fields: ClassVar[Collection[str]]
    law: ClassVar[Parameters]
    fields_in_words: ClassVar[str]

    def drawn(
        self, law: Parameters, changes: Sequence[Parameters], draws: int, seed: int, /
    ) -> Source[Batch]: ...

    def own(self, given: object, changes: Sequence[Parameters], /) -> Source[Batch]: ...

    def at(self, values: Parameters, sample: Batch) -> Given:
        """What the schemes get beside the channel at one point, checked on a `sample` draw."""

    def check_varied(self, values: Mapping[str, Sequence[object]]) -> None:
        """Refuse names that cannot vary together, and warn of a study that can show nothing."""

    def require_scheme(self, scheme: Scheme) -> None: ...

    def is_slow(self, scheme: Scheme) -> bool:
        """Whether a draw is known to take milliseconds or more."""

    def score(self, scheme: Scheme, channel: Batch, given: Given, /) -> Scores: ...

    def record(self, varied: Collection[str]) -> Parameters:
        """The values that do not vary."""


@dataclass(frozen=True)
class Users:
    """The paper's problem: each user moves one antenna."""

    system: System
    objective: str | None

    fields: ClassVar[Collection[str]] = tuple(RULES)
    law: ClassVar[Parameters] = LAW
    fields_in_words: ClassVar[str] = f"the system's {', '.join(RULES)}"

    own = staticmethod(own_channels)
    drawn = staticmethod(random_draws)
    is_slow = staticmethod(user_schemes.is_slow)

    def __post_init__(self) -> None:
        if not isinstance(self.system, System):
            is_link = isinstance(self.system, Downlink | Uplink)
            hint = ". For movable arrays, pass it as link, with station" if is_link else ""
            got = type(self.system).__name__
            raise TypeError(f"system must be a movant.System; got {got}{hint}")
        if self.objective in [name for name in OBJECTIVES if name not in USER_OBJECTIVES]:
            raise ValueError(
                f"the objective {self.objective!r} is for a study of movable arrays, which needs "
                f"station. Users' antennas have {', '.join(USER_OBJECTIVES)}."
            )
        if self.objective is not None:
            require_choice("objective", self.objective, USER_OBJECTIVES)

    def at(self, values: Parameters, sample: Channel) -> System:
        system = self.system.replace(**values)
        _require_one_problem(
            "system", pose(sample, system, self.objective or "efficiency").batch_shape
        )
        return system

    def check_varied(self, values: Mapping[str, Sequence[object]]) -> None:
        """Any fields may vary together."""

    def require_scheme(self, scheme: Scheme) -> None:
        user_schemes.function_of(scheme)

    def score(self, scheme: Scheme, channel: Channel, system: System) -> Scores:
        return user_schemes.score(scheme, channel, system, self.objective)

    def record(self, varied: Collection[str]) -> Parameters:
        named = {} if self.objective is None else {"objective": self.objective}
        return {**named, "system": _without(recorded_fields(self.system), varied)}


#: For each name that can vary in an array study, its owner and its field there.
ARRAY_FIELDS = {
    prefix + field: (owner, field)
    for owner, prefixes, names in (
        ("link", ("", "link."), tuple(Downlink._rules)),
        ("station", ("", "station."), array_grid.KEYS),
        ("users", ("users.",), array_grid.KEYS),
    )
    for prefix in prefixes
    for field in names
}


@dataclass(frozen=True)
class Arrays:
    """Movable arrays. Each end is a dict, since `elements` becomes a start only at a point."""

    link: Downlink | Uplink
    ends: dict[str, Parameters | None]
    objective: str

    fields: ClassVar[Collection[str]] = tuple(ARRAY_FIELDS)
    law: ClassVar[Parameters] = PATH_LAW
    fields_in_words: ClassVar[str] = (
        f"the link's {', '.join(Downlink._rules)}; the station's {', '.join(array_grid.KEYS)}, "
        "and the users' likewise, as in users.region"
    )

    own = staticmethod(own_paths)
    score = staticmethod(array_schemes.score)

    @classmethod
    def of(cls, link: object, station: object, users: object, objective: str | None) -> Self:
        if not isinstance(link, Downlink | Uplink | None):
            got = type(link).__name__
            raise TypeError(f"link must be a movant.arrays.Downlink or Uplink; got {got}")
        objective = "sum_throughput" if objective is None else objective
        require_choice("objective", objective, OBJECTIVES)
        ends = {
            "station": _settings("station", station),
            "users": None if users is None else _settings("users", users),
        }
        return cls(link or Downlink(), ends, objective)

    def drawn(
        self, law: Parameters, changes: Sequence[Parameters], draws: int, seed: int
    ) -> Source[Paths]:
        axes = tuple(array_grid.axes_of(end) or PATH_LAW["axes"] for end in self.ends.values())
        return random_paths({"axes": axes, **law}, changes, draws, seed)

    def at(self, values: Parameters, sample: Paths) -> Setup:
        station = self._array("station", _owned("station", values), sample)
        at_users = _owned("users", values)
        users = self._array("users", at_users, sample) if at_users or self.ends["users"] else None
        setup = Setup(self.link.replace(**_owned("link", values)), station, users, self.objective)
        problem = pose_arrays(sample, *setup)
        _require_one_problem("link, station and users", problem.batch_shape)
        problem.require_solvable()
        return setup

    def _array(self, end: str, changes: Parameters, sample: Paths) -> Array:
        direction = sample.station_direction if end == "station" else sample.user_direction
        try:
            settings = {**self._kept(end, changes), **changes}
            return array_grid.array_of(settings, direction.shape[-1], sample.wavelength)
        except (ValueError, TypeError) as error:
            raise type(error)(f"{end}: {error}") from None

    def _kept(self, end: str, varied: Collection[str]) -> Parameters:
        """The settings of one end that are not varied, nor replaced by what is."""
        replaced = {"elements", "start"} if {"elements", "start"} & set(varied) else set()
        return _without(self.ends[end] or {"elements": 1}, {*varied, *replaced})

    def check_varied(self, values: Mapping[str, Sequence[object]]) -> None:
        names: dict[tuple[str, str], str] = {}
        for name in (name for name in values if name in ARRAY_FIELDS):
            owner, field = ARRAY_FIELDS[name]
            other = names.setdefault((owner, "start" if field == "elements" else field), name)
            if other != name:
                raise ValueError(f"vary holds both {other} and {name}, which set the same thing")
        for (owner, field), name in names.items():
            of_motors = field in ("speed", "move_energy", "step", "clearance")
            if not of_motors or (owner, "region") in names:
                continue
            if not array_grid.can_move(self.ends[owner]):
                hint = f" For the users' motors, vary users.{field}." if owner == "station" else ""
                raise ValueError(f"{name} has no effect, since {owner} has no region.{hint}")
        floors = _owned("link", values).get("min_throughput", [self.link.min_throughput])
        if self.objective == "energy" and not any(map(np.any, floors)):
            warnings.warn(
                "with no floor, the least energy is to send nothing and stay put, so every scheme "
                "spends 0 J beyond circuit_energy. Set min_throughput.",
                stacklevel=5,
            )

    def require_scheme(self, scheme: Scheme) -> None:
        array_schemes.function_of(scheme)

    def is_slow(self, scheme: Scheme) -> bool:
        return scheme != "fixed"

    def record(self, varied: Collection[str]) -> Parameters:
        named = dict.fromkeys(varied)
        link = _without(recorded_fields(self.link), _owned("link", named))
        ends = {
            end: counted("Array", self._kept(end, _owned(end, named)), vars(Array))
            for end in self.ends
        }
        direction = type(self.link).__name__.lower()
        return {"objective": self.objective, "link": {"direction": direction, **link}, **ends}


def _settings(name: str, given: object) -> Parameters:
    if isinstance(given, Array):
        return given.__getstate__()
    if not isinstance(given, Mapping):
        count = COUNT_HINT if name == "users" else ""
        raise TypeError(
            f'{name} must be a movant.arrays.Array, or a dict such as {{"elements": 4, "region": '
            f"0.03}}; got {type(given).__name__}.{count}"
        )
    array_grid.require_keys(name, given)
    return dict(given)


def _owned(owner: str, values: Parameters) -> Parameters:
    """Those of `values` that belong to the link or to one end, by their names there."""
    places = ((ARRAY_FIELDS.get(name, ("", "")), value) for name, value in values.items())
    return {field: value for (whose, field), value in places if whose == owner}


def _without(values: Parameters, names: Collection[str]) -> Parameters:
    return {name: value for name, value in values.items() if name not in names}


def _require_one_problem(name: str, batch: tuple[int, ...]) -> None:
    if batch:
        whose = "its" if name == "system" else "their"
        raise ValueError(
            f"{name} must describe one problem, but {whose} arrays make a batch of shape {batch}. "
            "To try several values of a field, list them in vary."
        )
