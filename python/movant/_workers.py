"""Worker processes of one thread each."""

import importlib
import os
import signal
import threading
import time
import warnings
from typing import Any

import loky  # type: ignore[import-untyped]
from loky.backend.context import LokyContext  # type: ignore[import-untyped]
from loky.backend.process import LokyProcess  # type: ignore[import-untyped]

_ONE_THREAD = dict.fromkeys(
    ("MOVANT_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"
)


class _Worker(LokyProcess):  # type: ignore[misc]
    def kill(self) -> None:
        """With neither psutil nor pgrep loky calls this, and its own fails and hangs the pool."""
        if self.is_alive():
            os.kill(self.pid, getattr(signal, "SIGKILL", signal.SIGTERM))


class _Context(LokyContext):  # type: ignore[misc]
    Process = _Worker


def process_pool(
    workers: int, *, preload: str = "movant", idle_seconds: float | None = None
) -> Any:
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
        env=_ONE_THREAD,
    )


def _start_worker(parent: int, preload: str) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    # Elsewhere the parent's id neither changes when it dies nor need be that of the pool's owner.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
    importlib.import_module(preload)
