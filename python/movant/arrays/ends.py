"""The station's array, or all the users', checked and laid out as the Rust core takes it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from movant import _native
from movant.arrays.spacing import require_spaced_start
from movant.model.arrays.array import RULES, Array
from movant.model.common import limits
from movant.model.common.batching import (
    Parameters,
    Shape,
    as_rows,
    batch_of,
    single_row,
    spelled_out,
    widened_rows,
)
from movant.model.common.checks import Floats

#: What the last axes of an argument are, by their number.
AXES = ("", "users", "elements, then axes,", "users, elements, then axes,")


class End(NamedTuple):
    #: One problem's positions: (N, D), or (K, M, D).
    shape: Shape
    movable: bool
    stepped: bool
    #: The fields of `Array`, with their defaults resolved. A clearance that was not given is NaN.
    parameters: Parameters
    batch_shape: Shape

    def field(self, name: str) -> Floats:
        """Read-only, with every axis."""
        core = self.shape if RULES[name].scope == "axis" else self.shape[:-2]
        return spelled_out(self.parameters[name], self.batch_shape, core)

    def clearance(self) -> Floats:
        """The clearance that a solver's designs keep."""
        given = self.field("clearance")
        return np.where(np.isnan(given), self.field("spacing") / 2, given)

    def reach(self) -> tuple[Floats, Floats]:
        """The least and the greatest coordinates that each element can have."""
        start = self.field("start")
        return (np.zeros_like(start), self.field("region")) if self.movable else (start, start)

    def widened(self, batch: Shape) -> End:
        if batch == self.batch_shape:
            return self
        rows = widened_rows(self.parameters, self.batch_shape, batch)
        return self._replace(parameters=rows, batch_shape=batch)

    def single(self, row: int) -> End:
        return self._replace(parameters=single_row(self.parameters, row), batch_shape=())

    def native(self) -> _native._End:
        return {
            "parameters": self.parameters,
            "position_shape": self.shape,
            "movable": self.movable,
            "stepped": self.stepped,
        }


def end_of(name: str, array: Array, owners: Shape, axes: int, wavelength: float) -> End:
    """`owners` is () for the station, and (K,) for the users."""
    # Simulators pass one Array with draw after draw, so its last check is kept on it.
    key = (owners, axes, wavelength)
    kept = vars(array).get("_end")
    if kept is None or kept[0] != key:
        kept = vars(array)["_end"] = (key, _checked_end(name, array, *key))
    end: End = kept[1]
    return end


def _checked_end(name: str, array: Array, owners: Shape, axes: int, wavelength: float) -> End:
    elements, own_axes = np.shape(array.start)[-2:]
    if own_axes != axes:
        end = "user" if owners else "station"
        advice = f"Give each element {axes} coordinate{'s' * (axes > 1)}"
        if own_axes < axes:
            advice += f', or restrict the paths, as in paths.along({end}="{"xyz"[:own_axes]}")'
        raise ValueError(
            f"the axes do not match: {name}.start, of shape {np.shape(array.start)}, has "
            f"{own_axes}, but the paths have {axes} at that end. {advice}."
        )
    defaults = {"spacing": array._spacing_at(wavelength), "clearance": np.nan}
    values: Parameters = {}
    for field in RULES:
        given = getattr(array, field)
        values[field] = defaults.get(field, 0.0) if given is None else given
    farthest = max(np.max(values["region"], initial=0), np.abs(values["start"]).max(initial=0))
    limits.require_within(
        f"wavelengths in the region of {name}", farthest / wavelength, limits.REGION, "Use metres."
    )
    shape = (*owners, elements, axes)
    cores = {field: shape if rule.scope == "axis" else owners for field, rule in RULES.items()}
    batch = batch_of(values, cores, (), f"{name}.", AXES)
    require_spaced_start(name, array, wavelength)
    movable = array.region is not None
    stepped = movable and bool(np.any(values["step"]))
    return End(shape, movable, stepped, as_rows(values, cores, batch), batch)
