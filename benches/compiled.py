"""The gain kernel in Numba: the direct sum, compiled for this processor."""

import math

import numba
import numpy as np

import movant as ma
from movant.model.common.checks import Floats

_BLOCK = 256


def gain(channel: ma.Channel, points: Floats) -> Floats:
    """For one user on a rail."""
    # As in the NumPy twin, a triangular factor stands in for the taller response.
    factor = np.asarray(np.linalg.qr(channel.response[0].conj().T, mode="r"))
    wavenumber = 2 * np.pi / channel.wavelength * channel.direction[0]
    gains: Floats = _gain(factor.real.copy(), factor.imag.copy(), wavenumber, points)
    return gains


@numba.njit(fastmath=True)
def _gain(real: Floats, imaginary: Floats, wavenumber: Floats, points: Floats) -> Floats:
    rows, paths = real.shape
    gains = np.zeros(len(points))
    cosine, sine = np.empty((paths, _BLOCK)), np.empty((paths, _BLOCK))
    x, y = np.empty(_BLOCK), np.empty(_BLOCK)
    for first in range(0, len(points), _BLOCK):
        count = min(_BLOCK, len(points) - first)
        for path in range(paths):
            for i in range(count):
                phase = wavenumber[path] * points[first + i]
                cosine[path, i], sine[path, i] = math.cos(phase), math.sin(phase)
        # The points are innermost, so that these loops vectorise.
        for row in range(rows):
            x[:], y[:] = 0.0, 0.0
            for path in range(row, paths):
                a, b = real[row, path], imaginary[row, path]
                for i in range(count):
                    x[i] += a * cosine[path, i] - b * sine[path, i]
                    y[i] += a * sine[path, i] + b * cosine[path, i]
            for i in range(count):
                gains[first + i] += x[i] ** 2 + y[i] ** 2
    return gains
