"""The paper's Proposition 1: what a stepper motor spends to move an antenna."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from movant.model.common.checks import Floats, finite_floats, first_offender


@dataclass(frozen=True, kw_only=True)
class StepperMotor:
    """A two-phase stepper motor, from its data sheet. Fields may be arrays, one value a motor.

    Attributes:
        motor_constant: K_m, torque per ampere, in N·m/A.
        current: I, the peak phase current, in amperes.
        radius: r, metres of travel per radian of the rotor.
        efficiency: η_m, mechanical energy out over electrical energy in, in (0, 1].
    """

    motor_constant: ArrayLike
    current: ArrayLike
    radius: ArrayLike
    efficiency: ArrayLike = 1.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            array = finite_floats(name, value)
            if (array <= 0).any():
                raise ValueError(
                    f"{name} must be positive; got {first_offender(array, array <= 0)}"
                )
            if name == "efficiency" and (array > 1).any():
                raise ValueError(
                    f"efficiency must be a fraction in (0, 1], not a percentage; "
                    f"got {first_offender(array, array > 1)}"
                )
            object.__setattr__(self, name, array.copy() if array.ndim else float(array))

    @property
    def move_energy(self) -> float | Floats:
        """Ē = K_m·I / (η_m·r), in J/m: the value for `System.move_energy`."""
        torque = np.multiply(self.motor_constant, self.current)
        rate: Floats = torque / np.multiply(self.efficiency, self.radius)
        return rate

    def power(self, speed: ArrayLike) -> float | Floats:
        """Watts drawn while the antenna moves at `speed` m/s, in either direction."""
        return self.move_energy * np.abs(finite_floats("speed", speed))
