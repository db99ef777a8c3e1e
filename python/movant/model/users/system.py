"""Everything about the uplink but its channel."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, overload

import numpy as np
from numpy.typing import ArrayLike

from movant.model.common.checks import Floats, first_offender, numeric
from movant.model.common.fields import Fields, Rule

if TYPE_CHECKING:
    from movant.model.users.channel import Channel


@overload
def dbm(level: float) -> float: ...
@overload
def dbm(level: ArrayLike) -> float | Floats: ...
def dbm(level: ArrayLike) -> float | Floats:
    """Convert a power in dBm to watts."""
    watts: Floats = 10.0 ** ((numeric("level", level).astype(np.float64) - 30.0) / 10.0)
    return float(watts) if watts.ndim == 0 else watts


#: Every field of `System`. Options, scenario keys, sweeps and solution files follow from this.
RULES = {
    "block_duration": Rule("problem", "seconds"),
    "noise_power": Rule("problem", "watts"),
    "min_throughput": Rule("user", "bit/Hz", zero_allowed=True),
    "max_power": Rule("user", "watts"),
    "power_efficiency": Rule("user", "", most=1.0),
    "circuit_energy": Rule("user", "joules", zero_allowed=True),
    "weight": Rule("user", ""),
    "region": Rule("axis", "metres", zero_allowed=True, optional=True),
    "start": Rule("axis", "metres", zero_allowed=True, optional=True),
    "speed": Rule("axis", "m/s", infinity_allowed=True),
    "move_energy": Rule("axis", "J/m", zero_allowed=True),
    "step": Rule("axis", "metres", zero_allowed=True, optional=True),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class System(Fields):
    """The uplink's parameters, in SI units. The defaults are the paper's Table I.

    Each field is a number or an array. Per-problem fields broadcast against the batch shape,
    per-user fields against the powers' shape (..., K), and per-axis fields against the positions'
    shape, (..., K) on a rail and (..., K, D) otherwise.

    Attributes:
        block_duration: Per problem. T, seconds shared by moving and sending.
        noise_power: Per problem. σ², watts at each base-station antenna.
        min_throughput: Per user. R_TH, bit/Hz that the block must deliver.
        max_power: Per user. P_max, watts.
        power_efficiency: Per user. η_c, radiated power over consumed power, in (0, 1].
        circuit_energy: Per user. Joules spent in every block, whatever the design.
        weight: Per user. Solvers maximise the least of objective / weight.
        region: Per axis. A, metres: positions lie in [0, A]. None is one wavelength; 0 locks.
        start: Per axis. x⁰, metres. None is the region's centre.
        speed: Per axis. v, m/s. With inf, moves take no time.
        move_energy: Per axis. Ē, J/m; see `StepperMotor`.
        step: Per axis. Positions are start + n × step, metres. None or 0 is continuous.
    """

    block_duration: ArrayLike = 2.0
    noise_power: ArrayLike = 1e-10
    min_throughput: ArrayLike = 0.8
    max_power: ArrayLike = 0.01
    power_efficiency: ArrayLike = 0.5
    circuit_energy: ArrayLike = 0.0
    weight: ArrayLike = 1.0
    region: ArrayLike | None = None
    start: ArrayLike | None = None
    speed: ArrayLike = 0.1
    move_energy: ArrayLike = 0.175
    step: ArrayLike | None = None

    _rules = RULES

    def _require_consistent(self) -> None:
        if self.start is not None and self.region is not None:
            require_start_inside(np.asarray(self.start), np.asarray(self.region))

    def resolved(self, channel: Channel) -> System:
        """A copy whose `region` and `start` are the values in force on `channel`, and not None."""
        region = channel.wavelength if self.region is None else self.region
        start = np.divide(region, 2) if self.start is None else self.start
        return self.replace(region=region, start=start)


def require_start_inside(start: Floats, region: Floats) -> None:
    try:
        outside = start > region * (1 + 1e-12)
    except ValueError:
        raise ValueError(
            f"start has shape {start.shape}, which does not broadcast with region's {region.shape}"
        ) from None
    if outside.any():
        start, region = np.broadcast_arrays(start, region)
        raise ValueError(
            f"start must lie inside the region, from 0 to {region[outside][0]:g} m; "
            f"got {first_offender(start, outside)}"
        )
