"""A study of movable arrays: a link, a kind of station, and a kind of channel."""

import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from typing import ClassVar, Self

import numpy as np

from movant.arrays import Array, Downlink, Uplink, Waveguides, stations
from movant.arrays.kinds import Propagation, members_of
from movant.arrays.problem import pose
from movant.arrays.switches import Switches
from movant.arrays.variation import Variation
from movant.model.arrays import grid as array_grid
from movant.model.arrays.ensemble import Ensemble
from movant.model.arrays.laws import random_ports, users_in_a_room
from movant.model.arrays.objectives import OBJECTIVES
from movant.model.arrays.paths import Paths
from movant.model.arrays.point_sources import PointSources
from movant.model.arrays.ports import Ports
from movant.model.common.checks import require_choice
from movant.studies import array_schemes
from movant.studies.array_schemes import Setup
from movant.studies.ensemble_draws import own_ensembles
from movant.studies.path_sources import PATH_LAW, own_paths, random_paths
from movant.studies.point_draws import Law, defaults_of, own_points, random_points
from movant.studies.recorded_fields import counted, recorded_fields
from movant.studies.schemes import Scheme
from movant.studies.sources import Parameters, Source
from movant.studies.subjects import require_one_problem, without

COUNT_HINT = ' To set their number, pass channel={"users": ...}.'
_DRAWS: dict[type[Propagation], Law] = {Ports: random_ports, PointSources: users_in_a_room}
#: The parameters of each kind's random law, with their defaults.
LAWS: dict[type[Propagation], Parameters] = {
    Paths: PATH_LAW,
    **{kind: defaults_of(draw) for kind, draw in _DRAWS.items()},
}
_LINK_FIELDS = (*Downlink._rules, *Downlink._choices)
#: For each name that can vary in an array study, its owner and its field there.
ARRAY_FIELDS = {
    prefix + field: (owner, field)
    for owner, prefixes, names in (
        ("link", ("", "link."), _LINK_FIELDS),
        *(("station", ("", "station."), keys) for keys in stations.KEYS.values()),
        ("users", ("users.",), array_grid.KEYS),
        ("ensemble", ("",), Variation._fields),
    )
    for prefix in prefixes
    for field in names
}
#: Ways to say how many elements an end has. One that varies replaces the others.
_SIZES = {"start", "elements", "count"}


@dataclass(frozen=True)
class Arrays:
    """Each end is a dict, since `elements` becomes a start only at a point."""

    link: Downlink | Uplink
    ends: dict[str, Parameters | None]
    objective: str
    station_kind: type[stations.Station]
    channel_kind: type[Propagation]
    #: Fields of `Variation`, and the seed of its members.
    ensemble: Parameters
    seed: int

    fields: ClassVar[Collection[str]] = tuple(ARRAY_FIELDS)
    fields_in_words: ClassVar[str] = (
        f"the link's {', '.join(_LINK_FIELDS)}; the station's {', '.join(array_grid.KEYS)}, "
        "and the users' likewise, as in users.region; the fields of waveguides; the count of "
        f"ports; {', '.join(Variation._fields)}"
    )

    score = staticmethod(array_schemes.score)

    @classmethod
    def of(
        cls,
        link: object,
        station: object,
        users: object,
        objective: str | None,
        ensemble: Parameters | None,
        seed: int,
        channel: object,
        vary: object,
    ) -> Self:
        """`channel` and `vary` only tell the kinds here. They are checked later."""
        if not isinstance(link, Downlink | Uplink | None):
            got = type(link).__name__
            raise TypeError(f"link must be a movant.arrays.Downlink or Uplink; got {got}")
        objective = "sum_throughput" if objective is None else objective
        require_choice("objective", objective, OBJECTIVES)
        at_station = _settings("station", station)
        at_users = None if users is None else _settings("users", users)
        varied = dict.fromkeys(vary if isinstance(vary, Mapping) else ())
        named = {*at_station, *_owned("station", varied)}
        channel_kind = _channel_kind(channel, {*varied, *named})
        station_kind: type[stations.Station] = Array
        if named & {"feed", "length"}:
            station_kind = Waveguides
        elif "count" in named or (channel_kind is Ports and not isinstance(station, Array)):
            station_kind = Switches
        ends = {"station": at_station, "users": at_users}
        for end, kind in (("station", station_kind), ("users", Array)):
            if kind is Array and (settings := ends[end]) is not None:
                array_grid.require_keys(end, settings)
        kinds = station_kind, channel_kind
        return cls(link or Downlink(), ends, objective, *kinds, _checked_ensemble(ensemble), seed)

    @property
    def law(self) -> Parameters:
        return LAWS[self.channel_kind]

    def drawn(
        self, law: Parameters, changes: Sequence[Parameters], draws: int, seed: int
    ) -> Source[Propagation]:
        if self.channel_kind in _DRAWS:
            return random_points(_DRAWS[self.channel_kind], law, changes, draws, seed)
        axes = tuple(array_grid.axes_of(end) or PATH_LAW["axes"] for end in self.ends.values())
        return random_paths({"axes": axes, **law}, changes, draws, seed)

    def own(self, given: object, changes: Sequence[Parameters]) -> Source[Propagation]:
        if isinstance(_first(given), Ensemble):
            return own_ensembles(given, changes)
        if issubclass(self.channel_kind, Ports | PointSources):
            return own_points(given, self.channel_kind, changes)
        return own_paths(given, changes)

    def at(self, values: Parameters, sample: Propagation) -> Setup:
        with _blaming("station"):
            station = stations.station_of(self.station_kind, self._at("station", values), sample)
        users = None
        if _owned("users", values) or self.ends["users"]:
            paths = members_of(sample)
            axes = paths.user_direction.shape[-1] if isinstance(paths, Paths) else 1
            with _blaming("users"):
                users = array_grid.array_of(self._at("users", values), axes, sample.wavelength)
        link, variation = self.link.replace(**_owned("link", values)), None
        if asked := {**self.ensemble, **_owned("ensemble", values)}:
            variation = Variation(**asked)
            variation.require_sound(sample)
        setup = Setup(link, station, users, self.objective, variation, self.seed)
        problem = pose(setup.channel(sample, [0]), link, station, users, self.objective)
        require_one_problem("link, station and users", problem.batch_shape)
        problem.require_solvable()
        return setup

    def _at(self, end: str, values: Parameters) -> Parameters:
        changes = _owned(end, values)
        return {**self._kept(end, changes), **changes}

    def _kept(self, end: str, varied: Collection[str]) -> Parameters:
        """The settings of one end that are not varied, nor replaced by what is."""
        replaced = _SIZES if _SIZES & set(varied) else set()
        settings = self.ends[end]
        return without({"elements": 1} if settings is None else settings, {*varied, *replaced})

    def check_varied(self, values: Mapping[str, Sequence[object]]) -> None:
        names: dict[tuple[str, str], str] = {}
        for name in (name for name in values if name in ARRAY_FIELDS):
            owner, field = ARRAY_FIELDS[name]
            other = names.setdefault((owner, "start" if field in _SIZES else field), name)
            if other != name:
                raise ValueError(f"vary holds both {other} and {name}, which set the same thing")
        for (owner, field), name in names.items():
            of_motors = field in ("speed", "move_energy", "step", "clearance")
            if not of_motors or (owner, "region") in names:
                continue
            is_array = owner == "users" or self.station_kind is Array
            if is_array and not array_grid.can_move(self.ends[owner]):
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
        array_schemes.require_suited(scheme, self.station_kind)

    def is_slow(self, scheme: Scheme) -> bool:
        # With members, small chunks also bound the memory.
        return bool(self.ensemble) or scheme not in ("fixed", "conventional")

    def record(self, varied: Collection[str]) -> Parameters:
        named = dict.fromkeys(varied)
        link = without(recorded_fields(self.link), _owned("link", named))
        ends = {
            end: counted(kind.__name__, self._kept(end, _owned(end, named)), _defaults(kind))
            for end, kind in (("station", self.station_kind), ("users", Array))
        }
        direction = type(self.link).__name__.lower()
        record = {"objective": self.objective, "link": {"direction": direction, **link}, **ends}
        ensemble = counted("Variation", without(self.ensemble, varied), Variation._field_defaults)
        return record | ({"ensemble": ensemble} if ensemble else {})


def _channel_kind(channel: object, named: Collection[str]) -> type[Propagation]:
    """That of the user's own channels, or of the law that the arguments name."""
    if channel is not None and not isinstance(channel, Mapping):
        first = _first(channel)
        first = first.members if isinstance(first, Ensemble) else first
        return type(first) if isinstance(first, Ports | PointSources) else Paths
    names = {*named, *(channel or ())}
    if names & {"ports", "aperture", "position", "correlation", "count"}:
        return Ports
    return PointSources if names & {"room", "feed"} else Paths


def _first(channel: object) -> object:
    return channel[0] if isinstance(channel, list | tuple) and channel else channel


def _settings(name: str, given: object) -> Parameters:
    if isinstance(given, Array) or (name == "station" and isinstance(given, Waveguides)):
        return given.__getstate__()
    if name == "station" and isinstance(given, Integral):
        return {"count": given}
    if not isinstance(given, Mapping):
        others = COUNT_HINT if name == "users" else " Waveguides and a count of ports will do too."
        raise TypeError(
            f'{name} must be a movant.arrays.Array, or a dict such as {{"elements": 4, "region": '
            f"0.03}}; got {type(given).__name__}.{others}"
        )
    return dict(given)


def _checked_ensemble(given: Parameters | None) -> Parameters:
    if not isinstance(given, Mapping | None):
        raise TypeError(f'ensemble must be a dict such as {{"fading": 100}}; got {given!r}')
    for key in given or ():
        require_choice("each key of ensemble", key, Variation._fields)
    return dict(given or {})


def _defaults(kind: type[stations.Station]) -> Parameters:
    return Switches._field_defaults if kind is Switches else vars(kind)


@contextmanager
def _blaming(end: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError) as error:
        raise type(error)(f"{end}: {error}") from None


def _owned(owner: str, values: Parameters) -> Parameters:
    """Those of `values` that belong to the link or to one end, by their names there."""
    places = ((ARRAY_FIELDS.get(name, ("", "")), value) for name, value in values.items())
    return {field: value for (whose, field), value in places if whose == owner}
