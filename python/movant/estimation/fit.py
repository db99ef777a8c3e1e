"""Fit each user by the Wiener filter, by sparse recovery, or by the one that predicts better."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from movant.estimation import pursuit, sparse
from movant.estimation.levels import Levels
from movant.estimation.mixture import Mixture
from movant.estimation.readings import Readings
from movant.estimation.room import Room, has_many_points
from movant.estimation.slips import Slips, slips_among_paths, slips_between_stops
from movant.estimation.sounding import Entry, Rows, Sounding, adjoint, parts, ratio
from movant.estimation.spectrum import Spectrum, isotropic
from movant.estimation.wiener import Wiener
from movant.model.common.checks import Complexes, Floats

METHODS = ("auto", "wiener", "sparse")
#: Cross-validation is noisy itself. The fit that assumes more must win by this factor.
_MARGIN = 0.9
_PROBES = 64
Part = TypeVar("Part")


class Fit(NamedTuple):
    """U users' fits, in the units of `Sounding`."""

    #: (U, Q, D) and (U, Q, N): the waves of the estimated channel.
    direction: Floats
    amplitude: Complexes
    #: The prior and the levels from which `Wiener` gives the posterior.
    spectrum: Spectrum
    levels: Levels
    #: Each (U,). `unseen` is the share of the power that is left open in the widest gaps.
    error: Floats
    unseen: Floats
    is_sparse: NDArray[np.bool_]
    #: (U,): whether the samples show much more noise than was given.
    is_noisier: NDArray[np.bool_]


def fit(readings: Readings, noise: Floats | None, method: str) -> tuple[Sounding, Fit, Slips]:
    """`noise` is the variance of a usual mean, if it is known."""
    sounding, arrival = readings.sounding, readings.arrival
    fitted, slips = _fit(sounding, arrival, noise, method)
    if readings.is_uneven:
        # More readings make a mean better only as far as its error is their own noise.
        own = sounding.own_noise if noise is None else noise
        sounding = readings.weighed(ratio(own, fitted.levels.noise.mean(axis=(1, 2))).clip(0, 1))
        fitted, slips = _fit(sounding, arrival, noise, method)
    return sounding, fitted, slips


def _fit(sounding: Sounding, arrival: Rows, noise: Floats | None, method: str) -> tuple[Fit, Slips]:
    users, size, antennas = sounding.value.shape
    diffuse = isotropic(sounding.extent)
    waves, groups = diffuse.power.shape[1], sounding.visits.shape[1]
    shared = len(sounding.visits) == 1
    each = (size + waves + 128) * antennas + (0 if shared else size * (waves + groups * size))
    found, slips, hopeful = [], [], []
    for rows in parts(np.arange(users), each):
        part, given = sounding.take(rows), None if noise is None else noise[rows]
        plain = Wiener(part, diffuse, given)
        found.append((rows, _finished(plain, plain, plain.held_out_error(), given)))
        slips.append((rows, slips_between_stops(plain, arrival[rows])))
        hopeful.append(rows[_may_be_sparse(plain, found[-1][1])] if method == "auto" else rows)
    if method == "wiener":
        return _gathered(found, users), _gathered(slips, users)

    to_beat = np.concatenate([each.error for _, each in found]) * _MARGIN
    to_beat = to_beat if method == "auto" else np.full(users, np.inf)
    diffuse_slips, grid = _gathered(slips, users), pursuit.search_grid(sounding.extent)
    each = (size + antennas) * (waves + len(grid.directions) + groups * min(size, waves))
    for rows in parts(np.concatenate(hopeful), each * sparse.fold_count(size)):
        part, given = sounding.take(rows), None if noise is None else noise[rows]
        room = Room(diffuse, None)
        if has_many_points(sounding) and groups == 1:
            is_at_hand = len(plain.levels.snr) == users
            room = Room(diffuse, plain.take(rows) if is_at_hand else Wiener(part, diffuse))
        recovered = sparse.recover(part, room, grid, given, doubts=True)
        sparse_slips = slips_among_paths(part, recovered.paths, arrival[rows])
        slips.append((rows, diffuse_slips.take(rows).or_else(sparse_slips)))
        won, better = _sparse_fit(part, recovered, room, grid, given, to_beat[rows])
        if better is not None:
            found.append((rows[won], better))
    return _gathered(found, users), _gathered(slips, users)


def _may_be_sparse(plain: Wiener, fitted: Fit) -> NDArray[np.bool_]:
    """False where a search for paths is wasted: the Wiener fit resolves the field, and the samples'
    rank is too high for as few paths as they can identify."""
    sounding = plain.sounding
    _, size, antennas = sounding.value.shape
    points = sounding.measured.sum(axis=1)
    most = pursuit.most_paths(points)
    possible = (most > 0) & (sounding.scale > 0)
    if (
        sounding.visits.shape[1] > 1
        or min(size, antennas) <= most.min()
        or size > 2 * pursuit.MOST_PATHS
    ):
        return possible
    sample = plain.modes.sample[:, 0]
    gram = sample @ adjoint(sample) if size <= antennas else adjoint(sample) @ sample
    # P paths leave at least the energy beyond the P largest singular values (Eckart-Young).
    beyond = np.arange(gram.shape[1])[::-1] >= most[:, None]
    least = (np.linalg.eigvalsh(gram) * beyond).sum(axis=1)
    by_noise = plain.levels.noise.mean(axis=(1, 2)) * (points - most) * (antennas - most)
    worth: NDArray[np.bool_] = (
        (least <= 1.5 * by_noise) | (antennas <= most) | (fitted.unseen > 0.1)
    )
    return possible & worth


def _sparse_fit(
    sounding: Sounding,
    found: sparse.Recovered,
    room: Room,
    grid: pursuit.Grid,
    noise: Floats | None,
    to_beat: Floats,
) -> tuple[Rows, Fit | None]:
    """The users whose cross-validated error is below `to_beat`, and their fits."""

    def given(rows: Rows) -> Floats | None:
        return None if noise is None else noise[rows]

    # Held-out points lie on the same grid as the others, so they cannot reveal an alias.
    to_beat = to_beat - (found.paths.power * found.aliased).sum(axis=1)
    # With the directions kept, holding out points is cheap, and flatters the fit.
    likeliest = room.fitted(sounding, found.likeliest(), noise)
    flattered = likeliest.held_out_error()
    rows = np.flatnonzero(flattered < to_beat)
    if not len(rows):
        return rows, None
    error = sparse.cross_validate(
        sounding.take(rows), found.take(rows), room.take(rows), grid, given(rows)
    )
    rows, error = rows[error < to_beat[rows]], error[error < to_beat[rows]]
    if not len(rows):
        return rows, None
    part, found, room = sounding.take(rows), found.take(rows), room.take(rows)
    if len(rows) < len(flattered):
        likeliest = room.fitted(part, found.likeliest(), given(rows))
    widened = found.widened(np.maximum(error - flattered[rows], 0))
    fitted = _finished(likeliest, room.fitted(part, widened, given(rows)), error, given(rows))
    return rows, fitted._replace(is_sparse=found.paths.power.sum(axis=1) > 0)


def _finished(
    likeliest: Wiener | Mixture, posterior: Wiener | Mixture, error: Floats, noise: Floats | None
) -> Fit:
    sounding, levels, users = posterior.sounding, posterior.levels, len(error)
    is_noisier = np.zeros(users, bool)
    if noise is not None:
        # Drift and errors of position act as noise that no data sheet lists.
        free = posterior.levels_for(None)
        is_noisier = (free.noise.mean(axis=(1, 2)) > 2 * noise) & (sounding.scale > 0)
        is_noisier &= free.likelihood > levels.likelihood + 4 * sparse.SIGNIFICANT
        is_noisier &= free.noise.mean(axis=(1, 2)) > 1e-7
        if is_noisier.any():
            rows = np.flatnonzero(is_noisier)
            levels = _gathered([(np.arange(users), levels), (rows, free.take(rows))], users)
    unseen = np.quantile(posterior.unseen_share(_between(sounding)), 0.9, axis=1)
    return Fit(
        likeliest.spectrum.direction,
        likeliest.amplitudes(),
        posterior.spectrum,
        levels,
        error,
        np.broadcast_to(unseen, users),
        np.zeros(users, bool),
        is_noisier,
    )


def _between(sounding: Sounding) -> Floats:
    """(U, X, D) points on the lines between pairs of each user's measured points."""
    measured = sounding.measured
    first, second, share = np.random.default_rng(0).random((3, 1, _PROBES))
    order = np.argsort(~measured, axis=1, kind="stable")
    ends = [
        np.take_along_axis(order, (pick * measured.sum(axis=1)[:, None]).astype(np.intp), axis=1)
        for pick in (first, second)
    ]
    start, end = (np.take_along_axis(sounding.point, at[..., None], axis=1) for at in ends)
    probes: Floats = start + share[..., None] * (end - start)
    return probes


def _gathered(found: Sequence[tuple[Rows, Part]], users: int) -> Part:
    """Put parts, which are arrays or tuples of them, in their rows. Later parts replace earlier."""
    first = found[0][1]
    if all(part is first for _, part in found):
        return first
    if isinstance(first, tuple):
        places = [rows for rows, _ in found]
        fields = zip(*(cast(tuple[object, ...], part) for _, part in found), strict=True)
        gathered = (_gathered(list(zip(places, each, strict=True)), users) for each in fields)
        return cast(Part, type(first)(*gathered))
    return cast(Part, _padded([(rows, np.asarray(part)) for rows, part in found], users))


def _padded(found: Sequence[tuple[Rows, NDArray[Entry]]], users: int) -> NDArray[Entry]:
    """Axis 1, that of the waves, is padded with zeros. The other axes broadcast."""
    shape = np.max([part.shape[1:] for _, part in found], axis=0).astype(int)
    whole = np.zeros((users, *shape), found[0][1].dtype)
    for rows, part in found:
        if part.ndim > 1 and part.shape[1] < shape[0]:
            whole[rows] = 0
            whole[rows, : part.shape[1]] = part
        else:
            whole[rows] = part
    return whole
