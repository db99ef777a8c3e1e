"""What a study is about: users on a `System`, or arrays on a link. All else is shared."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self

from movant.arrays import Array, Downlink, Uplink
from movant.arrays.problem import OBJECTIVES
from movant.arrays.problem import pose as pose_arrays
from movant.model.arrays import grid as array_grid
from movant.model.common.checks import require_choice
from movant.model.users.problem import pose
from movant.model.users.system import RULES, System
from movant.studies import array_schemes, schemes
from movant.studies.array_schemes import Setup
from movant.studies.path_sources import PATH_LAW, own_paths, random_paths
from movant.studies.recorded_fields import counted, recorded_fields
from movant.studies.schemes import Scheme, Scores
from movant.studies.sources import LAW, Parameters, Source, own_channels, random_draws

ArraySettings = Array | Parameters


class Subject(Protocol):
    #: The names that can vary: those that are not the channel's, and those that are.
    fields: ClassVar[Collection[str]]
    law: ClassVar[Parameters]
    #: Ends the sentence "it is neither …", of a name that cannot vary.
    variable: ClassVar[str]

    def drawn(
        self, law: Parameters, changes: Sequence[Parameters], draws: int, seed: int
    ) -> Source: ...

    def own(self, given: Any, changes: Sequence[Parameters], draws: int | None) -> Source: ...

    def at(self, values: Parameters, sample: Any) -> Any:
        """What the schemes get beside the channel at one point, checked on a `sample` draw."""

    def require_varied(self, values: Mapping[str, Sequence[Any]]) -> None: ...

    def require_scheme(self, scheme: Scheme) -> None: ...

    def is_slow(self, scheme: Scheme) -> bool:
        """Whether a draw is known to take milliseconds or more."""

    def score(self, scheme: Scheme, channel: Any, system: Any, /) -> Scores: ...

    def record(self, varied: Collection[str]) -> dict[str, Any]:
        """The values that do not vary."""


@dataclass(frozen=True)
class Users:
    """The paper's problem: each user moves one antenna."""

    system: System

    fields: ClassVar[Collection[str]] = tuple(RULES)
    law: ClassVar[Parameters] = LAW
    variable: ClassVar[str] = "a field of System nor a parameter of Channel.random"

    own = staticmethod(own_channels)
    drawn = staticmethod(random_draws)
    is_slow = staticmethod(schemes.is_slow)
    score = staticmethod(schemes.score)

    def __post_init__(self) -> None:
        if not isinstance(self.system, System):
            is_link = isinstance(self.system, Downlink | Uplink)
            raise TypeError(
                f"system must be a movant.System; got {type(self.system).__name__}"
                + ". For movable arrays, pass it as link, with station" * is_link
            )

    def at(self, values: Parameters, sample: Any) -> System:
        system = self.system.replace(**values)
        _require_one_problem("system", pose(sample, system).batch_shape)
        return system

    def require_varied(self, values: Mapping[str, Sequence[Any]]) -> None:
        """Any fields may vary together."""

    def require_scheme(self, scheme: Scheme) -> None:
        schemes.design_of(scheme)

    def record(self, varied: Collection[str]) -> dict[str, Any]:
        return {"system": _without(recorded_fields(self.system), varied)}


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
    variable: ClassVar[str] = "a field of the link or an array, nor a parameter of Paths.random"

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
    ) -> Source:
        axes = tuple(array_grid.axes_of(end) or PATH_LAW["axes"] for end in self.ends.values())
        return random_paths({"axes": axes, **law}, changes, draws, seed)

    def at(self, values: Parameters, sample: Any) -> Setup:
        station, users = (self._array(end, _owned(end, values), sample) for end in self.ends)
        assert station is not None
        setup = Setup(self.link.replace(**_owned("link", values)), station, users, self.objective)
        problem = pose_arrays(sample, *setup)
        _require_one_problem("link, station and users", problem.batch_shape)
        problem.require_solvable()
        return setup

    def _array(self, end: str, changes: Parameters, sample: Any) -> Array | None:
        if self.ends[end] is None and not changes:
            return None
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

    def require_varied(self, values: Mapping[str, Sequence[Any]]) -> None:
        names: dict[tuple[str, str], str] = {}
        for name in (name for name in values if name in ARRAY_FIELDS):
            owner, field = ARRAY_FIELDS[name]
            other = names.setdefault((owner, "start" if field == "elements" else field), name)
            if other != name:
                raise ValueError(f"vary holds both {other} and {name}, which set the same thing")
        for (owner, field), name in names.items():
            if field not in ("speed", "move_energy", "step") or (owner, "region") in names:
                continue
            if not array_grid.can_move(self.ends[owner]):
                hint = f" For the users' motors, vary users.{field}." * (owner == "station")
                raise ValueError(f"{name} has no effect, since {owner} has no region.{hint}")

    def require_scheme(self, scheme: Scheme) -> None:
        array_schemes.design_of(scheme)

    def is_slow(self, scheme: Scheme) -> bool:
        return scheme != "fixed"

    def record(self, varied: Collection[str]) -> dict[str, Any]:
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
        count = ' To set their number, pass channel={"users": ...}.' * (name == "users")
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


def _without(values: Parameters, names: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name not in names}


def _require_one_problem(name: str, batch: tuple[int, ...]) -> None:
    if batch:
        whose = "its" if name == "system" else "their"
        raise ValueError(
            f"{name} must describe one problem, but {whose} arrays make a batch of shape {batch}. "
            "To try several values of a field, list them in vary."
        )
