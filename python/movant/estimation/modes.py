"""The samples in the eigenvectors of their covariance, where they are independent."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

from movant.estimation.sounding import (
    Number,
    Rows,
    Sounding,
    adjoint,
    ratio,
    rows_of,
    squared,
    take,
)
from movant.model.common.checks import Complexes, Floats

#: Eigenvalues below this share of the largest are rounding error.
_RANK_TOLERANCE = 1e-12
#: Above this size, LAPACK's other driver decomposes a complex matrix faster: twice, at 1,200.
_LARGE = 500
_TINY = 1e-30


class Modes(NamedTuple):
    """The samples in the eigenvectors of their covariance, for G groups of n antennas."""

    #: U, (U, G, S, r), and λ, (U, G, r). Each point counts by the root of its precision.
    vector: Complexes
    eigenvalue: Floats
    #: y, (U, G, S, n), and z, (U, G, r, n).
    sample: Complexes
    amplitude: Complexes
    #: (U, G, n): the energy that no mode holds, and the number of samples.
    rest: Floats
    size: Floats

    def take(self, rows: Rows) -> Modes:
        return Modes(take(self.vector, rows), take(self.eigenvalue, rows), *rows_of(self[2:], rows))


def modes_of(sounding: Sounding, waves: NDArray[Number]) -> Modes:
    """For the covariance `waves` · `waves`ᴴ."""
    root = np.sqrt(sounding.visits)[..., None]
    if root.shape[1] > 1 or len(root) > len(waves):
        # All groups then work on the few combinations of waves that the points can tell apart.
        vector, eigenvalue = _left_singular(waves)
        waves = vector * np.sqrt(eigenvalue)[:, None]
    vector, eigenvalue = _left_singular(root * waves[:, None])
    return projected(sounding, vector.astype(np.complex128, copy=False), eigenvalue)


def projected(sounding: Sounding, vector: Complexes, eigenvalue: Floats) -> Modes:
    sample = np.sqrt(sounding.visits)[..., None] * sounding.grouped(sounding.value)
    amplitude = adjoint(adjoint(sample) @ vector)
    rest = squared(sample - vector @ amplitude).sum(axis=2)
    # An antenna that reads exactly zero is dead, and says nothing about the others.
    size = np.sign(sounding.visits).sum(axis=2)[..., None] * sample.any(axis=2)
    return Modes(vector, eigenvalue, sample, amplitude, rest, size)


def _left_singular(matrix: NDArray[Number]) -> tuple[NDArray[Number], Floats]:
    """Left singular vectors and squared singular values, from the smaller Gram matrix."""
    wide = matrix.shape[-2] <= matrix.shape[-1]
    gram = matrix @ adjoint(matrix) if wide else adjoint(matrix) @ matrix
    if gram.shape[-1] > _LARGE and np.iscomplexobj(gram):
        each = (eigh(one, driver="evr") for one in gram.reshape(-1, *gram.shape[-2:]))
        values, vectors = zip(*each, strict=True)
        value, vector = np.reshape(values, gram.shape[:-1]), np.reshape(vectors, gram.shape)
    else:
        value, vector = np.linalg.eigh(gram)
    kept = value > np.maximum(_RANK_TOLERANCE * value[..., -1:], _TINY)
    rank = max(int(kept.sum(axis=-1).max()), 1)
    value, vector = (value * kept)[..., -rank:], (vector * kept[..., None, :])[..., -rank:]
    return vector if wide else ratio(matrix @ vector, np.sqrt(value)[..., None, :]), value
