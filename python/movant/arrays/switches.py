"""A station that switches its elements among the ports of a table."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant.arrays.ends import End
from movant.model.arrays.ports import Ports
from movant.model.common import limits
from movant.model.common.batching import Parameters
from movant.model.common.bounds import FEASIBILITY_TOLERANCE
from movant.model.common.checks import Floats, positive_number, whole_number

#: If no scan along an axis finds room for all the elements, this many tilted ones are tried.
_TILTED_SCANS = 30


class Switches(NamedTuple):
    """How many ports are chosen, and the metres between them. None is half a wavelength."""

    chosen: int
    spacing: float | None = None

    def checked(self, ports: Ports) -> "Switches":
        """With the spacing filled in."""
        count = whole_number("count", self.chosen)
        limits.require_within("elements in an array", count, limits.ELEMENTS)
        spacing = ports.wavelength / 2 if self.spacing is None else self.spacing
        is_zero = np.ndim(spacing) == 0 and spacing == 0
        return Switches(count, 0.0 if is_zero else positive_number("spacing", spacing, "metres"))

    def end(self, ports: Ports) -> End:
        """As the core takes them: on a rail of the ports' numbers, with free steps of 1."""
        start = _first_choice(ports.position, self.chosen, self.spacing or 0.0)
        rail = {"region": len(ports.position) - 1.0, "spacing": 1.0, "step": 1.0}
        free = {"speed": np.inf, "move_energy": 0.0, "clearance": np.nan}
        parameters: Parameters = {"start": np.sort(start).astype(np.float64)[None], **rail, **free}
        return End((self.chosen, 1), True, False, parameters, ())


def _first_choice(position: Floats, count: int, spacing: float) -> NDArray[np.intp]:
    """Ports that keep the spacing, packed from one side. On a line, no packing holds more."""
    axes, most = position.shape[1], 0
    for attempt in range(1 if axes == 1 else axes + _TILTED_SCANS):
        if attempt < axes:
            order = np.lexsort(np.roll(position, -attempt, axis=1).T)
        else:
            order = np.argsort(position @ np.random.default_rng(attempt).normal(size=axes))
        chosen = _packed(position[order], count, spacing)
        if len(chosen) == count:
            return order[chosen]
        most = max(most, len(chosen))
    found = "there is room for" if axes == 1 or not spacing else "no room was found for more than"
    raise ValueError(
        f"count is {count}, but {found} {most} of these ports, at distinct positions and at least "
        f"{spacing:.7g} m apart"
    )


def _packed(position: Floats, count: int, spacing: float) -> list[int]:
    # Half the tolerance, so that rounding cannot make the core refuse this start.
    least = (spacing * (1 - FEASIBILITY_TOLERANCE / 2)) ** 2
    chosen: list[int] = []
    free = np.ones(len(position), bool)
    while len(chosen) < count and free.any():
        chosen.append(int(free.argmax()))
        square = ((position - position[chosen[-1]]) ** 2).sum(axis=1)
        free &= (square >= least) & (square > 0)
    return chosen
