"""Pinching antennas: radiating points that slide along waveguides."""

from __future__ import annotations

import dataclasses
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from movant.model.arrays.array import Array
from movant.model.arrays.point_sources import PointSources
from movant.model.common import limits
from movant.model.common.checks import (
    Complexes,
    Floats,
    finite_floats,
    numeric,
    positive_number,
    require_choice,
    whole_number,
)

_AXES = ("x", "y", "z")
#: No dielectric guide is slower. The phase along one would turn too fast for the search's grid.
_HIGHEST_INDEX = 10
#: Guides that are laid end to end may share this many metres.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Waveguides:
    """A station whose N radio chains each feed a straight waveguide, in SI units.

    A pinch x metres along a guide adds the channel at its point, times
    exp(−2πj · index · x / λ) · 10^(−loss · x / 20) / √pinches. A design's `station_position` is x,
    as (..., N, pinches). The pinches of a guide keep their order.

    `length`, `spacing`, `speed`, `move_energy` and `step` are one value, or one for each guide.

    Attributes:
        feed: (N, 3) metres: where each guide begins. Guides may not overlap.
        length: Metres, from the feed along `axis`.
        pinches: On each guide.
        index: The guide's effective refractive index.
        loss: In the guide, dB a metre.
        axis: "x", "y" or "z".
        spacing: The least distance between two pinches of a guide, in metres. None is λ/2.
        start: (pinches,) or (..., N, pinches), metres from the feed. None spreads them evenly.
        speed: In m/s. By default, moves take no time.
        move_energy: J/m. By default, moves are free.
        step: Positions are start + n × step, metres. None or 0 is continuous.
    """

    feed: ArrayLike
    length: ArrayLike
    _: KW_ONLY
    pinches: int = 1
    index: float = 1.4
    loss: float = 0.0
    axis: str = "x"
    spacing: ArrayLike | None = None
    start: ArrayLike | None = None
    speed: ArrayLike = inf
    move_energy: ArrayLike = 0.0
    step: ArrayLike | None = None

    def __post_init__(self) -> None:
        feed = finite_floats("feed", self.feed)
        if feed.shape[-1:] != (3,) or feed.ndim > 2 or not feed.size:
            raise ValueError(f"feed must have shape (guides, 3); got {feed.shape}")
        vars(self)["feed"] = feed.reshape(-1, 3)
        vars(self)["pinches"] = whole_number("pinches", self.pinches)
        limits.require_within("pinches", len(self._feed) * self.pinches, limits.ELEMENTS)
        require_choice("axis", self.axis, _AXES)
        if positive_number("index", self.index) > _HIGHEST_INDEX:
            raise ValueError(f"index must be at most {_HIGHEST_INDEX}; got {self.index:g}")
        if np.any(numeric("loss", self.loss)) or np.ndim(self.loss):
            positive_number("loss", self.loss, "dB a metre")
        for name in ("feed", "length", "spacing", "start", "speed", "move_energy", "step"):
            if np.ndim(value := getattr(self, name)):
                vars(self)[name] = np.array(numeric(name, value), np.float64)
                vars(self)[name].flags.writeable = False
        # Building the pinches checks their fields.
        _ = self._array
        self._require_apart()

    def _require_apart(self) -> None:
        """Nothing keeps the pinches of two guides from meeting, so the guides must not."""
        across, begin = np.delete(self._feed, self._axis, axis=1), self._feed[:, self._axis]
        end = begin + self._each("length").ravel()
        shared = np.minimum.outer(end, end) - np.maximum.outer(begin, begin)
        in_line = (across[:, None] == across).all(axis=-1)
        if len(pairs := np.argwhere(np.triu(in_line & (shared > _ROUNDING), 1))):
            first, second = pairs[0]
            raise ValueError(
                f"guides {first} and {second} overlap: they lie on one line along {self.axis}, and "
                f"share {shared[first, second]:g} m of it. Check feed and axis"
            )

    def replace(self, **changes: object) -> Waveguides:
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)  # type: ignore[arg-type]

    def points(self, position: ArrayLike) -> Floats:
        """Where pinches at `position`, (..., N, pinches), are in the room: (..., N, pinches, 3)."""
        along, shape = finite_floats("position", position), (len(self._feed), self.pinches)
        if along.shape[-2:] != shape:
            raise ValueError(f"position must end in (guides, pinches) = {shape}; got {along.shape}")
        return np.asarray(self._feed[:, None] + along[..., None] * np.eye(3)[self._axis])

    def matrices(self, sources: PointSources, position: ArrayLike) -> Complexes:
        """H as (..., K, 1, N), from the guides' chains with the pinches at (..., N, pinches)."""
        along, points = np.asarray(position, np.float64), self.points(position)
        in_guide = np.exp(-2j * np.pi * self.index * along / sources.wavelength)
        in_guide *= 10 ** (-self.loss * along / 20) / np.sqrt(self.pinches)
        in_room = sources.matrices(points.reshape(*points.shape[:-3], -1, 3))
        in_room = in_room.reshape(*in_room.shape[:-1], *along.shape[-2:])
        return np.asarray((in_room * in_guide[..., None, None, :, :]).sum(axis=-1))

    @property
    def _feed(self) -> Floats:
        return np.asarray(self.feed)

    @property
    def _axis(self) -> int:
        return _AXES.index(self.axis)

    @cached_property
    def _array(self) -> Array:
        """Each guide's pinches as an array on a rail, with positions (N, pinches, 1)."""
        guides, length = len(self._feed), self._each("length")
        if not np.all((length > 0) & np.isfinite(length)):
            raise ValueError(f"length must be positive and finite, in metres; got {length.ravel()}")
        start = (np.arange(self.pinches) + 0.5) / self.pinches * length.reshape(-1, 1)
        if self.start is not None:
            start = np.atleast_2d(finite_floats("start", self.start))
            start = start.T if start.shape == (1, guides) and self.pinches == 1 else start
        if start.shape[-2:] not in ((1, self.pinches), (guides, self.pinches)):
            raise ValueError(
                f"start must end in (pinches,) or (guides, pinches) = {(guides, self.pinches)}; "
                f"got {start.shape}"
            )
        return Array(
            np.broadcast_to(start, (*start.shape[:-2], guides, self.pinches))[..., None],
            length,
            spacing=None if self.spacing is None else self._each("spacing").squeeze(),
            speed=self._each("speed"),
            move_energy=self._each("move_energy"),
            step=None if self.step is None else self._each("step"),
        )

    def _each(self, name: str) -> Floats:
        """One number, or one for each guide as (N, 1, 1)."""
        value = np.asarray(numeric(name, getattr(self, name)), np.float64)
        if value.shape not in ((), (1,), (len(self._feed),)):
            raise ValueError(
                f"{name} must be one value, or one for each of the {len(self._feed)} guides; "
                f"got shape {value.shape}"
            )
        return value.reshape(-1, 1, 1) if value.ndim else value

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.__post_init__()
