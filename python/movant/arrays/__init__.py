"""Movable arrays at the station, at the users or at both, on an uplink or a downlink."""

from movant.arrays import baselines
from movant.arrays.placement import place
from movant.arrays.proofs import bound
from movant.arrays.scorer import Placement
from movant.arrays.solver import evaluate, select, solve
from movant.model.arrays.array import Array
from movant.model.arrays.link import Downlink, Uplink
from movant.model.arrays.solution import ArraySolution
from movant.model.arrays.waveguides import Waveguides

__all__ = [
    "Array",
    "ArraySolution",
    "Downlink",
    "Placement",
    "Uplink",
    "Waveguides",
    "baselines",
    "bound",
    "evaluate",
    "place",
    "select",
    "solve",
]
