"""The near field: each path is a spherical wave from a point."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from movant._files import StrPath
from movant.model.arrays.ports import Ports, tabulated
from movant.model.common import limits
from movant.model.common.checks import Complexes, Floats, finite_complexes, finite_floats
from movant.model.common.immutable import ImmutableBatch, checked_labels
from movant.model.propagation.station import checked_wavelength


class PointSources(ImmutableBatch):
    """The L point sources of each of K users: the user, its images and its scatterers. Immutable.

    At a station element d metres from source l, user k's channel gains
    coefficient[k, l] · λ / (4πd) · exp(−2πj d / λ). A rail lies along x, and a plane in xy. The
    users are fixed, and have one antenna each.

    Args:
        coefficient: (..., K, L) complex amplitudes; 1 is a user in sight. Pad users that have fewer
            sources with zeros.
        position: (..., K, L, 3) metres, in the frame of the station's positions.
        wavelength: λ, in metres.
        labels: The users' names. The default is "0", "1", …
    """

    coefficient: Complexes
    position: Floats
    wavelength: float
    labels: tuple[str, ...]

    def __init__(
        self,
        coefficient: ArrayLike,
        position: ArrayLike,
        wavelength: float,
        *,
        labels: Sequence[str] | None = None,
    ) -> None:
        values = finite_complexes("coefficient", coefficient).copy()
        points, wavelength = (
            finite_floats("position", position).copy(),
            checked_wavelength(wavelength),
        )
        if values.ndim < 2 or 0 in values.shape[-2:]:
            raise ValueError(
                "coefficient must have shape (..., users, sources), with at least one of each; "
                f"got {values.shape}"
            )
        if points.shape != (*values.shape, 3):
            raise ValueError(
                f"position must have coefficient's shape, {values.shape}, with x, y and z last; "
                f"got {points.shape}"
            )
        limits.require_within("users", values.shape[-2], limits.USERS)
        farthest = np.abs(points).max(initial=0) / wavelength
        advice = "Use metres; or Paths, which are exact that far away."
        limits.require_within("wavelengths to a source", farthest, limits.SOURCE_DISTANCE, advice)
        values.flags.writeable = points.flags.writeable = False
        labels = checked_labels(labels, values.shape[-2])
        vars(self).update(coefficient=values, position=points, wavelength=wavelength, labels=labels)

    @classmethod
    def line_of_sight(
        cls, position: ArrayLike, wavelength: float, *, labels: Sequence[str] | None = None
    ) -> PointSources:
        """Users in free space, at `position`: (..., K, 3) metres."""
        points = finite_floats("position", position)
        if points.ndim < 2 or points.shape[-1] != 3:
            raise ValueError(
                f"position must have shape (..., users, 3); got {points.shape}. "
                "One user is [[x, y, z]]."
            )
        return cls(
            np.ones((*points.shape[:-1], 1)), points[..., None, :], wavelength, labels=labels
        )

    def save(self, path: StrPath) -> None:
        """Write a .npz or MATLAB .mat file that `load_point_sources` reads, whole or not at all."""
        from movant.io.channels.save import save

        save(path, self)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return self.coefficient.shape[:-2]

    @property
    def users(self) -> int:
        return len(self.labels)

    def matrices(self, station: ArrayLike) -> Complexes:
        """H as (..., K, 1, N), from a station's elements at (..., N, D) metres."""
        elements = in_space("station", station)
        batch = np.broadcast_shapes(self.batch_shape, elements.shape[:-2])
        entries = 3 * math.prod((*batch, *self.coefficient.shape[-2:], elements.shape[-2]))
        limits.require_within("entries", entries, limits.ENTRIES, "Pass the positions in parts.")
        offset = self.position[..., None, :] - elements[..., None, None, :, :]
        phase = np.linalg.norm(offset, axis=-1) * (2 * np.pi / self.wavelength)
        silent = self.coefficient[..., None] == 0
        if ((phase == 0) & ~silent).any():
            raise ValueError("an element stands at a source, where the channel is infinite")
        waves = np.exp(-1j * phase) / (2 * np.where(silent, 1, phase))
        return np.asarray((self.coefficient[..., None] * waves).sum(axis=-2, keepdims=True))

    def ports(self, position: ArrayLike) -> Ports:
        """The channel as a table, at (P,) or (P, D) metres."""
        return tabulated(self.matrices, position, self.wavelength, self.labels)

    def __getitem__(self, index: Any) -> PointSources:
        """Index the batch axes, as NumPy does."""
        coefficient, position = self._indexed(index, self.coefficient, self.position)
        return PointSources(coefficient, position, self.wavelength, labels=self.labels)

    def __setstate__(self, state: dict[str, Any]) -> None:
        PointSources.__init__(self, **state)

    def __repr__(self) -> str:
        batch = f"batch_shape={self.batch_shape}, " if self.batch_shape else ""
        return (
            f"PointSources({batch}users={self.users}, sources={self.coefficient.shape[-1]}, "
            f"wavelength={self.wavelength:g})"
        )


def in_space(name: str, position: ArrayLike) -> Floats:
    """Positions on a rail, a plane or in space, as (..., N, 3)."""
    points = finite_floats(name, position)
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim < 2 or not 1 <= points.shape[-1] <= 3:
        raise ValueError(
            f"{name} must have shape (..., elements, axes), with 1 to 3 axes; got {points.shape}"
        )
    return np.pad(points, [(0, 0)] * (points.ndim - 1) + [(0, 3 - points.shape[-1])])
