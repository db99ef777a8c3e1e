"""The Wiener fit of a few paths in a diffuse room, from the room's eigenvectors alone.

With many points, an eigendecomposition for each set of paths would be nearly all the work. But the
paths' waves A only add a term of low rank to the room's covariance, which is a U Λ Uᴴ. So with
W = (I + ρ a U Λ Uᴴ)⁻¹, which is diagonal in U, the precision at any ρ is (Woodbury)

    (W⁻¹ + ρ A Aᴴ)⁻¹ = W − W A (I / ρ + Aᴴ W A)⁻¹ Aᴴ W

All antennas must have the same points and the same levels.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from movant.estimation.levels import LEVELS, RATIOS, Levels, Sums, pooled_counts, weighed
from movant.estimation.sounding import adjoint, ratio, squared, take
from movant.estimation.spectrum import Spectrum, joined
from movant.estimation.wiener import NOISELESS, Wiener
from movant.model.common.checks import Complexes, Floats


def sums_beside(
    room: Wiener, share: Floats, waves: Complexes, sample: Complexes, ridge: Floats
) -> Sums:
    """For `sample`, (U, S, N), as a `share`, (U,), of the room and these `waves`, (U, S, P).

    For each of the `RATIOS`, `ridge` is the noise's variance over that of the waves' amplitudes.
    With 0 they are free, and orthonormal waves then give the restricted likelihood.
    """
    vector, eigenvalue = room.modes.vector[:, 0], room.modes.eigenvalue[:, 0] * share[:, None]
    paths, both = waves.shape[2], np.concatenate([waves, sample], axis=2)
    inside = adjoint(adjoint(both) @ vector)
    # Outside the room's modes W is I, so a triangle with the same products stands for that part.
    outside = np.asarray(np.linalg.qr(both - vector @ inside, mode="r"))
    stacked = np.concatenate([inside, outside], axis=1)
    eigenvalue = np.pad(eigenvalue, ((0, 0), (0, outside.shape[1])))

    whitened, volume = np.empty((2, len(both), len(RATIOS), 1))
    for index, snr in enumerate(RATIOS):
        spread = 1 + snr * eigenvalue
        scaled = stacked * spread[..., None] ** -0.5
        products = adjoint(scaled[..., :paths]) @ scaled
        core = products[..., :paths] + ridge[index] * np.eye(paths)
        amplitude = np.linalg.solve(core, products[..., paths:])
        left = squared(scaled[..., paths:] - scaled[..., :paths] @ amplitude).sum(axis=(1, 2))
        whitened[:, index, 0] = left + ridge[index] * squared(amplitude).sum(axis=(1, 2))
        volume[:, index, 0] = np.log(spread).sum(axis=1) + np.linalg.slogdet(core)[1]
    if ridge.all():
        volume -= paths * np.log(ridge)[:, None]
    volume *= (room.modes.size > 0).sum(axis=2)[..., None]
    return Sums(whitened, volume, *pooled_counts(room.sounding, room.modes))


class Mixture:
    """What `Wiener` gives for these `paths` and a `remainder`, (U,), with the `room`'s spectrum.

    So many points leave little doubt of ρ, so it predicts with the middle level.
    """

    def __init__(
        self, room: Wiener, paths: Spectrum, remainder: Floats, noise: Floats | None
    ) -> None:
        self.room, self.sounding = room, room.sounding
        self.spectrum, count = joined(paths, room.spectrum.scaled(remainder)), paths.power.shape[1]
        self.paths = paths._replace(power=self.spectrum.power[:, :count])
        self.share = self.spectrum.power[:, count:].sum(axis=1)
        self.root = np.sqrt(self.sounding.visits[:, 0, :, None])
        self.waves = self.root * self.paths.waves(self.sounding.point)
        self.sample = room.modes.sample[:, 0]
        self.sums = sums_beside(room, self.share, self.waves, self.sample, 1 / RATIOS)
        self.levels = self.levels_for(noise)
        self.snr = self.levels.snr[:, LEVELS // 2, 0]

    def levels_for(self, noise: Floats | None) -> Levels:
        return weighed(self.sums, noise)

    def amplitudes(self) -> Complexes:
        weights = self.snr[:, None, None] * _Precision(self, self.snr).times(self.sample)
        of_paths = adjoint(self.waves) @ weights
        of_room = adjoint(adjoint(self.root * weights) @ self.room.waves)
        both = np.concatenate([of_paths, of_room * np.sqrt(self.share)[:, None, None]], axis=1)
        amplitudes: Complexes = both * np.sqrt(self.spectrum.power)[..., None]
        return amplitudes

    def held_out_error(self) -> Floats:
        precision = _Precision(self, self.snr)
        error = squared(precision.times(self.sample)).sum(axis=2)
        error /= np.maximum(precision.diagonal(), 1e-14) ** 2
        return ratio(error.sum(axis=1), squared(self.sample).sum(axis=(1, 2)), 1)

    def error_at(self, held: NDArray[np.bool_]) -> Floats:
        """(U,): the squared error in predicting the `held` points, (U, S), from the others.

        With the precision P, the errors are (P_hh)⁻¹ (P y)_h.
        """
        precision = _Precision(self, self.snr)
        residual, error = precision.times(self.sample), np.zeros(len(held))
        for user, own in enumerate(held):
            missed = np.linalg.solve(precision.block(user, own), residual[user, own])
            error[user] = np.linalg.norm(missed) ** 2
        return error

    def unseen_share(self, point: Floats) -> Floats:
        of_room = self.root * (self.room.waves @ adjoint(self.room.spectrum.waves(point)))
        covariance = self.waves @ adjoint(self.paths.waves(point))
        covariance += self.share[:, None, None] * of_room
        weights = _Precision(self, np.full(len(self.snr), NOISELESS)).times(covariance)
        share: Floats = 1 - NOISELESS * (covariance.conj() * weights).real.sum(axis=1)
        return share


class _Precision:
    """I − U diag(kept) Uᴴ − F Fᴴ, the module's formula for each user's ρ."""

    def __init__(self, mixture: Mixture, snr: Floats) -> None:
        modes, waves = mixture.room.modes, mixture.waves
        signal = (snr * mixture.share)[:, None] * modes.eigenvalue[:, 0]
        self.vector, self.kept = modes.vector[:, 0], (signal / (1 + signal))[..., None]
        whitened = self._of_room(waves)
        value, vector = np.linalg.eigh(adjoint(waves) @ whitened)
        core = np.maximum(value, 0) + 1 / snr[:, None]
        self.factor = whitened @ (vector / np.sqrt(core)[:, None])

    def _of_room(self, columns: Complexes) -> Complexes:
        """W times `columns`."""
        inside = adjoint(adjoint(columns) @ self.vector)
        product: Complexes = columns - self.vector @ (self.kept * inside)
        return product

    def times(self, columns: Complexes) -> Complexes:
        product: Complexes = self._of_room(columns) - self.factor @ (adjoint(self.factor) @ columns)
        return product

    def diagonal(self) -> Floats:
        diagonal: Floats = 1 - (squared(self.vector) @ self.kept)[..., 0]
        diagonal -= squared(self.factor).sum(axis=2)
        return diagonal

    def block(self, user: int, points: NDArray[np.bool_]) -> Complexes:
        vector = take(self.vector, np.array([user]))[0, points] * np.sqrt(self.kept[user].T)
        both = np.hstack([vector, self.factor[user, points]])
        block: Complexes = np.eye(len(both)) - both @ adjoint(both)
        return block
