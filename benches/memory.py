"""The heap that a native solve works in, to the byte, by tracing every allocation with memray."""

import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import movant as ma

memray = pytest.importorskip("memray", reason="memray does not run on Windows")
AllocatorType = memray.AllocatorType
# Python's own arenas and the threads' stacks are mapped, not allocated.
_IGNORED = (AllocatorType.MMAP, AllocatorType.MUNMAP)


def working_bytes(*problem: Any, solve: Callable[..., Any] = ma.solve) -> int:
    """The most that one solve on one thread holds at once, less the arrays that it returns."""
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder) / "trace"
        # A new thread has no memory left over from an earlier solve.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(int).result()
            with memray.Tracker(trace):
                solution = thread.submit(solve, *problem, threads=1).result()
        with memray.FileReader(trace) as reader:
            events = [
                (record.address, record.size * (record.allocator != AllocatorType.FREE))
                for record in reader.get_allocation_records()
                if record.allocator not in _IGNORED
            ]
    returned = [
        array.ctypes.data for array in vars(solution).values() if isinstance(array, np.ndarray)
    ]
    return peak_bytes(events, returned)


def peak_bytes(events: list[tuple[int, int]], returned: list[int]) -> int:
    """From (address, size) events, where size 0 frees. Blocks that hold `returned` are left out."""
    live: dict[int, tuple[int, int]] = {}
    changes = np.zeros(len(events) + 1, np.int64)
    for index, (address, size) in enumerate(events):
        changes[index] = size - live.pop(address, (0, 0))[1]
        if size:
            live[address] = index, size
    for address, (index, size) in live.items():
        if any(address <= pointer < address + size for pointer in returned):
            changes[index] -= size
    return int(changes.cumsum().max())
