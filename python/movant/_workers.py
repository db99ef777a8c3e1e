"""Worker processes of one thread each."""

import importlib
import multiprocessing
import os
import signal
import threading
import time
import warnings

import loky  # type: ignore[import-untyped]
from loky.backend.context import LokyContext  # type: ignore[import-untyped]
from loky.backend.process import LokyProcess  # type: ignore[import-untyped]

_THREAD_LIMITS = (
    *("MOVANT_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"),
    "VECLIB_MAXIMUM_THREADS",  # Apple's Accelerate
)
#: How often a worker looks for its parent, where it cannot wait on it.
_WATCH_SECONDS = 0.5


class _Worker(LokyProcess):  # type: ignore[misc]
    def kill(self) -> None:
        """With neither psutil nor pgrep loky calls this, and its own fails and hangs the pool."""
        if self.is_alive():
            os.kill(self.pid, getattr(signal, "SIGKILL", signal.SIGTERM))


class _Context(LokyContext):  # type: ignore[misc]
    Process = _Worker


def process_pool(
    workers: int, *, preload: str = "movant", idle_seconds: float | None = None
) -> loky.ProcessPoolExecutor:
    """A loky executor. Each worker imports `preload` first, and ends after `idle_seconds` idle.

    Unlike the standard library's, loky's workers do not import the main script, which therefore
    needs no guard, and are not forked from a process that may have threads.
    """
    # loky says this in a thread of its own as it turns to `_Worker.kill`, which is enough.
    warnings.filterwarnings("ignore", "Failed to kill subprocesses", module="loky")
    return loky.ProcessPoolExecutor(
        workers,
        context=_Context(),
        timeout=idle_seconds,
        initializer=_start_worker,
        initargs=(os.getpid(), preload),
        env=dict.fromkeys(_THREAD_LIMITS, "1"),
    )


def _start_worker(parent: int, preload: str) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    importlib.import_module(preload)


def _end_with(parent: int) -> None:
    """On Windows the parent's id outlives it. There, and only there, loky passes its handle."""
    process = multiprocessing.parent_process()
    if process is not None and process.sentinel is not None:
        process.join()
    else:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
    os._exit(1)
