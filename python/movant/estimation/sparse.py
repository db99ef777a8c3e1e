"""Sparse recovery: a spectrum of a few strong paths, and a diffuse remainder if there is one.

The pursuit gives the paths' directions and powers. The Wiener fit under that spectrum then gives
the amplitudes, so that a room that is only partly sparse loses nothing of its remainder.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant.estimation import pursuit
from movant.estimation.levels import RATIOS, USUAL_REMAINDER, Sums, pooled_sums, weighed
from movant.estimation.mixture import sums_beside
from movant.estimation.modes import modes_of
from movant.estimation.pursuit import Grid, PathFit, Scan, Target
from movant.estimation.room import MANY_POINTS, Prior, Room, has_many_points
from movant.estimation.sounding import Rows, Sounding, adjoint, ratio, rows_of, squared, take
from movant.estimation.spectrum import Spectrum, side_by_side, steering
from movant.model.common.checks import Floats

#: A gain in log likelihood that chance gives less than once in a hundred times.
SIGNIFICANT = 4.0
#: A direction cosine that is wholly in doubt is off by about this much.
_WIDEST_OFFSET = 0.7


class Recovered(NamedTuple):
    """What the pursuit found for U users, with P paths each, padded with zero power."""

    paths: Spectrum
    #: (U, P, D, D): each direction's standard errors, as a vector along each principal axis.
    spread: Floats
    #: (U, P): whether another direction gives the same samples, as on a grid that is too coarse.
    aliased: Floats
    #: (U,): the expected diffuse power, and whether the samples show that there is any.
    remainder: Floats
    has_remainder: NDArray[np.bool_]

    def take(self, rows: Rows) -> Recovered:
        return Recovered(self.paths.take(rows), *rows_of(self[1:], rows))

    def likeliest(self) -> Prior:
        """What to predict with."""
        has_paths = self.paths.power.any(axis=1)
        return Prior(self.paths, np.where(has_paths, self.remainder * self.has_remainder, 1))

    def widened(self, unexplained: Floats) -> Prior:
        """What to draw from, which leaves open all that the pursuit may have got wrong.

        Each path gives half its power to a pair on each principal axis, as far apart as its
        direction is in doubt. The power of aliased paths, and the `unexplained` power, may come
        from anywhere.
        """
        direction, power = self.paths
        users, _, axes = direction.shape
        # A prior twice as wide as the standard error leaves about that error once refitted.
        offset = 2 * np.sqrt(2 * axes) * np.concatenate([self.spread, -self.spread], axis=2)
        # An offset is shortened and never turned, so that a wave that the samples cannot tell
        # from the path stays such a wave.
        room = np.minimum(1 - np.sign(offset) * direction[:, :, None], _WIDEST_OFFSET)
        offset *= np.minimum(ratio(room, np.abs(offset), 1).min(axis=3, keepdims=True), 1)
        pairs = direction[:, :, None] + offset
        split = Spectrum(
            pairs.clip(-1, 1).reshape(users, -1, axes), power.repeat(2 * axes, 1) / (4 * axes)
        )
        anywhere = self.remainder + unexplained + (power * self.aliased).sum(axis=1)
        anywhere = np.where(power.any(axis=1), anywhere, 1)
        return Prior(side_by_side(Spectrum(direction, power / 2), split), anywhere)


def recover(
    sounding: Sounding, room: Room, grid: Grid, noise: Floats | None, *, doubts: bool
) -> Recovered:
    """Without `doubts`, the spread and the aliases are left at zero. With many points, so is the
    remainder."""
    root = np.sqrt(sounding.visits.max(axis=1))[..., None]
    target = Target(sounding.point, root, root * sounding.value, sounding.weight > 0)
    direction, count = pursuit.pursue(target, grid)
    power, aliased = np.zeros((2, *direction.shape[:2]))
    spread = np.zeros((*direction.shape, direction.shape[2]))
    remainder, evidence = np.zeros((2, len(count)))
    for paths in np.unique(count[count > 0]):
        rows = np.flatnonzero(count == paths)
        part, found = target.take(rows), direction[rows, :paths]
        fit = pursuit.fit_paths(part, found)
        for _ in range(4 if part.present.shape[2] > 1 else 0):
            fit = pursuit.fit_paths(part, found, fit.filling(part))
        # Two close directions can take large amplitudes that cancel. The samples' power is 1.
        power[rows, :paths] = np.minimum(squared(fit.amplitude).mean(axis=2), 2)
        if doubts or not has_many_points(sounding):
            sums = _unexplained(sounding.take(rows), part, fit, room.take(rows))
            levels = weighed(sums, None if noise is None else noise[rows], USUAL_REMAINDER)
            remainder[rows] = (levels.snr * levels.noise).mean(axis=(1, 2))
            evidence[rows] = levels.evidence
        if doubts:
            variance = fit.error / (
                ((part.root > 0).sum(axis=(1, 2)) - paths) * part.sample.shape[2]
            )
            spread[rows, :paths] = _standard_error(part, fit, variance)
            aliased[rows, :paths] = _aliased(part, fit, variance, grid)
    return Recovered(Spectrum(direction, power), spread, aliased, remainder, evidence > SIGNIFICANT)


def _unexplained(sounding: Sounding, target: Target, fit: PathFit, room: Room) -> Sums:
    """Those of what the paths cannot explain, as a diffuse field and noise (REML)."""
    size = np.maximum((sounding.value != 0).sum(axis=1)[:, None] - fit.direction.shape[1], 0.0)
    if room.fit is not None:
        basis, whole = np.linalg.qr(fit.waves)[0], np.ones(len(size))
        sums = sums_beside(room.fit, whole, basis, fit.residual, np.zeros(len(RATIOS)))
        return sums._replace(size=size.sum(axis=2, keepdims=True))
    waves = target.root * room.spectrum.waves(target.point)
    waves = waves - fit.waves @ (fit.inverse @ (adjoint(fit.waves) @ waves))
    plain = sounding._replace(visits=np.ones((1, 1, waves.shape[1])), value=fit.residual)
    return pooled_sums(sounding, modes_of(plain, waves)._replace(size=size))


def _standard_error(target: Target, fit: PathFit, variance: Floats) -> Floats:
    """From the Fisher information, and the prior that a cosine's variance is at most 1/3."""
    information = pursuit.normal_equations(target, fit)[0] * (2 / (variance + 1e-12))[:, None, None]
    value, vector = np.linalg.eigh(information)
    root = (vector / np.sqrt(np.maximum(value, 0)[:, None] + 3)).reshape(*fit.direction.shape, -1)
    own_variance, axis = np.linalg.eigh(root @ adjoint(root))
    error: Floats = np.sqrt(np.maximum(own_variance, 0))[..., None] * adjoint(axis)
    return error


def _aliased(target: Target, fit: PathFit, variance: Floats, grid: Grid) -> Floats:
    """Whether a direction outside each path's main lobe matches its samples within the noise."""
    users, size, paths = fit.waves.shape
    weight = ratio(target.root**2, (target.root**2).sum(axis=1, keepdims=True))
    centred = target.point - (weight * target.point).sum(axis=1, keepdims=True)
    moment = (adjoint(centred * weight) @ centred)[:, None]

    def is_apart(direction: Floats) -> Floats:
        # Between the two waves, the phase varies over the points by more than 1.5 radians.
        offset = direction - fit.direction[:, :, None]
        apart: Floats = ((offset @ moment) * offset).sum(axis=3) > 1.5**2
        return apart

    match = Scan.of(grid, target.point).matches(target.root * fit.waves).swapaxes(1, 2)
    match *= is_apart(grid.directions)
    rival = grid.directions[match.argmax(axis=2)].reshape(users * paths, 1, -1)
    owner = np.arange(users).repeat(paths)
    wave = fit.waves.swapaxes(1, 2).reshape(-1, size, 1)
    alone = Target(
        take(target.point, owner), take(target.root, owner), wave, np.ones((1, 1, 1), bool)
    )
    twin = pursuit.refined(alone, pursuit.fit_paths(alone, rival))
    loss = twin.error.reshape(users, paths) * squared(fit.amplitude).sum(axis=2)
    apart = is_apart(twin.direction.reshape(users, paths, 1, -1))[..., 0]
    return np.where(loss < SIGNIFICANT * (variance[:, None] + 1e-9), apart, 0.0)


def fold_count(points: int) -> int:
    """Few samples can spare only a few at a time. With many, a quarter is not missed."""
    return min(points, 10) if points <= 30 else 8 if points <= MANY_POINTS else 4


def cross_validate(
    sounding: Sounding, found: Recovered, room: Room, grid: Grid, noise: Floats | None
) -> Floats:
    """(U,): the error at held-out points, over the samples' power.

    Each fold searches for its paths anew: directions that had seen a point would flatter it. One
    point in many hardly moves the remainder's power, so then the folds keep what was `found`.
    """
    users, size, _ = sounding.value.shape
    folds = fold_count(size)
    # A fixed shuffle: every n-th point of a grid would be whole rows of it.
    order = np.random.default_rng(0).permutation(size)
    rank = np.empty((len(sounding.visits), size), np.intp)
    rank[:, order] = sounding.measured[:, order].cumsum(axis=1)
    owner = np.arange(users).repeat(folds)
    held = take(rank, owner) % folds == np.tile(np.arange(folds), users)[:, None]

    whole = sounding.take(owner)
    training = whole._replace(
        visits=whole.visits * ~held[:, None], value=whole.value * ~held[..., None]
    )
    given = None if noise is None else noise[owner]
    again = recover(training, Room(room.spectrum, None), grid, given, doubts=False)
    if has_many_points(sounding):
        again = again._replace(
            remainder=found.remainder[owner], has_remainder=found.has_remainder[owner]
        )
    if mixture := room.take(owner).mixture(again.likeliest(), given):
        error = mixture.error_at(held)
    else:
        fit = room.wiener(training, again.likeliest(), given)
        predicted = steering(whole.point, fit.spectrum.direction) @ fit.amplitudes()
        error = squared(whole.value - predicted) * whole.weight * held[..., None]
    energy = (squared(sounding.value) * sounding.weight).sum(axis=(1, 2))
    return ratio(error.reshape(users, -1).sum(axis=1), energy, 1)
