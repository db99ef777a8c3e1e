"""Positions, powers and beams for movable antennas and arrays, with the cost of moving."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from movant import baselines
from movant._native import __version__
from movant.model import former as _former  # noqa: F401
from movant.model.arrays.ensemble import Ensemble
from movant.model.arrays.paths import Paths
from movant.model.arrays.point_sources import PointSources
from movant.model.arrays.ports import Ports
from movant.model.common.methods import SCA, Exhaustive, Global, Native
from movant.model.common.motor import StepperMotor
from movant.model.users.channel import Channel
from movant.model.users.solution import Solution
from movant.model.users.system import System, dbm
from movant.solvers.solve import evaluate, optimize_power, solve

__all__ = [
    "SCA",
    "Channel",
    "Ensemble",
    "Estimate",
    "Exhaustive",
    "Global",
    "Native",
    "Paths",
    "PointSources",
    "Ports",
    "Solution",
    "StepperMotor",
    "System",
    "__version__",
    "analysis",
    "arrays",
    "baselines",
    "dbm",
    "estimate",
    "evaluate",
    "linear_array",
    "load_channel",
    "load_paths",
    "load_point_sources",
    "load_ports",
    "load_samples",
    "load_solution",
    "load_table",
    "optimize_power",
    "planar_array",
    "plot",
    "reference",
    "solve",
    "solve_robust",
    "sweep",
]

# Loaded on first use, so that `import movant` costs NumPy and no more.
_LAZY_MODULES = ("analysis", "arrays", "plot", "reference")
_LAZY_FUNCTIONS = {
    "Estimate": "movant.estimation.estimate",
    "estimate": "movant.estimation.estimate",
    "linear_array": "movant.model.propagation.station",
    "load_solution": "movant.io.solutions.load",
    "load_channel": "movant.io.channels.load",
    "load_paths": "movant.io.channels.load",
    "load_point_sources": "movant.io.channels.points",
    "load_ports": "movant.io.channels.points",
    "load_samples": "movant.io.samples.load",
    "load_table": "movant.io.studies.load",
    "planar_array": "movant.model.propagation.station",
    "solve_robust": "movant.estimation.robust",
    "sweep": "movant.studies.sweep",
}

if _TYPE_CHECKING:
    from movant import analysis, arrays, plot, reference
    from movant.estimation.estimate import Estimate, estimate
    from movant.estimation.robust import solve_robust
    from movant.io.channels.load import load_channel, load_paths
    from movant.io.channels.points import load_point_sources, load_ports
    from movant.io.samples.load import load_samples
    from movant.io.solutions.load import load_solution
    from movant.io.studies.load import load_table
    from movant.model.propagation.station import linear_array, planar_array
    from movant.studies.sweep import sweep
else:

    def __getattr__(name: str) -> object:
        if name in _LAZY_MODULES:
            return _import_module(f"movant.{name}")
        if name in _LAZY_FUNCTIONS:
            return getattr(_import_module(_LAZY_FUNCTIONS[name]), name)
        raise AttributeError(f"module 'movant' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
