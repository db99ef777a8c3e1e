"""Everything about an array problem but its paths and its antennas."""

from dataclasses import dataclass
from typing import Literal, get_args

from numpy.typing import ArrayLike

from movant.model.common.fields import Fields
from movant.model.users.system import RULES as SYSTEM_RULES

Beamformer = Literal["optimal", "zf", "mr"]

_PER_LINK = ("block_duration", "noise_power", "circuit_energy")
_PER_TRANSMITTER = ("max_power", "power_efficiency")
_PER_USER = ("min_throughput", "weight")


@dataclass(frozen=True, kw_only=True, eq=False)
class Link(Fields):
    """The fields that both directions have."""

    block_duration: ArrayLike = 1.0
    noise_power: ArrayLike = 1e-10
    min_throughput: ArrayLike = 0.0
    max_power: ArrayLike = 1.0
    power_efficiency: ArrayLike = 1.0
    circuit_energy: ArrayLike = 0.0
    weight: ArrayLike = 1.0
    beamformer: Beamformer = "optimal"

    _choices = {"beamformer": get_args(Beamformer)}  # noqa: RUF012


@dataclass(frozen=True, kw_only=True, eq=False)
class Downlink(Link):
    """The station sends to all users at once, through a linear precoder. SI units.

    Each quantity is a number or an array. Those per user broadcast against (..., K), and the others
    against the batch shape.

    Attributes:
        block_duration: Seconds shared by moving and sending.
        noise_power: Watts at each of the users' antennas.
        min_throughput: Per user. Bit/Hz that the block must deliver.
        max_power: The station's total, in watts.
        power_efficiency: Radiated power over consumed power, in (0, 1].
        circuit_energy: Joules spent once in every block.
        weight: Per user; see the objectives of `solve`.
        beamformer: "optimal" chooses the whole precoder. "zf" (zero forcing) and "mr" (maximum
            ratio) fix its directions, and leave the powers to choose. Both need one antenna per
            user. "zf" nulls every user, even one that is sent nothing, so it needs an element for
            each, and cannot serve a user whose channel lies in the span of the others'.
    """

    _rules = {  # noqa: RUF012
        name: SYSTEM_RULES[name]._replace(scope="user" if name in _PER_USER else "problem")
        for name in (*_PER_LINK, *_PER_TRANSMITTER, *_PER_USER)
    }


@dataclass(frozen=True, kw_only=True, eq=False)
class Uplink(Link):
    """All users send at once, each from one antenna, to a linear combiner. SI units.

    Each quantity is a number or an array. Those per user broadcast against (..., K), and the others
    against the batch shape.

    Attributes:
        block_duration: Seconds shared by moving and sending.
        noise_power: Watts at each of the station's antennas.
        min_throughput: Per user. Bit/Hz that the block must deliver.
        max_power: Per user, in watts.
        power_efficiency: Per user. Radiated power over consumed power, in (0, 1].
        circuit_energy: Joules spent once in every block, by all together.
        weight: Per user; see the objectives of `solve`.
        beamformer: The combiner: "optimal" (MMSE), or "zf" or "mr" as on a `Downlink`.
    """

    max_power: ArrayLike = 0.01

    _rules = Downlink._rules | {name: SYSTEM_RULES[name] for name in _PER_TRANSMITTER}
