"""How many threads share a batch."""

import os

from movant import _native
from movant.model.common.checks import whole_number

_THREAD_VARIABLES = ("MOVANT_NUM_THREADS", "OMP_NUM_THREADS")


def thread_count(threads: int | None) -> int:
    """`threads`, or else what the environment and the CPU affinity allow."""
    if threads is not None:
        return min(whole_number("threads", threads), 1024)
    cores = _native.available_cores()
    for variable in _THREAD_VARIABLES:
        text = os.environ.get(variable, "").split(",")[0].strip()
        if text.isdecimal() and int(text) > 0:
            return min(int(text), cores)
        if text and variable == _THREAD_VARIABLES[0]:
            raise ValueError(f"{variable} must be a positive whole number; got {text!r}")
    return cores
