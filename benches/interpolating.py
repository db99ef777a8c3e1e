"""The gain of one user in NumPy, by the core's own trick: a few exact samples, and interpolation.

Along a line the gain is a sum of waves of wavenumber at most B. On a piece of width w, the
polynomial through n Chebyshev nodes misses it by at most 2 (B w / 4)ⁿ / n! of its peak. Unlike the
core, these functions are told how their points are laid out, and do not check them.
"""

import itertools
import math

import numpy as np
from numpy.polynomial import chebyshev

import movant as ma
from movant import reference
from movant.model.common.checks import Floats

_ERROR = 1e-13
_BLOCK = 2**14


def on_even_grid(channel: ma.Channel, points: Floats) -> Floats:
    """All pieces of an even grid have one basis, so a single matrix product gives every point."""
    count, spacing = len(points), points[1] - points[0]
    width = math.isqrt(count)
    pieces = -(-count // width)
    nodes = _nodes(channel, 0, width * spacing)
    places = points[0] + (np.arange(pieces)[:, None] + (nodes + 1) / 2) * (width * spacing)
    # The pieces are many, so their samples are interpolated too.
    coarse, basis = _sampling(channel, 0, places.ravel())
    samples = (basis @ reference.gain(channel, coarse)[0]).reshape(places.shape)
    return (samples @ _basis(nodes, np.arange(width) * (2 / width) - 1).T).ravel()[:count]


def on_plane(channel: ma.Channel, first_side: Floats, second_side: Floats) -> Floats:
    """A grid of two sides, the second varying fastest."""
    (x, first), (y, second) = _sampling(channel, 0, first_side), _sampling(channel, 1, second_side)
    nodes = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)
    return (first @ reference.gain(channel, nodes).reshape(len(x), len(y)) @ second.T).ravel()


def in_cube(channel: ma.Channel, *sides: Floats) -> Floats:
    """A grid of three sides, the last varying fastest. `separably` samples its many nodes."""
    samplings = [_sampling(channel, axis, side) for axis, side in enumerate(sides)]
    nodes, (first, second, third) = zip(*samplings, strict=True)
    slices = second @ (separably(channel, *nodes) @ third.T)
    return np.ravel(first @ slices.reshape(len(slices), -1))


def separably(channel: ma.Channel, *sides: Floats) -> Floats:
    """With no interpolation: each pair of paths adds a wave that is a product over the axes."""
    response, (a, b) = channel.response[0], np.triu_indices(channel.paths, 1)
    gram = response.conj() @ response.T
    wavevector = 2 * np.pi / channel.wavelength * channel.direction[0]
    phasors = [np.exp(1j * np.outer(*each)) for each in zip(sides, wavevector.T, strict=True)]
    *leading, last = (each[:, a] * each[:, b].conj() for each in phasors)
    terms = 2 * gram[a, b]
    for waves in leading:
        terms = terms[..., None, :] * waves
    # Re(t w) is the dot product of (Re t, Im t) with (Re w, −Im w).
    left, right = (np.ascontiguousarray(each).view(np.float64) for each in (terms, last.conj()))
    gains: Floats = left.reshape(-1, left.shape[-1]) @ right.T
    gains += gram.trace().real
    return gains.reshape([len(side) for side in sides])


def anywhere_on_rail(channel: ma.Channel, points: Floats, terms: int = 9) -> Floats:
    """Piecewise polynomials, by Horner's rule on blocks that stay in cache."""
    width = 4 * (_ERROR * math.factorial(terms) / 2) ** (1 / terms) / _bandwidth(channel, 0)
    low = points.min()
    nodes = chebyshev.chebpts1(terms) / 2
    places = low + (np.arange((points.max() - low) // width + 2)[:, None] + nodes) * width
    samples = reference.gain(channel, places.ravel()).reshape(places.shape)
    coefficients = np.linalg.solve(np.vander(nodes), samples.T)
    gains = np.empty(len(points))
    for first in range(0, len(points), _BLOCK):
        offset = (points[first : first + _BLOCK] - low) / width
        nearest = np.rint(offset)
        piece, out = nearest.astype(np.intp), gains[first : first + _BLOCK]
        offset -= nearest
        coefficients[0].take(piece, out=out, mode="wrap")
        for row in coefficients[1:]:
            out *= offset
            out += row.take(piece, mode="wrap")
    return gains


def _bandwidth(channel: ma.Channel, axis: int) -> float:
    cosines = channel.direction.reshape(channel.paths, -1)[:, axis]
    return float(2 * np.pi / channel.wavelength * np.ptp(cosines))


def _nodes(channel: ma.Channel, axis: int, width: float) -> Floats:
    """Enough Chebyshev nodes, on [−1, 1], for a piece of this width."""
    reach = _bandwidth(channel, axis) * width / 4
    count = next(n for n in itertools.count(2) if 2 * reach**n / math.factorial(n) < _ERROR)
    return chebyshev.chebpts1(count)


def _basis(nodes: Floats, places: Floats) -> Floats:
    """The matrix that takes values at `nodes` to values at `places`."""
    degree = len(nodes) - 1
    return chebyshev.chebvander(places, degree) @ np.linalg.inv(chebyshev.chebvander(nodes, degree))


def _sampling(channel: ma.Channel, axis: int, points: Floats) -> tuple[Floats, Floats]:
    """Where to sample one piece that spans `points`, and the basis that gives those."""
    centre, radius = (points.max() + points.min()) / 2, np.ptp(points) / 2
    nodes = _nodes(channel, axis, 2 * radius)
    return centre + radius * nodes, _basis(nodes, (points - centre) / radius)
