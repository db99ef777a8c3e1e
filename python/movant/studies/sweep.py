"""The entry point of Monte Carlo studies."""

import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd

from movant.model.arrays.link import Downlink, Uplink
from movant.model.users.system import System
from movant.solvers.solve import TABLE_I
from movant.studies.checkpoint import Checkpoint
from movant.studies.executors import require_executor, run_chunks
from movant.studies.schemes import Schemes
from movant.studies.study import Channels, Study, plan
from movant.studies.subjects import Arrays, ArraySettings, Subject, Users
from movant.studies.tables import PerDraw, Summary

DEFAULT_SCHEMES = ("native", "fixed")


def sweep(
    vary: Mapping[str, Iterable[Any]] | None = None,
    schemes: Schemes = DEFAULT_SCHEMES,
    *,
    system: System = TABLE_I,
    channel: Channels = None,
    link: Downlink | Uplink | None = None,
    station: ArraySettings | None = None,
    users: ArraySettings | None = None,
    objective: str | None = None,
    draws: int | None = None,
    seed: int = 0,
    per_draw: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    chunk: int | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> pd.DataFrame:
    """Run every scheme at every combination of some parameters, all on the same draws.

    The numbers are the same for any executor and any number of workers, and after a resumed run.

    With `station`, the study is of movable arrays. `Paths` then takes the place of `Channel`. The
    fields of the link and of the arrays vary, as "max_power", "station.speed" and "users.region".
    The schemes are "native", "fixed", "selection", "swarm", and functions of (paths, link, station,
    users) that return an `ArraySolution`. A function with a parameter `objective` is given that.

    Args:
        vary: Values for fields of `System` and parameters of `Channel.random`, as in
            {"speed": [0.01, 0.1]}. `axes` may be a count or letters, such as "xz".
            `frequency`, in hertz, may stand for `wavelength`, here and in `channel`.
        schemes: A list, or a dict by label. A scheme is a method of `solve` ("native", `SCA()`);
            a baseline ("fixed", "max_throughput", "max_sinr", "quantized", "quantized:15"); or a
            function of (channel, system) that takes a batch of draws and returns their
            `Solution`, a list of one `Solution` per draw, or one number per draw with NaN for an
            outage.
        system: The values of the fields that do not vary.
        channel: Parameters of `Channel.random`, as in {"users": 1}; or your own channels, as a
            batched `Channel` or a list of them. None is the paper's law.
        link: For arrays. None is `arrays.Downlink()`.
        station: An `arrays.Array`, or a dict of its arguments. There, and in `vary`, `elements` may
            stand for `start`: a count, or rows by columns as in "2x4", in the region's centre.
        users: The users' arrays, likewise. None is one fixed antenna each.
        objective: For arrays, one of those of `arrays.solve`. None is "sum_throughput".
        draws: None is 1,000 random draws, or all of your own.
        seed: Of the random draws. The first draws are the same however many follow.
        per_draw: Return a row for each draw, with `draw`, `objective`, `moving_distance` and
            `feasible`, in place of the means.
        workers: Processes on this machine. None is one a core; 1 runs in this process.
        executor: Runs the chunks in place of those, as Dask's `client.get_executor()` does.
        checkpoint: A folder that keeps finished chunks. The same call resumes from it.
        chunk: Draws in each task. None chooses from the study's size.
        progress: Called with the draws done and the draws in all, as chunks finish.

    Returns:
        A row for each point and scheme: the varied parameters, `scheme`, `draws`; `mean`, `ci_low`
        and `ci_high`, the mean objective with infeasible draws as 0 and its 95 % interval;
        `outage`, the share of infeasible draws; `feasible_mean`, the mean without them; and
        `moving_distance` with `_low` and `_high`, metres an antenna over the feasible draws.
        For the objective "energy", `mean` and its interval leave the infeasible draws out.
        `attrs` records the seed, the parameters and the version.
    """
    require_executor(executor, workers)
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function of (done, total); got {progress!r}")
    subject = _subject(system, link, station, users, objective)
    study = plan(vary, schemes, subject, channel, draws, seed, chunk)
    results = PerDraw(study) if per_draw else Summary()
    record = study.record()
    folder = None if checkpoint is None else Checkpoint(checkpoint, record)

    kept = _Kept(study, folder, results)
    done = kept.draws
    if folder and done < study.draws:
        folder.warn_of_other_versions()
    if progress:
        progress(done, study.draws)

    kept.add_due()
    count = study.chunks - kept.chunks
    with closing(run_chunks(study, kept.missing(), count, executor, workers)) as finished:
        for index, scores in finished:
            if folder:
                folder.save(index, scores)
            results.add(index, scores)
            kept.add_due(computed=index)
            done += scores.feasible.shape[-1]
            if progress:
                progress(done, study.draws)
    return results.table(folder.record if folder else record)


def _subject(
    system: System, link: object, station: object, users: object, objective: str | None
) -> Subject:
    if station is not None:
        if system is not TABLE_I:
            raise ValueError("give system or station, not both: arrays have a link, not a System")
        return Arrays.of(link, station, users, objective)
    for name, value in (("link", link), ("users", users), ("objective", objective)):
        if value is not None:
            count = ' To set their number, pass channel={"users": ...}.' * (name == "users")
            raise ValueError(
                f"{name} is for a study of movable arrays, which needs station.{count}"
            )
    return Users(system)


class _Kept:
    """The chunks that a checkpoint holds. Sums go in order, so each waits on disk for its turn."""

    def __init__(self, study: Study, folder: Checkpoint | None, results: Summary | PerDraw) -> None:
        self._folder, self._results = folder, results
        # Zeros take no memory until they are written to.
        self._held = np.zeros(study.chunks, dtype=np.bool_)
        self._turn = 0
        self._computed_early: set[int] = set()
        self.draws = self.chunks = 0
        if folder is None:
            return
        end = 0
        for index in folder.indices():
            self._held[index : index + 1], end = True, max(end, index + 1)
        for index in itertools.compress(range(end), self._held):
            if scores := folder.load(index):
                self.draws += scores.feasible.shape[-1]
                self.chunks += 1
            else:
                self._held[index] = False

    def missing(self) -> Iterator[int]:
        return (index for index, held in enumerate(self._held) if not held)

    def add_due(self, computed: int | None = None) -> None:
        """Add to the results the kept chunks that no longer wait for an earlier one."""
        if self._folder is None:
            return
        if computed is not None:
            self._computed_early.add(computed)
        while self._turn < len(self._held):
            if self._turn in self._computed_early:
                self._computed_early.remove(self._turn)
            elif not self._held[self._turn]:
                return
            elif scores := self._folder.load(self._turn):
                self._results.add(self._turn, scores)
            else:
                raise OSError(f"a chunk has gone from {self._folder.folder}; run the study again")
            self._turn += 1
