"""A study's arguments, checked once: its points, schemes, draws and chunks."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from movant._native import __version__
from movant.model.arrays.paths import Paths
from movant.model.common import limits
from movant.model.common.checks import nearest_hint, whole_number
from movant.model.users.channel import Channel
from movant.studies.fingerprint import describe
from movant.studies.schemes import Scheme, Schemes, labelled
from movant.studies.sources import Parameters, Source, with_wavelength
from movant.studies.subjects import ARRAY_FIELDS, Subject

#: Of checkpoints and outputs. Raise it when a reader of the last format would go wrong.
FORMAT = 1
DEFAULT_DRAWS = 1000

# A small study is cut into about this many chunks; the limits below cut a large one into more.
_CHUNKS = 64
_CHUNK_DRAWS = 2048
_CHUNK_ENTRIES = 2**20
_CHUNK_SOLVES = 2**16
_CHUNK_SLOW_SOLVES = 2**7

Channels = Channel | Paths | Sequence[Channel] | Sequence[Paths] | Parameters | None


class Point(NamedTuple):
    """One combination of the varied values."""

    values: Parameters
    #: What a scheme gets beside the channel: a `System`, or an array study's `Setup`.
    system: Any
    #: The values that belong to the channel.
    changes: Parameters


@dataclass(frozen=True)
class Study:
    vary: dict[str, list[Any]]
    subject: Subject
    points: list[Point]
    schemes: dict[str, Scheme]
    source: Source
    seed: int
    #: Draws in each chunk but the last.
    chunk: int

    @property
    def draws(self) -> int:
        return len(self.source)

    @property
    def chunks(self) -> int:
        return math.ceil(self.draws / self.chunk)

    def span(self, index: int) -> tuple[int, int]:
        """The first draw of a chunk, and the one after its last."""
        return index * self.chunk, min((index + 1) * self.chunk, self.draws)

    def record(self) -> dict[str, Any]:
        """All that decides the numbers, as JSON can hold it."""
        varied = {*self.vary, *self.points[0].changes}
        law = {name: value for name, value in self.source.record().items() if name not in varied}
        fixed = recorded({**self.subject.record(varied), "channel": law})
        return {
            "format": FORMAT,
            "version": __version__,
            "seed": self.seed,
            "draws": self.draws,
            "vary": {name: recorded(values) for name, values in self.vary.items()},
            "schemes": {label: describe(scheme) for label, scheme in self.schemes.items()},
            **fixed,
            "chunk": self.chunk,
        }


def plan(
    vary: Mapping[str, Iterable[Any]] | None,
    schemes: Schemes,
    subject: Subject,
    channel: Channels,
    draws: int | None,
    seed: int,
    chunk: int | None,
) -> Study:
    """Check every point now, so that a bad one does not end a run hours in."""
    seed = whole_number("seed", seed, least=0)
    if draws is not None:
        draws = whole_number("draws", draws)
        limits.require_within("draws", draws, limits.DRAWS)
    values = _checked_values({} if vary is None else vary, subject)
    points = [
        _point(dict(zip(values, combination, strict=True)), subject)
        for combination in itertools.product(*values.values())
    ]
    variants = {repr(point.changes): point.changes for point in points}
    changes = list(variants.values())
    if channel is None or isinstance(channel, Mapping):
        law = with_wavelength(channel or {})
        source = subject.drawn(law, changes, draws or DEFAULT_DRAWS, seed)
    else:
        source = subject.own(channel, changes, draws)
    for key, group in itertools.groupby(by_channel(points), lambda pair: repr(pair[1].changes)):
        sample = source.part(0, 1).channel(variants[key])[0]
        for index, point in group:
            fields = {name: point.values[name] for name in values if name in subject.fields}
            points[index] = point._replace(system=subject.at(fields, sample))
    named = labelled(schemes, subject.require_scheme)
    if chunk is None:
        slow = sum(map(subject.is_slow, named.values()))
        chunk = _chunk_size(source, len(points) * len(named), len(points) * slow)
    size = whole_number("chunk", chunk)
    limits.require_within(
        "chunks", len(source) / size, limits.CHUNKS, "Lower draws, or raise chunk."
    )
    return Study(values, subject, points, named, source, seed, size)


def by_channel(points: Sequence[Point]) -> list[tuple[int, Point]]:
    """The points and their indices, with those that share a channel side by side."""
    return sorted(enumerate(points), key=lambda pair: repr(pair[1].changes))


def _checked_values(vary: Mapping[str, Iterable[Any]], subject: Subject) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping):
        raise TypeError(
            f'vary must be a dict of values, as in {{"speed": [0.01, 0.1]}}; got {vary!r}'
        )
    known = [*subject.fields, *subject.law, "frequency"]
    checked = {}
    for name, values in vary.items():
        if name not in known:
            hint = " For movable arrays, give station." if name in ARRAY_FIELDS else ""
            raise ValueError(
                f"cannot vary {name!r}: it is neither {subject.variable}."
                f"{hint or nearest_hint(name, known)}"
            )
        values = values.tolist() if isinstance(values, np.ndarray) else values
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise TypeError(f"vary[{name!r}] must be a list of values; got {values!r}")
        checked[name] = [
            _none_means(name, subject) if value is None else hashable(value)
            for value in itertools.islice(values, limits.SWEEP_POINTS + 1)
        ]
        if not checked[name]:
            raise ValueError(f"vary[{name!r}] is empty: give at least one value")
        try:
            distinct = len(set(checked[name]))
        except TypeError:
            raise TypeError(f"vary[{name!r}] must hold numbers; got {checked[name]}") from None
        if distinct < len(checked[name]):
            raise ValueError(f"vary[{name!r}] holds a value twice: {checked[name]}")
    limits.require_within("points", math.prod(map(len, checked.values())), limits.SWEEP_POINTS)
    subject.require_varied(checked)
    return checked


def _none_means(name: str, subject: Subject) -> Any:
    """pandas would drop a None from its groups and plots."""
    if name == "axes":
        return subject.law["axes"] or 1
    return 0.0 if name.rpartition(".")[2] == "step" else None


def hashable(value: Any) -> Any:
    """Arrays as tuples, which a table can group by."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(map(hashable, value)) if isinstance(value, list | tuple | range) else value


def recorded(value: Any) -> Any:
    """As JSON can hold it: arrays as lists, and an infinite speed as a scenario spells it."""
    if isinstance(value, Mapping):
        return {name: recorded(each) for name, each in value.items()}
    value = hashable(value)
    if isinstance(value, tuple):
        return list(map(recorded, value))
    return "inf" if value == math.inf else value


def restored(value: Any) -> Any:
    """The reverse of `recorded`, with arrays as tuples."""
    if isinstance(value, list | tuple):
        return tuple(map(restored, value))
    return math.inf if value == "inf" else value


def _point(values: Parameters, subject: Subject) -> Point:
    """Without its system, which may depend on the channel."""
    changes = {name: value for name, value in values.items() if name not in subject.fields}
    return Point(values, None, with_wavelength(changes))


def _chunk_size(source: Source, solves: int, slow_solves: int) -> int:
    """A power of two. It must not depend on the workers: sums are rounded chunk by chunk."""
    most = min(
        len(source) / _CHUNKS,
        _CHUNK_DRAWS,
        _CHUNK_ENTRIES / source.entries,
        _CHUNK_SOLVES / solves,
        _CHUNK_SLOW_SOLVES / slow_solves if slow_solves else math.inf,
    )
    return 1 << int(math.log2(max(most, 1)))
