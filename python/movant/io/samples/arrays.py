"""Samples from the named arrays of a .npz or .mat file."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from movant.estimation.sounding import checked_points, checked_samples
from movant.io.channels.frequencies import at_carrier
from movant.io.channels.layout import Array
from movant.io.channels.variables import Variables
from movant.io.samples.samples import Samples, samples_of
from movant.io.store import Store
from movant.model.common.immutable import checked_labels
from movant.model.propagation.selection import Selection, named_users, warn

_NAMES = {"points": ("points", "position", "positions"), "samples": ("samples", "H")}
_ORDER = "BKSN"


def read(
    store: Store,
    path: Path,
    wavelength: float | None,
    select: Selection,
    variables: Mapping[str, str] | None,
    order: str | None,
) -> Samples:
    file = Variables(store, variables, _NAMES)
    points, stored = file.numbers("points", "iuf"), file.numbers("samples", "iufc")
    if object in (points.dtype, stored.dtype):
        raise ValueError("points and samples must be plain arrays, not cells. Pad them with NaN")
    label_count = file.label_count()
    others = [max(points.shape, default=1), label_count or 1]
    stored, order, wavelength, _ = at_carrier(file, stored, order, wavelength, others=others)
    if wavelength is None and ("wavelength" in file or "frequency" in file):
        wavelength = file.wavelength()

    # MATLAB has no vectors.
    points = points.ravel() if points.ndim == 2 and 1 in points.shape[:1] else points
    if file.from_matlab and not order and _lost_its_antenna(stored, points, label_count):
        stored = stored[..., None]
    samples = _arranged(stored, str(order).upper() if order else _usual_order(stored, points))
    users, size, _ = samples.shape[-3:]
    if points.ndim == 2 and points.shape[0] in {2, 3} - {users} and points.shape[1] == size > 3:
        points = points.T
    if size not in points.shape[-2:] and points.size > 1:
        raise ValueError(
            f"samples has shape {stored.shape}, which was read as {size} points, but points has "
            f'shape {points.shape}. Give order, as in "NSK", or "BKS" for a batch with one '
            "antenna: K users, S points, N antennas, B problems"
        )
    values = checked_samples(samples)
    positions, _ = checked_points(np.atleast_1d(points), values.shape)
    positions = positions.reshape(
        *(values.shape[:-2] if len(positions) > 1 else ()), *positions.shape[1:]
    )

    names = file.labels(users)
    doubts = [] if order else list(_order_doubts(values, named=bool(names), file=file))
    if points.shape == (users, size) and users in (2, 3) and size > 3 and file.from_matlab:
        doubts.append(
            f"points was read as a rail for each of the {users} users. If its rows are axes, save "
            f"it as {size}×{users}; {users}×{size}×1 in a .npz file confirms this reading"
        )
    if stored.dtype.kind != "c":
        doubts.append("samples are real numbers. They must be complex amplitudes, with phases")
    for doubt in doubts:
        warn(f"{path}: {doubt}")

    labels = checked_labels(names, users)
    if select is not None:
        kept = named_users(labels, select)
        labels, values = tuple(labels[user] for user in kept), values.take(kept, axis=-3)
        positions = positions.take(kept, axis=-3) if positions.ndim > 2 else positions
    return samples_of(positions, values, labels, wavelength, "xyz"[: positions.shape[-1]])


def _lost_its_antenna(samples: Array, points: Array, labels: int | None) -> bool:
    """Whether the labels show that this was (..., K, S, 1) before MATLAB dropped its last axis."""
    if samples.ndim < 2 or samples.shape[-2] != labels or samples.shape[-3:-2] == (labels,):
        return False
    return samples.shape[-1] in points.shape[-2:] and labels != max(points.shape, default=1)


def _usual_order(samples: Array, points: Array) -> str:
    if samples.ndim > 2:
        return "B" * (samples.ndim - 3) + "KSN"
    if samples.size == max(samples.shape, default=1) and samples.size in points.shape[-2:]:
        return "SN" if samples.shape[1:] == (1,) else "KS"[2 - samples.ndim :]
    raise ValueError(
        f"samples has shape {samples.shape}, so it lacks the axis of the users or of the antennas. "
        'Give order, as in "SN" for one user or "KS" for one antenna: K users, S points, N antennas'
    )


def _arranged(samples: Array, order: str) -> Array:
    """As (..., K, S, N)."""
    own = order.replace("B", "")
    if set(order) - set(_ORDER) or len(set(own)) < len(own) or len(order) < samples.ndim:
        raise ValueError(
            f"order must name each of the {samples.ndim} axes of samples: K users, S points, N "
            f"antennas, B problems; got {order!r}"
        )
    # MATLAB drops the last axes if their length is 1.
    order += "".join(letter for letter in "KSN" if letter not in order)
    whole = samples.reshape(samples.shape + (1,) * (len(order) - samples.ndim))
    return whole.transpose(sorted(range(len(order)), key=lambda at: _ORDER.index(order[at])))


def _order_doubts(samples: Array, *, named: bool, file: Variables) -> Iterator[str]:
    *batch, users, size, antennas = samples.shape
    swapped = users > antennas > 1 and not named
    # NumPy files are in the order of `estimate` if they fit it, but MATLAB has other habits.
    if swapped or (file.from_matlab and size > 1 and size in (users, antennas)):
        own = "B" * len(batch) + "KSN"
        yield (
            f"samples was read as {users} users, {size} points and {antennas} antennas. If that "
            f'is wrong, give order, as in "NSK"; "{own}" confirms this reading'
        )
