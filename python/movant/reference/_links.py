"""A link at a fixed position: its energy, and its best power."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant.model.common.checks import Floats
from movant.model.users.objectives import Objective, efficiency
from movant.reference._kernels import block_dinkelbach


class Links(NamedTuple):
    """Arrays that broadcast together. `fixed_energy` is what the motor and the circuits spend."""

    airtime: Floats
    fixed_energy: Floats
    min_throughput: Floats
    max_power: Floats
    power_efficiency: Floats

    def at(self, index: Any) -> "Links":
        return Links._make(array[index] for array in self)

    def energy(self, power: Floats) -> Floats:
        """E = fixed energy + airtime × p / η, in joules."""
        return self.fixed_energy + self.airtime * power / self.power_efficiency

    def value(self, objective: Objective, sinr_per_watt: Floats, power: Floats) -> Floats:
        return objective.value(sinr_per_watt * power, self.airtime, self.energy(power))

    def best(self, objective: Objective, sinr_per_watt: Floats) -> tuple[Floats, Floats]:
        """The best power that meets the floor, and its value. Where none does, full power."""
        full = np.broadcast_to(self.max_power, sinr_per_watt.shape)
        # The other objectives count no energy, so they rise with the power.
        if objective.value is not efficiency:
            return full, self.value(objective, sinr_per_watt, full)
        power, value = block_dinkelbach(sinr_per_watt, *self)
        if (failed := np.isnan(value)).any():
            power = np.where(failed, full, power)
            value = np.where(failed, self.value(objective, sinr_per_watt, full), value)
        return power, value


def solve_each(matrices: NDArray[Any], sides: NDArray[Any]) -> NDArray[Any]:
    """`np.linalg.solve`, but a singular matrix gets NaN and does not spoil the others."""
    sides = np.broadcast_to(sides, (*matrices.shape[:-1], sides.shape[-1]))
    try:
        return np.linalg.solve(matrices, sides)
    except np.linalg.LinAlgError:
        if matrices.ndim == 2:
            return np.full(sides.shape, np.nan, matrices.dtype)
        return np.stack([solve_each(*each) for each in zip(matrices, sides, strict=True)])
