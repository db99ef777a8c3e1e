"""An array of antenna elements: where they start, and how they can move."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from movant.model.common import limits
from movant.model.common.checks import Floats, first_offender
from movant.model.common.fields import Fields, Rule
from movant.model.users.system import RULES as SYSTEM_RULES
from movant.model.users.system import require_start_inside

#: Every field of `Array`. The motors follow the rules of `System`.
RULES = {
    "start": Rule("axis", "metres", negative_allowed=True),
    "spacing": Rule("problem", "metres", zero_allowed=True, optional=True),
    **{name: SYSTEM_RULES[name] for name in ("region", "speed", "move_energy", "step")},
    "clearance": Rule("problem", "metres", zero_allowed=True, optional=True),
}


@dataclass(frozen=True, eq=False)
class Array(Fields):
    """The elements of the station, or of each user, in SI units.

    Per-axis fields are numbers, or arrays that broadcast against the positions' shape. So a pair
    gives each axis of a plane its own value.

    Attributes:
        start: Metres. (..., N, D) for the station; (M, D) or (..., K, M, D) for the users. (N,)
            stands for a rail.
        region: Per axis, metres: positions lie in [0, region], and 0 locks an axis. None fixes the
            array, and its start may then lie anywhere.
        spacing: Per array. The least distance between two elements, in metres. None is half a
            wavelength for an array that moves, and no rule for a fixed one.
        speed: Per axis, m/s. By default, moves take no time.
        move_energy: Per axis, J/m; see `StepperMotor`. By default, moves are free.
        step: Per axis. Positions are start + n × step, metres. None or 0 is continuous.
        clearance: Per array. The least distance between two elements on their way, in metres. They
            move in straight lines and arrive together. None is half the spacing, and 0 allows any
            route.
    """

    start: ArrayLike
    region: ArrayLike | None = None
    _: KW_ONLY
    spacing: ArrayLike | None = None
    speed: ArrayLike = inf
    move_energy: ArrayLike = 0.0
    step: ArrayLike | None = None
    clearance: ArrayLike | None = None

    _rules = RULES

    def _require_consistent(self) -> None:
        start: Any = self.start
        if np.ndim(start) == 1:
            start = vars(self)["start"] = start[:, None]
        if np.ndim(start) < 2 or not start.shape[-2] or not 1 <= start.shape[-1] <= 3:
            raise ValueError(
                "start must have shape (..., elements, axes), with at least one element and 1 to 3 "
                f"axes; got {np.shape(start)}"
            )
        limits.require_within("elements in an array", start.shape[-2], limits.ELEMENTS)
        for name in (name for name, rule in RULES.items() if rule.scope == "axis"):
            _require_same_axes(name, np.shape(getattr(self, name)), start.shape)
        if self.region is not None:
            if (start < 0).any():
                raise ValueError(
                    "start must lie inside the region, which runs from 0 to its length; got "
                    f"{first_offender(start, start < 0)}. Shift the array so that none is negative."
                )
            require_start_inside(start, np.asarray(self.region))

    def _spacing_at(self, wavelength: float) -> float | Floats:
        """The spacing in force."""
        given: Any = self.spacing
        if given is None:
            return 0.0 if self.region is None else wavelength / 2
        return given  # type: ignore[no-any-return]


def _require_same_axes(name: str, shape: tuple[int, ...], start: tuple[int, ...]) -> None:
    if shape and shape[-1] not in (1, start[-1]):
        hint = " One element on a plane is [[x, y]]." if start[-1] == 1 else ""
        raise ValueError(
            f"{name} has {shape[-1]} axes, but start, of shape {start}, has {start[-1]}.{hint}"
        )
