"""Check what the user says of the noise and of the rig, and give each user its own value."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from movant.estimation.rig import NEPERS_PER_DECIBEL, Stated
from movant.model.common.checks import Floats, finite_floats, first_offender

#: A gain error above this many dB, or a position error above this many wavelengths, is no small
#: error of a rig, and is likely in the wrong unit.
_MOST_GAIN_ERROR, _MOST_POSITION_ERROR = 6.0, 0.25


def checked_noise(noise_variance: ArrayLike, shape: tuple[int, ...]) -> Floats:
    unit = "in the units of |samples|², not in dB"
    return _for_each_user("noise_variance", noise_variance, unit, shape)


def checked_rig(
    gain_error: ArrayLike | None,
    position_error: ArrayLike | None,
    wavelength: float,
    shape: tuple[int, ...],
) -> Stated:
    gain = _checked_error("gain_error", gain_error, "dB", _MOST_GAIN_ERROR, shape)
    farthest = _MOST_POSITION_ERROR * wavelength
    offset = _checked_error("position_error", position_error, "metres", farthest, shape)
    return Stated((gain * NEPERS_PER_DECIBEL) ** 2, (offset * (2 * np.pi / wavelength)) ** 2)


def _for_each_user(name: str, value: ArrayLike, unit: str, shape: tuple[int, ...]) -> Floats:
    array = finite_floats(name, value)
    if (array < 0).any():
        raise ValueError(
            f"{name} must be zero or positive, {unit}; got {first_offender(array, array < 0)}"
        )
    try:
        return np.broadcast_to(array, shape).flatten()
    except ValueError:
        raise ValueError(
            f"{name} has shape {array.shape}, which does not broadcast to {shape} (users last)"
        ) from None


def _checked_error(
    name: str, error: ArrayLike | None, unit: str, most: float, shape: tuple[int, ...]
) -> Floats:
    """An rms error of the rig for each user, or NaN if it is not stated."""
    if error is None:
        return np.full(math.prod(shape), np.nan)
    rms = _for_each_user(name, error, f"as an rms in {unit}", shape)
    if (rms > most).any():
        raise ValueError(
            f"{name} is an rms in {unit}, and samples are of no use above {most:.3g}; got "
            f"{rms.max():g}"
        )
    return rms
