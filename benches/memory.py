"""The memory that a native solve works in, beyond its input and output. Linux only."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

import movant as ma

_PROCESS = Path("/proc/self")


def working_bytes(sizes: dict[str, int], system: dict[str, float]) -> int | None:
    """Measured in a new process, whose allocator keeps no freed memory that could hide the use."""
    if not (_PROCESS / "clear_refs").exists():
        return None
    environment = os.environ | {"MALLOC_MMAP_THRESHOLD_": "16384", "MALLOC_TRIM_THRESHOLD_": "0"}
    command = [sys.executable, __file__, json.dumps([sizes, system])]
    return int(subprocess.check_output(command, env=environment))


def _measure(sizes: dict[str, Any], system: dict[str, float]) -> int:
    channel = ma.Channel.random(**sizes)
    # The library's own code must be resident before the count starts.
    ma.solve(ma.Channel.random(draws=20, seed=0), threads=1)
    (_PROCESS / "clear_refs").write_text("5")
    before = _status_bytes("VmRSS")
    solution = ma.solve(channel, ma.System(**system), threads=1)
    output = sum(value.nbytes for value in vars(solution).values() if isinstance(value, np.ndarray))
    return max(_status_bytes("VmHWM") - before - output, 0)


def _status_bytes(name: str) -> int:
    lines = (_PROCESS / "status").read_text().splitlines()
    return 1024 * int(next(line for line in lines if line.startswith(name)).split()[1])


if __name__ == "__main__":
    print(_measure(*json.loads(sys.argv[1])))
