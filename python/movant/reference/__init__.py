"""The three kernels and Algorithm 1 in plain NumPy.

These twins share no arithmetic with the Rust core. Read them to see what it computes; the tests
check it against them, and the benchmarks time it against them.
"""

from movant.reference._kernels import dinkelbach, gain, surrogates
from movant.reference._search import exhaustive

__all__ = ["dinkelbach", "exhaustive", "gain", "surrogates"]
