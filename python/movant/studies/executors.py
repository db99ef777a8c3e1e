"""Hand a study's chunks to a `concurrent.futures.Executor`, and collect them."""

import itertools
import multiprocessing
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from contextlib import contextmanager

import loky  # type: ignore[import-untyped]

from movant._workers import process_pool
from movant.model.common.checks import whole_number
from movant.model.common.threads import thread_count
from movant.studies.chunks import Job, Task
from movant.studies.schemes import Bools, Scores
from movant.studies.sources import Batch
from movant.studies.study import Study
from movant.studies.subjects import Given

# Enough to keep a large cluster busy, and few enough that waiting tasks cost little memory.
_IN_FLIGHT = 1024
# Results wait in memory for the chunks before them, so a stalled chunk stops the rest this far on.
_AHEAD = 16 * _IN_FLIGHT
_CONNECT_SECONDS = 10


def require_executor(executor: object, workers: int | None) -> None:
    if workers is not None:
        whole_number("workers", workers)
    if executor is None:
        return
    if not isinstance(executor, Executor):
        hint = " For Dask, pass client.get_executor()." if hasattr(executor, "get_executor") else ""
        raise TypeError(
            f"executor must be a concurrent.futures.Executor; got {type(executor).__name__}.{hint}"
        )
    if workers is not None:
        raise ValueError("give workers or executor, not both: an executor has its own workers")


def run_chunks(
    study: Study[Batch, Given],
    chunks: Iterator[tuple[int, Bools | None]],
    count: int,
    executor: Executor | None,
    workers: int | None,
) -> Generator[tuple[int, Scores]]:
    """Each of these `count` chunks with the scores wanted of it, in the order that they finish."""
    job = Job(study.points, study.schemes, study.subject.score)
    tasks = ((index, _task(job, study, index, wanted)) for index, wanted in chunks)
    if executor is not None:
        yield from _collected(tasks, executor)
        return
    with local_executor(workers, most=count) as pool:
        if pool is None:
            yield from ((index, task()) for index, task in tasks)
            return
        try:
            _ = job.packed
        except Exception as error:
            raise TypeError(
                f"the schemes cannot be sent to worker processes ({error}). Pass workers=1, or "
                "make such objects inside the scheme's function."
            ) from error
        yield from _collected(tasks, pool)


def _task(
    job: Job[Batch, Given], study: Study[Batch, Given], index: int, wanted: Bools | None
) -> Task[Batch, Given]:
    start, stop = study.span(index)
    return Task(job, study.source.part(start, stop), start, wanted)


def _collected(
    tasks: Iterator[tuple[int, Task[Batch, Given]]], executor: Executor
) -> Iterator[tuple[int, Scores]]:
    # Each future's chunk, and how many were submitted before it. The oldest is first.
    running: dict[Future[Scores], tuple[int, int]] = {}
    submitted = 0
    try:
        while True:
            oldest = next(iter(running.values()))[1] if running else submitted
            room = min(_IN_FLIGHT - len(running), oldest + _AHEAD - submitted)
            for index, task in itertools.islice(tasks, room):
                running[executor.submit(task)] = index, submitted
                submitted += 1
            if not running:
                return
            done = wait(running, return_when=FIRST_COMPLETED).done
            # Failures go last, so that the chunks beside them reach the checkpoint.
            for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
                yield running.pop(future)[0], future.result()
    finally:
        # A loky pool is killed instead: it fails on cancelled futures as it shuts down.
        if not isinstance(executor, loky.ProcessPoolExecutor):
            for future in running:
                future.cancel()


@contextmanager
def local_executor(workers: int | None, most: int | None = None) -> Iterator[Executor | None]:
    """Worker processes of one thread each, or None where one worker, this process, will do."""
    if workers is None:
        # A daemon, such as a worker of a multiprocessing.Pool, may not have children.
        workers = 1 if multiprocessing.current_process().daemon else thread_count(None)
    workers = min(whole_number("workers", workers), workers if most is None else most)
    if workers <= 1:
        yield None
        return
    pool = process_pool(workers)
    try:
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """The workers of the Dask scheduler at `address`."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ValueError(
            'a scheduler needs Dask. In movant\'s source folder, run: pip install ".[dask]"'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():  # type: ignore[no-untyped-call]
            warnings.warn(f"the scheduler at {address} has no workers yet; waiting", stacklevel=1)
        try:
            yield client.get_executor(pure=False)  # type: ignore[no-untyped-call]
        except KilledWorker as error:
            raise BrokenExecutor(str(error)) from error
        except CancelledError:
            raise ConnectionError(f"lost the Dask scheduler at {address}") from None
