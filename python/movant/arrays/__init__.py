"""Movable arrays at the station, at the users or at both, on an uplink or a downlink."""

from movant.arrays import baselines
from movant.arrays.placement import place
from movant.arrays.scorer import Placement
from movant.arrays.solver import evaluate, solve
from movant.model.arrays.array import Array
from movant.model.arrays.link import Downlink, Uplink
from movant.model.arrays.solution import ArraySolution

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
