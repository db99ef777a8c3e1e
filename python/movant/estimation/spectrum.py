"""Angular power spectra: from which directions a user's power is expected to come."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import roots_legendre

from movant.estimation.sounding import Rows, take
from movant.model.common import limits
from movant.model.common.checks import Complexes, Floats

#: Radians of carrier phase beyond the samples, up to which the isotropic spectrum is resolved.
REACH = 2 * np.pi
_ROUNDING = 1e-14


class Spectrum(NamedTuple):
    """Q plane waves for each of U users, or for all of them if U is 1."""

    #: (U, Q, D) direction cosines.
    direction: Floats
    #: (U, Q): each wave's share of the power.
    power: Floats

    def take(self, rows: Rows) -> Spectrum:
        return Spectrum(take(self.direction, rows), take(self.power, rows))

    def scaled(self, factor: Floats) -> Spectrum:
        """With each user's powers times its `factor`, (U,)."""
        return self._replace(power=self.power * factor[:, None])

    @property
    def is_even(self) -> bool:
        """Whether the waves, read backwards, are their own mirror images, as in `isotropic`."""
        mirrored = np.abs(self.direction + self.direction[:, ::-1]).max(initial=0) < _ROUNDING
        return bool(
            mirrored and np.abs(self.power - self.power[:, ::-1]).max(initial=0) < _ROUNDING
        )

    def waves(self, point: Floats) -> Complexes:
        """B, (U, S, Q), such that B Bᴴ is the field's covariance between the points."""
        return steering(point, self.direction) * np.sqrt(self.power)[:, None]


def steering(point: Floats, direction: Floats) -> Complexes:
    """exp(j x·u) as (U, S, Q), for points (U, S, D) in radians and directions (U, Q, D)."""
    waves: Complexes = np.exp(1j * (point @ direction.swapaxes(1, 2)))
    return waves


def side_by_side(*spectra: Spectrum) -> Spectrum:
    users = max(len(array) for spectrum in spectra for array in spectrum)
    direction, power = (
        np.concatenate([np.broadcast_to(array, (users, *array.shape[1:])) for array in arrays], 1)
        for arrays in zip(*spectra, strict=True)
    )
    return Spectrum(direction, power)


def joined(*spectra: Spectrum) -> Spectrum:
    """Their waves side by side, with the powers scaled to add up to 1."""
    direction, power = side_by_side(*spectra)
    return Spectrum(direction, power / np.maximum(power.sum(axis=1, keepdims=True), 1e-300))


def isotropic(extent: Floats) -> Spectrum:
    """Equal power from all sides, whose covariance at a distance of d radians is sin(d) / d.

    On the sphere, the cosine along the longest axis is uniform, and so is the angle φ around that
    axis. Gauss-Legendre nodes integrate the first and equal steps the second. A plane cannot tell
    φ from −φ, and a rail sees no φ at all. The nodes suffice within `REACH` of a box of `extent`.
    """
    order = np.argsort(-extent, kind="stable")
    span = extent[order] + REACH
    rings = _nodes(math.hypot(*span) / 2)
    # In a box, only an even number of rings pairs each wave with its mirror image.
    rings += rings % 2 * (len(span) == 3)
    around = (0.0, span[-1] / 2, math.hypot(*span[1:]))[len(span) - 1]
    sides = " × ".join(f"{side / (2 * np.pi):.4g}" for side in extent)
    limits.require_within(
        "plane waves",
        rings * (0.8 * _nodes(around) if around else 1),
        limits.PATHS * 3 // 4,
        f"The points span {sides} wavelengths. Are they and the wavelength in metres? If so, "
        "estimate a smaller region at a time.",
    )
    cosine, weight = roots_legendre(rings)
    if len(span) == 1:
        return Spectrum(cosine[None, :, None], weight[None] / 2)
    directions, powers = [], []
    for along, share in zip(cosine, weight / 2, strict=True):
        radius = math.sqrt(1 - along**2)
        size = _nodes(radius * around)
        angle = (np.arange(size) + 0.5) / size * np.pi * (len(span) - 1)
        if len(span) == 3 and along > 0:
            angle = np.pi - angle
        ring = [np.full(size, along), radius * np.cos(angle), radius * np.sin(angle)]
        directions.append(np.stack(ring[: len(span)], axis=1))
        powers.append(np.full(size, share / size))
    return Spectrum(
        np.concatenate(directions)[None, :, order.argsort()], np.concatenate(powers)[None]
    )


def _nodes(order: float) -> int:
    # The rule's error is a Bessel function, which dies away some cube roots past its argument.
    return math.ceil(order + 1.5 * math.cbrt(order) + 1)
