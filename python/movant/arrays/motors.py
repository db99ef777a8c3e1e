"""The positions that an array's motors can reach, for the searches that run in Python."""

from typing import NamedTuple, Self

import numpy as np

from movant.arrays.problem import End
from movant.model.common.checks import Floats


class Motors(NamedTuple):
    """One unbatched array, in metres. Each field has the positions' shape."""

    start: Floats
    low: Floats
    high: Floats
    #: Zero if continuous.
    step: Floats

    @classmethod
    def of(cls, end: End, seconds: float = np.inf) -> Self:
        """The motors of `end`, with `seconds` to move in."""
        start, region, speed, step = (
            end.parameters[name].full(()) for name in ("start", "region", "speed", "step")
        )
        room = np.clip([start, region - start], 0, speed * seconds) * end.movable
        # Rounding must not cost the lattice a point that lies on the region's end.
        steps = np.floor(room / np.where(step > 0, step, 1) + 1e-9)
        down, up = np.minimum(room, np.where(step > 0, steps * step, room))
        return cls(start, start - down, start + up, step)

    def snap(self, position: Floats) -> Floats:
        """The nearest position that the motors can reach."""
        stepped = self.step > 0
        steps = np.round((position - self.start) / np.where(stepped, self.step, 1))
        rounded = np.where(stepped, self.start + steps * self.step, position)
        return np.clip(rounded, self.low, self.high)

    def element(self, index: int) -> Self:
        return type(self)(*(field[index] for field in self))
