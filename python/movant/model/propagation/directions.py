"""Direction cosines: from angles, checked, and projected onto the axes that an antenna moves on."""

import numpy as np
from numpy.typing import ArrayLike

from movant.model.common.checks import Floats, finite_floats, first_offender, require_finite

# Unit vectors that were stored as float32 overshoot by about this much.
_ROUNDING = 1e-6


def unit_vectors(zenith: Floats, azimuth: Floats) -> Floats:
    """Radians, from +z and from +x towards +y, to (..., 3)."""
    level = np.sin(zenith)
    return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.cos(zenith)], axis=-1)


def checked_cosines(name: str, direction: Floats) -> Floats:
    if (np.abs(direction) <= 1).all():
        return direction
    require_finite(name, direction)
    if (outside := np.abs(direction) > 1 + _ROUNDING).any():
        raise ValueError(
            f"{name} must hold direction cosines in [-1, 1], not angles; "
            f"got {first_offender(direction, outside)}"
        )
    return direction.clip(-1, 1)


def projected(name: str, direction: Floats, axis: str | ArrayLike) -> Floats:
    """(..., K, L, D) on the axes that letters name, or along a vector, or along one per user."""
    *users, _, axes = direction.shape
    if isinstance(axis, str):
        names, letters = "xyz"[:axes], axis.strip().lower()
        if not letters or not set(letters) <= set(names) or len(set(letters)) < len(letters):
            raise ValueError(
                f"{name} must name this channel's axes ({', '.join(names)}) or be a vector; "
                f"got {axis!r}"
            )
        return direction[..., [names.index(letter) for letter in letters]]
    vector = finite_floats(name, axis)
    full = (*users, axes)
    if vector.shape not in [full[start:] for start in range(len(full))]:
        raise ValueError(
            f"{name} must be a vector of shape {full[-1:]}, or one per user, {full[-2:]}; "
            f"got shape {vector.shape}"
        )
    cosines: Floats = (direction * _unit(name, vector)[..., None, :]).sum(-1, keepdims=True)
    return cosines


def projected_alike(name: str, direction: Floats, axis: str | ArrayLike) -> Floats:
    """As `projected`, with one frame for all users: several vectors span a plane or a box."""
    if isinstance(axis, str):
        return projected(name, direction, axis)
    vectors, axes = np.atleast_2d(finite_floats(name, axis)), direction.shape[-1]
    if vectors.shape[1:] != (axes,) or not 1 <= len(vectors) <= axes:
        raise ValueError(
            f"{name} must be a vector of shape ({axes},), or up to {axes} of them as rows; "
            f"got shape {np.shape(axis)}"
        )
    frame = _unit(name, vectors)
    if not np.allclose(frame @ frame.T, np.eye(len(frame)), atol=1e-3):
        raise ValueError(f"{name}'s vectors must be at right angles, so that distances are kept")
    return direction @ frame.T


def _unit(name: str, vector: Floats) -> Floats:
    length: Floats = np.linalg.norm(vector, axis=-1, keepdims=True)
    if not length.all():
        raise ValueError(f"{name} must not be the zero vector")
    return vector / length
