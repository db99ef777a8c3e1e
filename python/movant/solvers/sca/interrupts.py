"""Keep SCS from swallowing Ctrl-C.

SCS puts its own handler in place of the program's. It reads what that handler heard only between
iterations, so a press while it sets up or finishes is lost. No setting turns this off.

Blocking the signal is not enough, since any other thread, such as one of NumPy's, would then run
SCS's handler. But Linux offers a signal to the main thread first, and runs no handler if that
thread is waiting for it. So the main thread waits, and another does the work.
"""

import _thread
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")

# Seconds for which the work holds back, so that the main thread gets a core and starts to wait.
_HEAD_START = 2e-4

_this_thread = threading.local()


def hearing_ctrl_c(work: Callable[[], T]) -> T:
    """The result of `work`, during which every Ctrl-C reaches the program's own handler.

    If that handler raises, the work ends at its next call of `stop_if_abandoned`.
    """
    on_main = threading.current_thread() is threading.main_thread()
    if sys.platform != "linux" or not on_main or not callable(signal.getsignal(signal.SIGINT)):
        return work()
    main, ended = threading.get_ident(), threading.Event()

    def run() -> T:
        _this_thread.ended = ended
        try:
            time.sleep(_HEAD_START)
            return work()
        finally:
            ended.set()
            # This wakes the main thread. By default it is ignored, so a late one does no harm.
            signal.pthread_kill(main, signal.SIGURG)

    awaited = {signal.SIGINT, signal.SIGURG}
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [])
    with ThreadPoolExecutor(1) as pool:
        try:
            signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
            result = pool.submit(run)
            while not ended.is_set():
                if signal.sigwaitinfo(awaited).si_signo == signal.SIGINT:
                    _thread.interrupt_main()
        finally:
            ended.set()
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    return result.result()


def stop_if_abandoned() -> None:
    """Raises if this thread works for a `hearing_ctrl_c` that no longer waits for it."""
    if hasattr(_this_thread, "ended") and _this_thread.ended.is_set():
        raise CancelledError
