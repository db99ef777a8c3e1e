"""The work of one chunk: every point and scheme on a run of draws. Workers import no pandas."""

import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import cloudpickle  # type: ignore[import-untyped]
import numpy as np

from movant._native import __version__
from movant.studies.schemes import Scheme, Scores
from movant.studies.sources import Source
from movant.studies.study import Point, by_channel


@dataclass(frozen=True)
class Job:
    """What all the chunks of a study share. Lambdas in it survive any executor's pickling."""

    points: Sequence[Point]
    schemes: Mapping[str, Scheme]
    score: Callable[[Scheme, Any, Any], Scores]

    @cached_property
    def packed(self) -> bytes:
        return bytes(cloudpickle.dumps((self.points, self.schemes, self.score)))


@dataclass(frozen=True)
class Task:
    """One chunk, for an executor to call.

    Its pickle opens without movant. An error in unpickling would only reach a cluster's logs, or
    come back as a traceback, so a worker first checks its movant and then opens the rest.
    """

    job: Job
    source: Source
    first: int

    def __call__(self) -> Scores:
        return run_chunk(self.job, self.source, self.first)

    def __reduce__(self) -> tuple[Any, ...]:
        # A nested function is pickled as its code, and not as a name to import.
        def run_packed(version: str, job: bytes, draws: bytes) -> object:
            cure = f"Install movant {version} on every worker."
            try:
                import movant
            except ImportError as error:
                raise ValueError(f"a worker cannot import movant ({error}). {cure}") from None
            if (found := getattr(movant, "__version__", "of no version")) != version:
                raise ValueError(
                    f"a worker has movant {found}, but the study was started with {version}. {cure}"
                )
            from movant.studies import chunks

            return chunks.run_chunk(chunks.Job(*pickle.loads(job)), *pickle.loads(draws))

        draws = cloudpickle.dumps((self.source, self.first))
        call = partial(run_packed, __version__, self.job.packed, draws)
        return pickle.loads, (cloudpickle.dumps(call),)


def run_chunk(job: Job, source: Source, first: int) -> Scores:
    """Scores as (points, schemes, draws). `first` is the number of the source's first draw."""
    shape = (len(job.points), len(job.schemes), len(source))
    scores = Scores(np.empty(shape), np.empty(shape), np.empty(shape, dtype=np.bool_))
    changes = None
    for row, point in by_channel(job.points):
        if point.changes != changes:
            changes, channel = point.changes, source.channel(point.changes)
        for column, (label, scheme) in enumerate(job.schemes.items()):
            try:
                scored = job.score(scheme, channel, point.system)
            except Exception as error:
                at = "".join(f", {name}={value}" for name, value in point.values.items())
                error.add_note(f"In scheme {label!r}{at}, draws {first} to {first + shape[2] - 1}.")
                raise
            for kept, values in zip(scores, scored, strict=True):
                kept[row, column] = values
    return scores
