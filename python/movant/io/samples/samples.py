"""What `load_samples` returns."""

from typing import NamedTuple

from movant.model.common.checks import Complexes, Floats


class _Pair(NamedTuple):
    points: Floats
    samples: Complexes


class Samples(_Pair):
    """The pair (points, samples) that `estimate` takes. The rest of the file is in attributes."""

    labels: tuple[str, ...] = ()
    #: Metres, if the file says.
    wavelength: float | None = None
    #: A letter for each axis, as in "xz".
    axes: str = "x"


def samples_of(
    points: Floats, samples: Complexes, labels: tuple[str, ...], wavelength: float | None, axes: str
) -> Samples:
    """From `points` as (..., S, D). A rail loses its last axis."""
    *users, size, _ = samples.shape
    # A square array could be the points of one rail for each user, or those of a box for all.
    if points.ndim == 2 and points.shape == (size, size) == (users[-1], size) != (1, 1):
        points = points[None]
    elif points.shape[-1] == 1 and (points.ndim == 2 or size > 3):
        points = points[..., 0]
    found = Samples(points, samples)
    found.labels, found.wavelength, found.axes = labels, wavelength, axes
    return found
