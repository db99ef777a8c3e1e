"""Rayleigh fields: Gaussian channels whose correlation depends on distance alone.

"jakes" has waves from all sides in a plane, and the correlation J₀(2πd/λ). "clarke" has them from
all sides in space, and sinc(2d/λ).
"""

import math

import numpy as np

from movant.model.common import limits
from movant.model.common.checks import Complexes, Floats

CORRELATIONS = ("jakes", "clarke")
#: Up to this many points, the covariance itself may be factored.
_MOST_FACTORED = 2048
#: Entries in one block of a sum of waves.
_BLOCK = 2**22


def draw_rayleigh(
    points: Floats, correlation: str, shape: tuple[int, ...], random: np.random.Generator
) -> Complexes:
    """Fields of unit power as (*shape, P), at `points` (P, D) in radians of carrier phase."""
    points = _in_own_axes(points)
    if correlation == "jakes" and points.shape[1] > 2:
        raise ValueError('the correlation "jakes" holds in a plane; for a volume, use "clarke"')
    around, rings = _nodes_needed(points, correlation)
    if len(points) <= min(around * rings, _MOST_FACTORED):
        return _gaussian(random, shape, len(points)) @ _covariance_root(points, correlation)
    advice = "Use a smaller region, or fewer draws."
    limits.require_within("waves", math.prod(shape) * around * rings, limits.ENTRIES, advice)
    direction, weight = _quadrature(points.shape[1], correlation, around, rings)
    amplitude = _gaussian(random, shape, len(weight)) * np.sqrt(weight)
    blocks = np.array_split(points, min(len(points) * len(weight) // _BLOCK + 1, len(points)))
    return np.concatenate([amplitude @ np.exp(1j * direction @ part.T) for part in blocks], axis=-1)


def _gaussian(random: np.random.Generator, shape: tuple[int, ...], count: int) -> Complexes:
    parts: Floats = random.standard_normal((*shape, count, 2)) / np.sqrt(2)
    return parts.view(np.complex128)[..., 0]


def _in_own_axes(points: Floats) -> Floats:
    """About their mean, and on as few axes as they span."""
    centred: Floats = points - points.mean(axis=0)
    _, size, axes = np.linalg.svd(centred, full_matrices=False)
    spanned = max(int((size > 1e-9 * size[0]).sum()), 1)
    return centred if spanned == points.shape[1] else centred @ axes[:spanned].T


def _covariance_root(points: Floats, correlation: str) -> Floats:
    """The symmetric root, which unlike the eigenvectors is the same in every library."""
    from scipy.special import j0

    distance = np.linalg.norm(points[:, None] - points, axis=-1)
    covariance = j0(distance) if correlation == "jakes" else np.sinc(distance / np.pi)
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(values.clip(0)) @ vectors.T)


def _nodes_needed(points: Floats, correlation: str) -> tuple[int, int]:
    """The azimuths and the heights of a quadrature that gives the correlation to about 1e-10.

    A wave's harmonics die out quickly beyond the phase that it gathers across the points.
    """
    across = 2 * float(np.linalg.norm(points, axis=1).max())
    harmonics = math.ceil(across + 8 * across ** (1 / 3) + 8)
    if correlation == "jakes":
        return harmonics, 1
    return (harmonics if points.shape[1] > 1 else 1), harmonics // 2 + 1


def _quadrature(axes: int, correlation: str, around: int, rings: int) -> tuple[Floats, Floats]:
    """Directions (Q, axes), and weights that add up to 1."""
    from scipy.special import roots_legendre

    azimuth = 2 * np.pi * np.arange(around) / around
    circle = np.stack([np.cos(azimuth), np.sin(azimuth)], axis=-1)
    if correlation == "jakes":
        return circle[:, :axes], np.full(around, 1 / around)
    # The poles lie on the first axis, so that a rail needs one azimuth only.
    height, weight = roots_legendre(rings)
    ring = np.sqrt(1 - height**2)[:, None, None] * circle
    direction = np.concatenate([np.repeat(height, around)[:, None], ring.reshape(-1, 2)], axis=1)
    return direction[:, :axes], np.repeat(weight / (2 * around), around)
