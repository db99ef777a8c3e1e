"""The work of one chunk: every point and scheme on a run of draws. Workers import no pandas."""

import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cloudpickle  # type: ignore[import-untyped]
import numpy as np

from movant._native import __version__
from movant.studies.schemes import Scheme, Scores, score
from movant.studies.sources import Source
from movant.studies.study import Point, by_channel


@dataclass(frozen=True)
class Job:
    """What all the chunks of a study share. Lambdas in it survive any executor's pickling."""

    points: Sequence[Point]
    schemes: Mapping[str, Scheme]

    def __reduce__(self) -> tuple[Any, ...]:
        return _PackedJob, (__version__, self.packed)

    @cached_property
    def packed(self) -> bytes:
        return bytes(cloudpickle.dumps((self.points, self.schemes)))


@dataclass(frozen=True)
class _PackedJob:
    """A job as it reaches a worker. It is opened in the task, so that an error gets back."""

    version: str
    contents: bytes

    def opened(self) -> Job:
        if self.version != __version__:
            raise ValueError(
                f"a worker has movant {__version__}, but the study was started with {self.version}"
            )
        return Job(*pickle.loads(self.contents))


def run_chunk(job: Job | _PackedJob, source: Source, first: int) -> Scores:
    """Scores as (points, schemes, draws). `first` is the number of the source's first draw."""
    job = job.opened() if isinstance(job, _PackedJob) else job
    shape = (len(job.points), len(job.schemes), len(source))
    scores = Scores(np.empty(shape), np.empty(shape), np.empty(shape, dtype=np.bool_))
    changes = None
    for row, point in by_channel(job.points):
        if point.changes != changes:
            changes, channel = point.changes, source.channel(point.changes)
        for column, (label, scheme) in enumerate(job.schemes.items()):
            try:
                scored = score(scheme, channel, point.system)
            except Exception as error:
                at = "".join(f", {name}={value}" for name, value in point.values.items())
                error.add_note(f"In scheme {label!r}{at}, draws {first} to {first + shape[2] - 1}.")
                raise
            for kept, values in zip(scores, scored, strict=True):
                kept[row, column] = values
    return scores
