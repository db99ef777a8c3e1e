"""An `Array` from a dict of its arguments, in which `elements` may stand for `start`."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from movant.model.arrays.array import RULES, Array
from movant.model.common import limits
from movant.model.common.checks import Floats, finite_floats, nearest_hint, whole_number

KEYS = ("elements", *RULES)


def require_keys(name: str, settings: Mapping[str, Any]) -> None:
    for key in settings.keys() - set(KEYS):
        raise ValueError(
            f"{name} has no field {key!r}; it takes {', '.join(KEYS)}.{nearest_hint(key, KEYS)}"
        )
    if ("elements" in settings) == ("start" in settings):
        raise ValueError(f"{name} needs either elements or start, and not both")


def array_of(settings: Mapping[str, Any], axes: int, wavelength: float) -> Array:
    """With `elements`, the start is a grid in the region's centre. A region of 0 fixes it."""
    fields = dict(settings)
    if not can_move(fields):
        fields["region"] = None
    if "elements" in fields:
        elements = fields.pop("elements")
        # One element at the origin lets `Array` check the other fields first.
        checked = Array(np.zeros((1, axes)), **fields)
        fields["start"] = _grid(elements, checked, wavelength)
    elif np.shape(fields["start"]) in ((), (axes,)):
        fields["start"] = np.reshape(fields["start"], (1, -1))
    return Array(**fields)


def can_move(settings: Mapping[str, Any] | None) -> bool:
    region = (settings or {}).get("region")
    return region is not None and bool(finite_floats("region", region).any())


def axes_of(settings: Mapping[str, Any] | None) -> int | None:
    """The number of axes that an array's start, or else its region, shows."""
    start, region = (np.shape((settings or {}).get(name, 0)) for name in ("start", "region"))
    if len(start) > 1:
        return int(start[-1])
    if region and 1 < region[-1] <= 3:
        return int(region[-1])
    return 1 if "start" in (settings or {}) else None


def grid_counts(name: str, grid: object) -> tuple[int, ...]:
    """One count; or rows and columns, as in "2x4", with any layers first."""
    parts = re.split(r"\s*[xX×*]\s*", grid.strip()) if isinstance(grid, str) else None
    if parts is not None and (len(parts) > 3 or not all(map(str.isdecimal, parts))):
        raise ValueError(f'{name} must be a count, or rows by columns as in "2x4"; got {grid!r}')
    given: Any = [grid] if parts is None else map(int, parts)
    return tuple(whole_number(name, count) for count in given)


def element_counts(elements: object) -> tuple[int, ...]:
    counts = grid_counts("elements", elements)
    limits.require_within("elements in an array", math.prod(counts), limits.ELEMENTS)
    return counts


def _grid(elements: object, array: Array, wavelength: float) -> Floats:
    """Half a wavelength apart, or at the spacing if that is larger or if nothing else fits."""
    counts, axes = element_counts(elements), np.shape(array.start)[-1]
    region = np.full(axes, np.inf)
    if array.region is not None:
        # Where users' regions differ, the grid lies in the part that all of them have.
        region = np.minimum(region, np.atleast_2d(array.region)).reshape(-1, axes).min(axis=0)
    free = np.flatnonzero(region)
    if len(counts) > max(len(free), 1) and math.prod(counts[: len(counts) - len(free)]) > 1:
        raise ValueError(f"elements is {elements}, which needs {len(counts)} axes, not {len(free)}")
    spacing = float(np.max(array._spacing_at(wavelength)))
    for pitch in (max(spacing, wavelength / 2), *filter(None, [spacing])):
        room = np.floor(region[free] / pitch + 1e-9) + 1
        if shape := _fitting(counts, room):
            break
    else:
        size = " × ".join(f"{length / wavelength:.4g}" for length in region)
        raise ValueError(
            f"a grid of {elements} elements, {pitch / wavelength:.4g} wavelengths apart, does not "
            f"fit in a region of {size} wavelengths"
        )
    # The first axis counts fastest, so that a row runs along it.
    steps = np.unravel_index(np.arange(math.prod(counts)), shape, order="F")
    start = np.zeros((math.prod(counts), axes))
    start[:, free[: len(shape)]] = pitch * np.stack(steps, axis=-1)[:, : len(free)]
    if array.region is None:
        return start
    centred: Floats = np.clip(start + (region - start.max(axis=0)) / 2, 0, region)
    return centred


def _fitting(counts: tuple[int, ...], room: Floats) -> tuple[int, ...] | None:
    """The points on each free axis. One count makes a line, or the squarest grid that fits."""
    room = np.pad(room, (0, 3 - len(room)), constant_values=1)
    shapes = [counts[::-1]]
    if len(counts) == 1:
        shapes = [(across, -(-counts[0] // across)) for across in range(counts[0], 0, -1)]
    fitting = [shape for shape in shapes if (shape <= room[: len(shape)]).all()]
    return min(fitting, key=max, default=None)
