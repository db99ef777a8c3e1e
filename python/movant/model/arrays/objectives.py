"""The objectives of movable arrays, as the Rust core defines them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from movant import _native
from movant.model.common.batching import flat_rows
from movant.model.common.checks import Floats


class Objective(NamedTuple):
    name: str
    minimised: bool
    #: Whether it can be solved for users with several antennas.
    takes_several_antennas: bool

    def value(self, throughput: Floats, weight: ArrayLike, energy: ArrayLike) -> Floats:
        """(...), from the throughputs (..., K), the weights and the energy (...)."""
        shape = np.broadcast_shapes(throughput.shape, np.shape(weight), (*np.shape(energy), 1))
        batch, users = shape[:-1], shape[-1:]
        return _native.array_objective(
            self.name,
            flat_rows(np.asarray(throughput, np.float64), batch, users),
            flat_rows(np.asarray(weight, np.float64), batch, users),
            flat_rows(np.asarray(energy, np.float64), batch, ()).ravel(),
        ).reshape(batch)


OBJECTIVES = {name: Objective(name, *facts) for name, facts in _native.ARRAY_OBJECTIVES.items()}
