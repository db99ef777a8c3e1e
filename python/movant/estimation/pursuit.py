"""Matching pursuit: find the few directions, shared by all antennas, that explain the samples."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant.estimation.sounding import Rows, adjoint, ratio, rows_of, squared, take
from movant.estimation.spectrum import steering
from movant.model.common.checks import Complexes, Floats

#: Weaker paths than these many are left to the diffuse remainder.
MOST_PATHS = 40
#: The search goes on for this many paths past the best count so far.
_PATIENCE = 3
_STEPS = 12
#: Keeps the least-squares problem solvable when two directions meet.
_RIDGE = 1e-9
#: An error below this share of the samples' energy is rounding, and is not searched for paths.
_EXACT = 1e-11


class Target(NamedTuple):
    """What the paths should explain. A first axis of length 1 is shared by all U users."""

    #: (U, S, D) in radians, and (U, S, 1): the root of each point's weight.
    point: Floats
    root: Floats
    #: (U, S, N): the samples times `root`, and whether each one exists.
    sample: Complexes
    present: NDArray[np.bool_]

    def take(self, rows: Rows) -> Target:
        point, root, sample, present = self
        return Target(take(point, rows), take(root, rows), sample[rows], take(present, rows))

    def waves(self, direction: Floats) -> Complexes:
        return self.root * steering(self.point, direction)


class PathFit(NamedTuple):
    """The least-squares amplitudes C for given directions, whose waves are A."""

    direction: Floats
    waves: Complexes
    #: (AᴴA)⁻¹, C and Y − A C.
    inverse: Complexes
    amplitude: Complexes
    residual: Complexes
    #: (U,): ‖Y − A C‖².
    error: Floats

    def take(self, rows: Rows) -> PathFit:
        return PathFit(*rows_of(self, rows))

    def filling(self, target: Target) -> Complexes | None:
        """A C, if some antennas lack samples that others have."""
        return self.waves @ self.amplitude if target.present.shape[2] > 1 else None


def fit_paths(target: Target, direction: Floats, filling: Complexes | None = None) -> PathFit:
    """`filling` stands in for missing samples. Each refit brings it nearer to the paths' own."""
    waves = target.waves(direction)
    ridge = _RIDGE * (1 + (target.root**2).sum(axis=1, keepdims=True))
    inverse = np.linalg.inv(adjoint(waves) @ waves + ridge * np.eye(direction.shape[1]))
    ragged = target.present.shape[2] > 1
    sample = target.sample
    for _ in range(3 if ragged else 1):
        if ragged and filling is not None:
            sample = np.where(target.present, sample, filling)
        amplitude = inverse @ (adjoint(waves) @ sample)
        filling = fitted = waves @ amplitude
    residual = (sample - fitted) * target.present if ragged else sample - fitted
    return PathFit(direction, waves, inverse, amplitude, residual, squared(residual).sum((1, 2)))


def normal_equations(target: Target, fit: PathFit) -> tuple[Floats, Floats]:
    """The Gauss-Newton matrix and right side for the directions, with C projected out.

    With Ȧ = ∂A/∂u and Π = I − A (AᴴA)⁻¹ Aᴴ, they are Re[(Ȧᴴ Π Ȧ) ∘ (C Cᴴ)ᵀ] and Re diag(Ȧᴴ R Cᴴ).
    """
    users, size, _ = fit.waves.shape
    axes = target.point.shape[2]
    slope = (1j * fit.waves[..., None] * target.point[:, :, None]).reshape(users, size, -1)
    overlap = adjoint(fit.waves) @ slope
    projected = adjoint(slope) @ slope - adjoint(overlap) @ (fit.inverse @ overlap)
    amplitude = fit.amplitude.repeat(axes, axis=1).conj()
    matrix = (projected * (amplitude @ adjoint(amplitude))).real
    return matrix, ((adjoint(slope) @ fit.residual) * amplitude).real.sum(axis=2)


def refined(target: Target, fit: PathFit, steps: int = _STEPS) -> PathFit:
    """Move all directions together to lower the error, by Levenberg-Marquardt steps."""
    rows = np.arange(len(fit.error))
    fit, damping = fit.take(rows), np.full(len(rows), 1e-4)
    # A step that gains less than a tenth of one sample's share of the error changes nothing.
    worthwhile = max(0.1 / target.sample[0].size, 1e-4)
    for _ in range(steps):
        part, old = target.take(rows), fit.take(rows)
        matrix, side = normal_equations(part, old)
        diagonal = np.abs(np.einsum("uii->ui", matrix))
        least = 1e-9 * diagonal.max(axis=1, keepdims=True) + 1e-30
        matrix += (damping[rows, None] * diagonal + least)[..., None] * np.eye(side.shape[1])
        step = np.linalg.solve(matrix, side[..., None])[..., 0]
        going = (step * side).sum(axis=1) > worthwhile * old.error
        if not going.any():
            break
        moved = (old.direction + step.reshape(old.direction.shape)).clip(-1, 1)
        new = fit_paths(part, moved, old.filling(part))
        better = going & (new.error < old.error)
        for kept, found in zip(fit, new, strict=True):
            kept[rows[better]] = found[better]
        damping[rows] *= np.where(better, 0.3, 30)
        rows = rows[going & ~(better & (new.error > (1 - worthwhile) * old.error))]
        if not len(rows):
            break
    return fit


class Grid(NamedTuple):
    """M directions: each sum of one `across` the longest axis and one `along` it, (1, m, D)."""

    across: Floats
    along: Floats

    @property
    def directions(self) -> Floats:
        """(M, D)."""
        sums: Floats = self.across[0, :, None] + self.along[0]
        return sums.reshape(-1, sums.shape[2])


def search_grid(extent: Floats) -> Grid:
    """Two directions to a beamwidth. An axis without extent has only 0."""
    counts = [1 if side < 1e-3 else 2 * math.ceil(max(side / np.pi, 2)) + 1 for side in extent]
    axes = [np.linspace(-1, 1, count) if count > 1 else np.zeros(1) for count in counts]
    longest = int(extent.argmax())
    along = axes[longest][None, :, None] * np.eye(len(extent))[longest]
    axes[longest] = np.zeros(1)
    across = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(1, -1, len(extent))
    return Grid(across, along)


class Scan(NamedTuple):
    """The conjugate waves of a `Grid`, (U, S, m) each. A direction's wave is a product of two."""

    across: Complexes
    along: Complexes

    @classmethod
    def of(cls, grid: Grid, point: Floats) -> Scan:
        return cls(steering(point, -grid.across), steering(point, -grid.along))

    def take(self, rows: Rows) -> Scan:
        return Scan(take(self.across, rows), take(self.along, rows))

    def matches(self, columns: Complexes) -> Floats:
        """(U, M, X): |aᴴ y|² for each direction's wave a, and each y in `columns`, (U, S, X)."""
        users, size, width = columns.shape
        turned = (self.across[..., None] * columns[:, :, None]).reshape(users, size, -1)
        match = squared(self.along.swapaxes(1, 2) @ turned)
        return match.reshape(*match.shape[:2], -1, width).swapaxes(1, 2).reshape(users, -1, width)


def most_paths(points: NDArray[np.intp]) -> NDArray[np.intp]:
    """Samples at 2P points or fewer can be explained by many sets of P paths."""
    return np.minimum(np.maximum((points - 1) // 2, points > 1), MOST_PATHS)


def pursue(target: Target, grid: Grid) -> tuple[Floats, NDArray[np.intp]]:
    """Each user's directions, (U, P, D), and how many of those are its own and not padding.

    Each round adds the direction that best matches the residual, and then refines them all. The
    count that is kept has the shortest description: it pays for the residual, for each path's
    amplitudes, and for naming each direction as finely as the noise allows.
    """
    users, _, antennas = target.sample.shape
    choices = grid.directions
    axes = choices.shape[1]
    points = np.broadcast_to((target.root > 0).sum(axis=(1, 2)), users)
    energy = squared(target.sample).sum(axis=(1, 2))
    most = most_paths(points) * (energy > 0)
    best = np.zeros((users, int(most.max()), axes))
    count = np.zeros(users, np.intp)
    shortest = antennas * points * np.log(ratio(energy, points * antennas) + 1e-300)
    gains = np.zeros(best.shape[:2])

    rows = np.flatnonzero(most)
    scan = Scan.of(grid, target.point)
    direction, residual, error = best[rows, :0], target.sample[rows], energy[rows]
    filling = None
    for paths in range(1, best.shape[1] + 1):
        part = target.take(rows)
        match = scan.take(rows).matches(part.root * residual).sum(axis=2)
        direction = np.concatenate([direction, choices[match.argmax(axis=1), None]], axis=1)
        fit = refined(part, fit_paths(part, direction, filling))
        gains[rows, paths - 1] = np.maximum(error - fit.error, 0) / antennas

        free = points[rows] - paths
        noise = (fit.error + _EXACT * energy[rows]) / (antennas * free)
        snr = np.maximum(gains[rows, :paths] / noise[:, None], 1)
        length = antennas * (points[rows] * np.log(noise) + np.log(snr).sum(axis=1))
        length += paths * math.log(len(choices)) + axes / 2 * np.log(antennas * snr).sum(axis=1)
        shorter = length < shortest[rows]
        won = rows[shorter]
        shortest[won], count[won], best[won, :paths] = (
            length[shorter],
            paths,
            fit.direction[shorter],
        )

        going = (paths < most[rows]) & (paths < count[rows] + _PATIENCE)
        going &= fit.error > _EXACT * energy[rows]
        rows, fit = rows[going], fit.take(np.flatnonzero(going))
        if not len(rows):
            break
        direction, residual, error = fit.direction, fit.residual, fit.error
        filling = fit.filling(target)
    return best[:, : count.max()], count
