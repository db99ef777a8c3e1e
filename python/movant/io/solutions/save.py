"""Write any solution, field by field, as JSON, .npz or MATLAB .mat."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from movant._files import StrPath, atomic_path
from movant._native import __version__
from movant.io import containers
from movant.io.solutions.layout import LAYOUT_KEY, Result, arrays_of, layout_of
from movant.io.text import TEXT_BYTES

SUFFIXES = (".json", *containers.SUFFIXES)


def save_solution(
    path: StrPath, solution: Result, context: Mapping[str, ArrayLike] | None = None
) -> None:
    """Whole or not at all. `context` is more named values, such as what was solved."""
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise ValueError(f"path must end in .json, .npz or .mat; got {str(path)!r}")
    if suffix == ".json":
        text = as_json(solution, context) + "\n"
        with atomic_path(path) as temporary:
            temporary.write_bytes(text.encode())
        size, limit = len(text), TEXT_BYTES
    else:
        layout = json.dumps(layout_of(solution))
        containers.write_arrays(path, _contents(solution, context) | {LAYOUT_KEY: layout})
        size = sum(array.size * max(array.itemsize, 8) for array in arrays_of(solution).values())
        limit = containers.ARRAY_BYTES
    if size > limit:
        # Other programs can still read it, so the result of a long solve is not thrown away.
        warnings.warn(
            f"{path} is written, but is past the {limit / 2**20:,g} MiB that load_solution reads. "
            "To read it back, solve and save the batch in parts.",
            stacklevel=3,
        )


def _contents(solution: Result, context: Mapping[str, ArrayLike] | None) -> dict[str, ArrayLike]:
    return {"movant_version": __version__, **arrays_of(solution), **(context or {})}


def as_json(solution: Result, context: Mapping[str, ArrayLike] | None = None) -> str:
    """One key a line. NaN and infinity are null; complex arrays have "real" and "imag"."""
    layout = layout_of(solution)
    for name, array in arrays_of(solution).items():
        field = layout["fields"][name]
        if field["type"] == "float" and np.any(array == np.inf):
            field["inf"] = np.flatnonzero(array == np.inf).tolist()
        if field["type"] == "float" and np.any(array == -np.inf):
            field["-inf"] = np.flatnonzero(array == -np.inf).tolist()
    contents = {containers.FORMAT_KEY: containers.FORMAT, **_contents(solution, context)}
    plain = {name: _plain(value) for name, value in contents.items()} | {LAYOUT_KEY: layout}
    lines = (f'  "{name}": {json.dumps(value, allow_nan=False)}' for name, value in plain.items())
    return "{\n" + ",\n".join(lines) + "\n}"


def _plain(value: ArrayLike) -> object:
    if isinstance(value, str | tuple):
        return value
    array = np.asarray(value)
    if array.dtype.kind == "c":
        return {"real": _plain(array.real), "imag": _plain(array.imag)}
    if array.dtype.kind == "f":
        array = np.where(np.isfinite(array), array, np.array(None))
    return array.tolist()
