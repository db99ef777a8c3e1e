"""Many channels that one layout must serve: fading states, user drops, or a band's subcarriers."""

from __future__ import annotations

import math
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from movant.model.arrays.paths import Paths
from movant.model.arrays.point_sources import PointSources
from movant.model.arrays.ports import Ports
from movant.model.common import limits
from movant.model.common.checks import (
    Complexes,
    Floats,
    finite_floats,
    first_offender,
    positive_number,
    whole_number,
)
from movant.model.common.immutable import ImmutableBatch
from movant.model.propagation.draws import Seed, random_generator
from movant.model.propagation.station import SPEED_OF_LIGHT, checked_wavelength

_Members = TypeVar("_Members", bound=Paths | Ports | PointSources, covariant=True)


class Ensemble(ImmutableBatch, Generic[_Members]):
    """S channels that one layout must serve. Immutable.

    Each member gets its own precoder or powers, under the link's limits and floors. The moves are
    paid once. The objective is the weighted mean of the members', but "total_efficiency" is the
    mean benefit over the mean energy. A layout flatters the members that it was chosen for, so
    score it on fresh ones, with `arrays.evaluate`.

    Args:
        members: A batch (..., S) of `Paths`, `Ports` or `PointSources`. Any axes before the last
            make a batch of ensembles.
        weight: (..., S) positive numbers, which are scaled to add up to 1. None makes them equal.
    """

    members: _Members
    #: (..., S).
    weight: Floats
    #: The carrier's, in metres.
    wavelength: float

    def __init__(self, members: _Members, weight: ArrayLike | None = None) -> None:
        if not isinstance(members, Paths | Ports | PointSources):
            got = type(members).__name__
            hint = ". Join their arrays with np.stack" if isinstance(members, list | tuple) else ""
            raise TypeError(
                f"members must be one batch of Paths, Ports or PointSources; got {got}{hint}"
            )
        shape = members.batch_shape
        if not shape or not shape[-1]:
            raise ValueError(
                "members needs a last batch axis with at least one member, as from "
                f"Paths.random(draws=100); got the batch shape {shape}"
            )
        limits.require_within("members", shape[-1], limits.MEMBERS)
        vars(self).update(
            members=members, weight=_shares(weight, shape), wavelength=members.wavelength
        )

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """That of a batch of ensembles, without the members' axis."""
        return self.members.batch_shape[:-1]

    @property
    def count(self) -> int:
        """S."""
        return self.members.batch_shape[-1]

    @property
    def users(self) -> int:
        return self.members.users

    @property
    def labels(self) -> tuple[str, ...]:
        return self.members.labels

    def __getitem__(self, index: Any) -> Self:
        """Index a batch of ensembles, as NumPy does. For one member, index `members`."""
        if not self.batch_shape:
            raise IndexError("this ensemble has no batch axis to index. Index its members")
        index = (*(index if isinstance(index, tuple) else (index,)), slice(None))
        made = object.__new__(type(self))
        weight = self.weight[index]
        weight.flags.writeable = False
        vars(made).update(vars(self), members=self.members[index], weight=weight)
        return made

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.weight.flags.writeable = False

    def __repr__(self) -> str:
        return f"{type(self).__name__}(count={self.count}, members={self.members!r})"


class Band(Ensemble[Paths]):
    """An ensemble of subcarriers: a power limit binds their mean. See `Paths.subcarriers`."""

    def __init__(self, members: Paths, wavelength: float) -> None:
        super().__init__(members)
        vars(self).update(wavelength=checked_wavelength(wavelength))


def _shares(weight: ArrayLike | None, shape: tuple[int, ...]) -> Floats:
    given = np.ones(shape[-1]) if weight is None else finite_floats("weight", weight)
    fits = all(
        size in (1, full) for size, full in zip(given.shape[::-1], shape[::-1], strict=False)
    )
    if given.shape[-1:] != shape[-1:] or given.ndim > len(shape) or not fits:
        shapes = f"{shape[-1:]} or {shape}" if len(shape) > 1 else shape
        raise ValueError(
            f"weight must have an entry for each member, as {shapes}; got the shape {given.shape}"
        )
    if (wrong := given <= 0).any():
        got = first_offender(given, wrong)
        raise ValueError(f"weight must be positive; got {got}. Leave such a member out")
    given = given / given.max(axis=-1, keepdims=True)
    return np.broadcast_to(given / given.sum(axis=-1, keepdims=True), shape)


def fading(paths: Paths, count: int, steady: int, seed: Seed) -> Ensemble[Paths]:
    count = _checked_count(paths, count)
    if isinstance(steady, bool) or steady not in range(paths.paths + 1):
        raise ValueError(
            f"steady must be a count of paths, from 0 to {paths.paths}; got {steady!r}"
        )
    # The members' axis is drawn first, so that more members do not change the first ones.
    normal = random_generator(seed).standard_normal((count, *paths.coefficient.shape, 2))
    rayleigh = np.moveaxis(normal.view(np.complex128)[..., 0], 0, -3) / math.sqrt(2)
    given = paths.coefficient[..., None, :, :]
    coefficient = np.where(np.arange(paths.paths) < steady, given, np.abs(given) * rayleigh)
    return Ensemble(_members(paths, coefficient, np.ones(count), paths.wavelength))


def subcarriers(paths: Paths, count: int, spacing: float) -> Band:
    count, spacing = _checked_count(paths, count), positive_number("spacing", spacing, "hertz")
    if paths.delay is None:
        raise ValueError(
            "subcarriers need the paths' delays, and these have none. Pass delay to Paths, or "
            "delay_spread to Paths.random"
        )
    carrier, offset = (
        SPEED_OF_LIGHT / paths.wavelength,
        (np.arange(count) - (count - 1) / 2) * spacing,
    )
    if offset[-1] >= carrier:
        raise ValueError(
            f"{count} subcarriers {spacing:g} Hz apart reach below 0 Hz, from a carrier of "
            f"{carrier:g} Hz"
        )
    turn = np.exp(-2j * np.pi * offset[:, None, None] * paths.delay[..., None, :, :])
    # Only direction / wavelength enters the channel. So the shortest wavelength serves for all,
    # if the other subcarriers' directions shrink to match.
    ratio = 1 + offset / carrier
    coefficient = paths.coefficient[..., None, :, :] * turn
    members = _members(paths, coefficient, ratio / ratio[-1], paths.wavelength / ratio[-1])
    return Band(members, paths.wavelength)


def _checked_count(paths: Paths, count: int) -> int:
    count = whole_number("count", count)
    limits.require_within("members", count, limits.MEMBERS)
    entries = count * paths.coefficient.size
    advice = "Use fewer members or a smaller batch, or keep fewer paths, as in paths.strongest(20)."
    limits.require_within("paths in all members", entries, limits.MEMBER_ENTRIES, advice)
    return count


def _members(paths: Paths, coefficient: Complexes, scale: Floats, wavelength: float) -> Paths:
    """With a `coefficient` (..., S, K, L), and each member's directions times its `scale`."""
    at_station, at_user = (
        direction[..., None, :, :, :] * scale[:, None, None, None]
        for direction in (paths.station_direction, paths.user_direction)
    )
    delay = paths.delay
    if delay is not None:
        delay = np.broadcast_to(delay[..., None, :, :], coefficient.shape)
    return Paths(coefficient, at_station, at_user, wavelength, labels=paths.labels, delay=delay)
