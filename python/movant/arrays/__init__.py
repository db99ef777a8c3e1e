"""Movable arrays at the station, at the users or at both, on an uplink or a downlink."""

from movant.arrays import baselines
from movant.arrays.placement import place
from movant.arrays.scorer import Placement
from movant.arrays.solver import evaluate, solve
from movant.model.array import Array
from movant.model.array_solution import ArraySolution
from movant.model.link import Downlink, Uplink

__all__ = [
    "Array",
    "ArraySolution",
    "Downlink",
    "Placement",
    "Uplink",
    "baselines",
    "evaluate",
    "place",
    "solve",
]
