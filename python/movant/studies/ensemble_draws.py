"""The user's own ensembles as a study's draws."""

import hashlib
import math
from collections.abc import Sequence

import numpy as np

from movant.arrays.kinds import Kind
from movant.model.arrays.ensemble import Band, Ensemble
from movant.studies.sources import OwnDraws, Parameters


class OwnEnsembles(OwnDraws[Ensemble[Kind]]):
    @property
    def entries(self) -> int:
        return max(each.size for each in self._arrays()) // len(self.batch)

    def channel(self, changes: Parameters) -> Ensemble[Kind]:
        return self.batch

    def record(self) -> Parameters:
        batch, digest = self.batch, hashlib.sha256()
        for array in self._arrays():
            digest.update(f"{array.shape}".encode() + array.tobytes())
        kind = "Band" if isinstance(batch, Band) else type(batch.members).__name__
        sizes = {"users": batch.users, "members": batch.count, "wavelength": batch.wavelength}
        return {"kind": kind, **sizes, "sha256": digest.hexdigest()}

    def _arrays(self) -> list[np.ndarray]:
        fields = sorted(self.batch.members.__getstate__().items())
        return [self.batch.weight, *(each for _, each in fields if isinstance(each, np.ndarray))]


def own_ensembles(given: object, changes: Sequence[Parameters]) -> OwnEnsembles:
    if not isinstance(given, Ensemble):
        raise TypeError("give ensembles as one batch, and not as a list")
    for name in changes[0]:
        raise ValueError(f"{name} cannot vary on your own Ensemble. The link and the arrays can.")
    if not (draws := math.prod(given.batch_shape)):
        raise ValueError("channel holds no draws")
    if given.batch_shape:
        return OwnEnsembles(given[np.unravel_index(np.arange(draws), given.batch_shape)])
    if isinstance(given, Band):
        return OwnEnsembles(Band(given.members[None], given.wavelength))
    return OwnEnsembles(Ensemble(given.members[None], given.weight))
