"""Share a batch among processes, since cvxpy holds the GIL and is not thread-safe.

The caller solves problems too, and hands others to workers only once they have loaded cvxpy. So a
short batch never waits for a worker to start. The workers stay a while, for the next batch.
"""

import multiprocessing
import os
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future

from movant import _native, _progress
from movant._workers import process_pool
from movant.model.common.threads import thread_count
from movant.model.users.problem import Problem
from movant.model.users.solution import Solution

Solver = Callable[[Problem], Solution]

# The seconds of work left that justify starting workers, and using those that are running.
_WORTH_STARTING, _WORTH_SHARING = 2.0, 0.3
_IDLE_SECONDS = 60
# Problems handed to each worker at a time. The caller hands out more only between its own.
_QUEUED = 4


def solve_each(solver: Solver, problem: Problem, threads: int | None) -> list[Solution]:
    """`solver`'s result for each problem of the batch, whichever process computes it."""
    workers = _process_count(threads) - 1
    solved: dict[int, Solution] = {}
    waiting = deque(range(problem.size))
    began = time.perf_counter()
    while waiting:
        # The first problem may include compiling, so the estimate leaves it out.
        if workers and len(solved) > 1 and len(waiting) > 1:
            seconds_left = (time.perf_counter() - began) / (len(solved) - 1) * len(waiting)
            if seconds_left >= (_WORTH_SHARING if _pool.running() else _WORTH_STARTING):
                _pool.share(solver, problem, waiting, solved, workers)
                break
        row = waiting.popleft()
        solved[row] = solver(problem.single(row))
        _progress.report(len(solved), problem.size)
        began = began if row else time.perf_counter()
    # What a worker did not finish is solved here, where its error or warning reaches the caller.
    return [solved.get(row) or solver(problem.single(row)) for row in range(problem.size)]


def _process_count(threads: int | None) -> int:
    count = thread_count(threads)
    # A daemon, such as a worker of a multiprocessing.Pool, may not have children.
    if multiprocessing.current_process().daemon:
        return 1
    # A caller that is itself a worker or a thread has most likely shared out the cores already.
    nested = (
        multiprocessing.parent_process() or threading.current_thread() != threading.main_thread()
    )
    return 1 if nested and threads is None else count


class _Pool:
    """The workers that all calls share, one call at a time."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.executor: Executor | None = None
        self.size, self.last_used = 0, 0.0

    def running(self) -> bool:
        return self.executor is not None and time.monotonic() - self.last_used < _IDLE_SECONDS

    def share(
        self,
        solver: Solver,
        problem: Problem,
        waiting: deque[int],
        solved: dict[int, Solution],
        workers: int,
    ) -> None:
        """Move rows from `waiting` to `solved`. Some may end in neither."""
        if not self.lock.acquire(blocking=False):
            return
        try:
            useful = min(workers, len(waiting) - 1)
            if not useful <= self.size <= workers:
                self.close()
                self.executor = process_pool(useful, preload=__name__, idle_seconds=_IDLE_SECONDS)
                self.size = useful
            self._work(solver, problem, waiting, solved)
        except (BrokenExecutor, OSError) as error:
            self.close()
            message = f'the workers of method "sca" failed, so it goes on in this process: {error}'
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        except BaseException:
            self.close()
            raise
        finally:
            self.last_used = time.monotonic()
            self.lock.release()

    def _work(
        self, solver: Solver, problem: Problem, waiting: deque[int], solved: dict[int, Solution]
    ) -> None:
        assert self.executor is not None
        started = self.executor.submit(os.getpid)
        handed: dict[int, Future[Solution | None]] = {}
        while waiting or handed:
            for row in [row for row, future in handed.items() if future.done() or not waiting]:
                if solution := handed.pop(row).result():
                    solved[row] = solution
            if not waiting:
                continue
            own = waiting.popleft()
            # Near the end the queues shorten, so that all finish together.
            while started.done() and waiting:
                if len(handed) >= self.size * min(_QUEUED, len(waiting)):
                    break
                task = solver, problem.single(row := waiting.popleft()), _native.simd_level()
                handed[row] = self.executor.submit(_attempt, *task)
            solved[own] = solver(problem.single(own))
            _progress.report(len(solved), problem.size)

    def close(self) -> None:
        executor, self.executor, self.size = self.executor, None, 0
        if executor is not None:
            executor.shutdown(kill_workers=True)  # type: ignore[call-arg]  # loky adds it.


def _attempt(solver: Solver, problem: Problem, simd_level: str) -> Solution | None:
    """In a worker: the solution, or None if there was anything to tell the caller."""
    _native.use_simd_level(simd_level)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            return solver(problem)
        except Exception:
            return None


_pool = _Pool()


def _forget_pool() -> None:
    """A forked child has none of its parent's workers."""
    global _pool
    _pool = _Pool()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_pool)
