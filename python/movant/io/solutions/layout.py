"""What a solution's file says of its own fields, so that any solution class is read back exactly.

MATLAB has no scalars or vectors, only matrices. JSON has no infinity, and no shape for an empty
array. Each file therefore holds, under `LAYOUT_KEY`, its class and each field's type and shape.
"""

import dataclasses
from collections.abc import Mapping
from typing import NotRequired, TypeAlias, TypedDict

import numpy as np
from numpy.typing import NDArray

from movant.model.arrays.solution import ArraySolution
from movant.model.users.solution import Solution

Result: TypeAlias = Solution | ArraySolution
Stored: TypeAlias = NDArray[np.generic]
#: "inf" and "-inf" list the places, in the flattened array, at which JSON's null means that.
Field = TypedDict(
    "Field",
    {
        "type": str,
        "shape": list[int],
        "inf": NotRequired[list[int]],
        "-inf": NotRequired[list[int]],
    },
)
Layout = TypedDict("Layout", {"class": str, "fields": dict[str, Field]})

LAYOUT_KEY = "movant_layout"
#: The dataclasses that a file can hold, by the name that it gives. Their fields are arrays.
CLASSES: dict[str, type[Result]] = {"Solution": Solution, "ArraySolution": ArraySolution}
#: By the name that a file gives, and by NumPy's kinds.
TYPES = {"float": "f", "complex": "c", "int": "iu", "bool": "b", "str": "U"}


def arrays_of(solution: Result) -> dict[str, Stored]:
    """The fields that are not None."""
    values = {field.name: getattr(solution, field.name) for field in dataclasses.fields(solution)}
    return {name: np.asarray(value) for name, value in values.items() if value is not None}


def layout_of(solution: Result) -> Layout:
    kind = next(name for name, each in CLASSES.items() if isinstance(solution, each))
    fields = {name: _described(name, array) for name, array in arrays_of(solution).items()}
    return {"class": kind, "fields": fields}


def _described(name: str, array: Stored) -> Field:
    types = [each for each, kinds in TYPES.items() if array.dtype.kind in kinds]
    if not types:
        raise TypeError(f"{name} must hold numbers or text to be saved; got {array.dtype}")
    return {"type": types[0], "shape": list(array.shape)}


def layout_of_release_1_0(stored: Mapping[str, Stored], matlab: bool) -> Layout:
    """Release 1.0.0 wrote no layout. The combiner, (..., N, K), gives every shape but two."""
    if stored["combiner"].ndim < 2:
        raise ValueError(f"combiner must be (..., N, K); got shape {stored['combiner'].shape}")
    *batch, antennas, users = stored["combiner"].shape
    each_user = [*batch, users]
    axes = list(stored["position"].shape[len(each_user) :])
    # In MATLAB a rail's (K,) and one axis's (K, 1) are both a column. The channel tells which.
    if matlab and not batch and axes == [1] and np.ndim(stored.get("direction", 0)) < 3:
        axes = []
    each_axis = [*each_user, *axes[:1]]
    fields = {
        **dict.fromkeys(("position", "move"), ("float", each_axis)),
        **dict.fromkeys(
            ("power", "sinr", "throughput", "energy", "efficiency"), ("float", each_user)
        ),
        **dict.fromkeys(("objective", "upper_bound"), ("float", batch)),
        "combiner": ("complex", [*batch, antennas, users]),
        "feasible": ("bool", batch),
        "status": ("str", batch),
        "iterations": ("int", batch),
    }
    optional = {
        "steps": ("int", each_axis),
        "history": ("float", [*batch, -1]),
        "reason": ("str", batch),
    }
    fields |= {name: field for name, field in optional.items() if name in stored}
    described = {name: Field(type=kind, shape=shape) for name, (kind, shape) in fields.items()}
    return {"class": "Solution", "fields": described}
