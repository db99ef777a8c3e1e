"""The objectives of `solve`, for the parts that work in Python. The core has them in Rust."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from movant.model.common.checks import Floats

LN_2 = math.log(2)


class Need(NamedTuple):
    """What a user must have to reach a target, as a rate r = ln(1 + SINR) in nats:

    r ≥ rate + ln 2 × (throughput + efficiency × energy) / airtime
    """

    rate: Floats | float = 0.0
    throughput: Floats | float = 0.0
    efficiency: Floats | float = 0.0

    def rate_at(self, airtime: Floats | float, energy: Floats) -> Floats:
        return self.rate + LN_2 * (self.throughput + self.efficiency * energy) / airtime


class Objective(NamedTuple):
    """A user's merit, before its weight. It may not fall as the SINR or the airtime rises.

    Attributes:
        value: The merit of a SINR, an airtime in seconds and an energy in joules.
        need: What a given merit takes.
    """

    value: Callable[[Floats, Floats, Floats], Floats]
    need: Callable[[Floats], Need]


def throughput(sinr: Floats, airtime: Floats) -> Floats:
    """R = airtime × log₂(1 + SINR), in bit/Hz."""
    return airtime * np.log1p(sinr) / LN_2


def efficiency(sinr: Floats, airtime: Floats, energy: Floats) -> Floats:
    """EE = R / E, in bit/Hz/J. A user that spends nothing sends nothing, and gets 0."""
    return throughput(sinr, airtime) / np.where(energy > 0, energy, 1)


OBJECTIVES = {
    "efficiency": Objective(efficiency, lambda target: Need(efficiency=target)),
    "throughput": Objective(
        lambda sinr, airtime, _: throughput(sinr, airtime), lambda target: Need(throughput=target)
    ),
    "sinr": Objective(lambda sinr, _, __: sinr, lambda target: Need(rate=np.log1p(target))),
}
