"""The work of one chunk: every point and scheme on a run of draws. Workers import no pandas."""

import itertools
import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Generic

import cloudpickle  # type: ignore[import-untyped]
import numpy as np

from movant._native import __version__
from movant.studies.schemes import Bools, Scheme, Scores
from movant.studies.sources import Batch, Source
from movant.studies.study import Point, sharing_a_channel
from movant.studies.subjects import Given


@dataclass(frozen=True)
class Job(Generic[Batch, Given]):
    """What all the chunks of a study share. Lambdas in it survive any executor's pickling."""

    points: Sequence[Point[Given]]
    schemes: Mapping[str, Scheme]
    score: Callable[[Scheme, Batch, Given, Sequence[int]], Scores]

    @cached_property
    def packed(self) -> bytes:
        return bytes(cloudpickle.dumps((self.points, self.schemes, self.score)))


@dataclass(frozen=True)
class Task(Generic[Batch, Given]):
    """One chunk, for an executor to call.

    Its pickle opens without movant. An error in unpickling would only reach a cluster's logs, or
    come back as a traceback, so a worker first checks its movant and then opens the rest.
    """

    job: Job[Batch, Given]
    source: Source[Batch]
    first: int
    wanted: Bools | None

    def __call__(self) -> Scores:
        return run_chunk(self.job, self.source, self.first, self.wanted)

    def __reduce__(self) -> tuple[object, ...]:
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

        draws = cloudpickle.dumps((self.source, self.first, self.wanted))
        call = partial(run_packed, __version__, self.job.packed, draws)
        return pickle.loads, (cloudpickle.dumps(call),)


def run_chunk(
    job: Job[Batch, Given], source: Source[Batch], first: int, wanted: Bools | None
) -> Scores:
    """Scores as (points, schemes, draws): those that are `wanted`, or for None all of them.

    `first` is the number of the source's first draw.
    """
    shape = (len(job.points), len(job.schemes), len(source))
    scores = Scores.empty(shape)
    wanted = np.ones(shape, np.bool_) if wanted is None else wanted
    for rows in sharing_a_channel(point.changes for point in job.points):
        if not wanted[rows].any():
            continue
        channel = source.channel(job.points[rows[0]].changes)
        # Schemes that want the same draws get the same object, by which they may cache their work.
        parts = {np.ones(len(source), np.bool_).tobytes(): channel}
        for row, (column, label) in itertools.product(rows, enumerate(job.schemes)):
            point, draws = job.points[row], wanted[row, column]
            if not draws.any():
                continue
            if draws.tobytes() not in parts:
                parts[draws.tobytes()] = channel[draws]
            try:
                part, numbers = parts[draws.tobytes()], (first + np.flatnonzero(draws)).tolist()
                scored = job.score(job.schemes[label], part, point.given, numbers)
            except Exception as error:
                at = "".join(f", {name}={value}" for name, value in point.values.items())
                error.add_note(f"In scheme {label!r}{at}, draws {first} to {first + shape[2] - 1}.")
                raise
            for kept, values in zip(scores, scored, strict=True):
                kept[row, column, draws] = values
    return scores
