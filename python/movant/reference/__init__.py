"""The three kernels, Algorithm 1 and the model of movable arrays in plain NumPy.

These twins share no arithmetic with the Rust core. Read them to see what it computes; the tests
check it against them, and the benchmarks time it against them.
"""

from movant.reference._kernels import dinkelbach, gain, surrogates
from movant.reference._search import exhaustive
from movant.reference.arrays import array_metrics

__all__ = ["array_metrics", "dinkelbach", "exhaustive", "gain", "surrogates"]
