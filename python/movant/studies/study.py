"""A study's arguments, checked once: its points, schemes, draws and chunks."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple

import numpy as np

from movant._native import __version__
from movant.arrays.kinds import Propagation
from movant.io.studies.record import FORMAT, Record, hashable, recorded
from movant.model.common import limits
from movant.model.common.checks import nearest_hint, whole_number
from movant.model.users.channel import Channel
from movant.studies.array_subject import ARRAY_FIELDS
from movant.studies.fingerprint import describe
from movant.studies.schemes import Scheme, Schemes, labelled
from movant.studies.sources import Batch, Parameters, Source, with_wavelength
from movant.studies.subjects import Given, Subject

DEFAULT_DRAWS = 1000

# A small study is cut into about this many chunks; the limits below cut a large one into more.
_CHUNKS = 64
_CHUNK_DRAWS = 2048
_CHUNK_ENTRIES = 2**20
_CHUNK_SOLVES = 2**16
_CHUNK_SLOW_SOLVES = 2**7

Channels = Channel | Propagation | Sequence[Channel] | Sequence[Propagation] | Parameters | None
Vary = Mapping[str, Iterable[object]]


class Point(NamedTuple, Generic[Given]):
    """One combination of the varied values."""

    values: Parameters
    given: Given
    #: The values that belong to the channel.
    changes: Parameters


@dataclass(frozen=True)
class Study(Generic[Batch, Given]):
    vary: dict[str, list[object]]
    subject: Subject[Batch, Given]
    points: list[Point[Given]]
    schemes: dict[str, Scheme]
    #: The user's own channels may hold more than `draws`.
    source: Source[Batch]
    draws: int
    seed: int
    #: Draws in each chunk but the last.
    chunk: int

    @property
    def chunks(self) -> int:
        return math.ceil(self.draws / self.chunk)

    def span(self, index: int) -> tuple[int, int]:
        """The first draw of a chunk, and the one after its last."""
        return index * self.chunk, min((index + 1) * self.chunk, self.draws)

    def record(self, draws: int) -> Record:
        """All that decides the numbers of the first `draws`."""
        varied = {*self.vary, *self.points[0].changes}
        channel = self.source.part(0, draws).record()
        law = {name: value for name, value in channel.items() if name not in varied}
        fixed = {**self.subject.record(varied), "channel": law}
        return {
            "format": FORMAT,
            "version": __version__,
            "seed": self.seed,
            "draws": draws,
            "vary": recorded(self.vary),
            "schemes": {label: describe(scheme) for label, scheme in self.schemes.items()},
            **{name: recorded(part) for name, part in fixed.items()},
            "chunk": self.chunk,
        }


def plan(
    vary: Vary | None,
    schemes: Schemes,
    subject: Subject[Batch, Given],
    channel: Channels,
    draws: int | None,
    seed: int,
    chunk: int | None,
) -> Study[Batch, Given]:
    """Check every point now, so that a bad one does not end a run hours in."""
    seed = whole_number("seed", seed, least=0)
    if draws is not None:
        draws = whole_number("draws", draws)
        limits.require_within("draws", draws, limits.DRAWS)
    values = _checked_values({} if vary is None else vary, subject)
    combinations = [
        dict(zip(values, row, strict=True)) for row in itertools.product(*values.values())
    ]
    changes = [
        with_wavelength({name: value for name, value in each.items() if name not in subject.fields})
        for each in combinations
    ]
    variants = list({repr(each): each for each in changes}.values())
    if channel is None or isinstance(channel, Mapping):
        law = with_wavelength(channel or {})
        source = subject.drawn(law, variants, draws or DEFAULT_DRAWS, seed)
    else:
        source = subject.own(channel, variants)
    draws = draws or len(source)
    if draws > len(source):
        raise ValueError(f"draws is {draws}, but channel holds only {len(source)}")

    points = {}
    for rows in sharing_a_channel(changes):
        sample = source.part(0, 1).channel(changes[rows[0]])[0]
        for row in rows:
            fields = {name: combinations[row][name] for name in values if name in subject.fields}
            points[row] = Point(combinations[row], subject.at(fields, sample), changes[row])
    named = labelled(schemes, subject.require_scheme)
    if chunk is None:
        slow = sum(map(subject.is_slow, named.values()))
        chunk = _chunk_size(draws, source.entries, len(points) * len(named), len(points) * slow)
    size = whole_number("chunk", chunk)
    limits.require_within("chunks", draws / size, limits.CHUNKS, "Lower draws, or raise chunk.")
    in_order = [points[row] for row in sorted(points)]
    return Study(values, subject, in_order, named, source, draws, seed, size)


def sharing_a_channel(changes: Iterable[Parameters]) -> list[list[int]]:
    """The points' indices, in groups that make the same changes to the channel."""
    groups: dict[str, list[int]] = {}
    for row, each in enumerate(changes):
        groups.setdefault(repr(each), []).append(row)
    return list(groups.values())


def _checked_values(vary: Vary, subject: Subject[Batch, Given]) -> dict[str, list[object]]:
    if not isinstance(vary, Mapping):
        raise TypeError(
            f'vary must be a dict of values, as in {{"speed": [0.01, 0.1]}}; got {vary!r}'
        )
    known = [*subject.fields, *subject.law, "frequency"]
    checked = {}
    for name, values in vary.items():
        if name not in known:
            hint = " For movable arrays, give station." if name in ARRAY_FIELDS else ""
            hint = hint or nearest_hint(name, known)
            raise ValueError(cannot_vary(name, hint, subject.fields_in_words, subject.law))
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
    subject.check_varied(checked)
    return checked


def cannot_vary(name: object, hint: str, fields: str, law: Iterable[str]) -> str:
    if str(name).lower().startswith(("snr", "sinr")):
        hint = " To change it, vary max_power or noise_power."
    return (
        f"cannot vary {name!r}.{hint} These can vary: {fields}; and the random "
        f"channel's {', '.join(law)}, frequency."
    )


def _none_means(name: str, subject: Subject[Batch, Given]) -> object:
    """pandas would drop a None from its groups and plots."""
    if name == "axes":
        return subject.law["axes"] or 1
    return 0.0 if name.rpartition(".")[2] == "step" else None


def _chunk_size(draws: int, entries: int, solves: int, slow_solves: int) -> int:
    """A power of two. It must not depend on the workers: sums are rounded chunk by chunk."""
    most = min(
        draws / _CHUNKS,
        _CHUNK_DRAWS,
        _CHUNK_ENTRIES / entries,
        _CHUNK_SOLVES / solves,
        _CHUNK_SLOW_SOLVES / slow_solves if slow_solves else math.inf,
    )
    return 1 << int(math.log2(max(most, 1)))
