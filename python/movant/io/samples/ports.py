"""Measured samples as a table of ports."""

import numpy as np

from movant.io.samples.samples import Samples
from movant.model.arrays.ports import Ports
from movant.model.propagation.selection import warn


def ports_of(measured: Samples, wavelength: float | None) -> Ports:
    """A sample is the channel itself. Only a `Channel`'s response holds conjugates."""
    if not isinstance(measured, Samples):
        got = type(measured).__name__
        raise TypeError(f"from_samples takes what load_samples returns; got {got}. Use Ports(...)")
    wavelength = measured.wavelength if wavelength is None else wavelength
    if wavelength is None:
        raise ValueError("the samples do not state their carrier. Give frequency or wavelength")
    *batch, users, stops, antennas = measured.samples.shape
    axes, points = len(measured.axes), measured.points
    if axes == 1 and points.shape[-2:] != (stops, 1):
        points = points[..., None]
    points = np.broadcast_to(points, (*batch, users, stops, axes)).reshape(-1, axes)
    values = measured.samples.reshape(-1, antennas)
    row = np.arange(len(points)) // stops
    is_placed = np.isfinite(points).all(axis=1)
    points, values, row = points[is_placed], values[is_placed], row[is_placed]

    # Visits to one point are averaged. As separate ports, the luckiest noise would be chosen.
    position, port = np.unique(points, axis=0, return_inverse=True)
    shape = (np.prod([*batch, users]), len(position), antennas)
    total, visits = np.zeros(shape, np.complex128), np.zeros(shape)
    np.add.at(total, (row, port.ravel()), np.nan_to_num(values) * ~np.isnan(values))
    np.add.at(visits, (row, port.ravel()), ~np.isnan(values))
    whole = np.asarray(visits.all(axis=(0, 2)))
    if not whole.any():
        raise ValueError(
            "ports need the samples of all users at the same points, and no point has them all. "
            "Fit the samples, and use estimate(...).paths().ports(position)"
        )
    if not whole.all():
        warn(f"{(~whole).sum():,} of {len(whole):,} points lack a sample, and are left out")
    table = (total[:, whole] / visits[:, whole]).swapaxes(1, 2)
    own = () if antennas == 1 else (antennas,)
    return Ports(
        table.reshape(*batch, users, *own, -1),
        position[whole],
        wavelength,
        user_antennas=own[0] if own else None,
        labels=measured.labels or None,
    )
