"""`load_solution`: read back what a solution's `save` and a command's `--out` wrote."""

import dataclasses
import json
import reprlib
from collections.abc import Callable, Collection
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from movant._files import StrPath
from movant._labels import listing
from movant.io import containers
from movant.io.matlab import open_matlab
from movant.io.npz import NpzStore
from movant.io.solutions.layout import (
    CLASSES,
    LAYOUT_KEY,
    TYPES,
    Field,
    Result,
    Stored,
    layout_of_release_1_0,
)
from movant.io.solutions.save import SUFFIXES
from movant.io.text import json_fault, read_text
from movant.model.arrays.solution import ArraySolution
from movant.model.common.checks import require_choice
from movant.model.users.solution import Solution

_DTYPES = {
    "float": np.float64,
    "complex": np.complex128,
    "int": np.int64,
    "bool": np.bool_,
    "str": np.str_,
}


def load_solution(path: StrPath) -> Solution | ArraySolution:
    """Read a solution from the .json, .npz or .mat file that its `save` or `--out` wrote.

    That of `movant solve` is a `Solution`, and that of `movant place` an `arrays.ArraySolution`.
    Every field has the values, shape and type that it was saved with. Files of release 1.0.0 have
    the `reason` "unknown".
    """
    path = Path(path)
    # Opened first, so that a missing file is reported as such whatever else is wrong.
    path.open("rb").close()
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    try:
        if suffix == ".json":
            document = _parsed(read_text(path, cure="save it as UTF-8").content)
            solution = _read(document.keys(), document.__getitem__, suffix)
        elif path.suffix.lower() in SUFFIXES:
            with closing(NpzStore(path) if suffix == ".npz" else open_matlab(path)) as store:
                solution = _read(store.names, store.read, suffix)
        else:
            hint = (
                ". A CSV file lacks the combiner or precoder; pandas reads it"
                if suffix == ".csv"
                else ""
            )
            raise ValueError(f"a solution's file must end in .json, .npz or .mat{hint}")
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None
    return solution


def _parsed(text: str) -> dict[str, object]:
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise ValueError(json_fault(error)) from None
    except RecursionError:
        raise ValueError("not a solution: its lists are nested too deeply") from None
    if not isinstance(document, dict):
        raise ValueError("not a solution, which is one JSON object")
    return document


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    found: dict[str, object] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"{reprlib.repr(key)} is given twice")
        found[key] = value
    return found


def _read(names: Collection[str], raw: Callable[[str], object], suffix: str) -> Result:
    def array(name: str) -> Stored:
        return (
            _from_json(name, raw(name)) if suffix == ".json" else _from_store(np.asarray(raw(name)))
        )

    if containers.FORMAT_KEY in names:
        version = _typed(containers.FORMAT_KEY, array(containers.FORMAT_KEY), "int", [])
        if version.item() > containers.FORMAT:
            raise ValueError(
                f"it has format {version}, and this version of movant reads up to "
                f"{containers.FORMAT}. Update movant"
            )
    if LAYOUT_KEY in names:
        layout = raw(LAYOUT_KEY)
        if suffix != ".json":
            layout = _parsed(_typed(LAYOUT_KEY, array(LAYOUT_KEY), "str", []).item())
        kind, fields = _checked_layout(layout)
        _require_fields(kind, [name for name in fields if name in names], names, fields)
        stored = {name: array(name) for name in fields}
    else:
        _require_fields(Solution, names, names)
        wanted = (*(field.name for field in dataclasses.fields(Solution)), "direction")
        stored = {name: array(name) for name in wanted if name in names}
        kind, fields = _checked_layout(layout_of_release_1_0(stored, suffix == ".mat"))
        if suffix == ".json" and stored["upper_bound"].dtype.kind == "f":
            # Null stood for NaN and infinity alike. A bound that is not known is infinite.
            fields["upper_bound"]["inf"] = np.flatnonzero(np.isnan(stored["upper_bound"])).tolist()
    build: Callable[..., Result] = kind
    return build(**{name: _restored(name, stored[name], field) for name, field in fields.items()})


def _checked_layout(layout: object) -> tuple[type[Result], dict[str, Field]]:
    """The class, and those of its fields that the file describes."""
    try:
        name = str(_object(layout)["class"])
        fields = _object(_object(layout)["fields"])
        described = {each: _checked_field(_object(field)) for each, field in fields.items()}
    except (KeyError, TypeError, ValueError):
        raise ValueError(f"{LAYOUT_KEY} is damaged") from None
    if name not in CLASSES:
        raise ValueError(f"it holds a {name!r}, which this version of movant does not know")
    own = [field.name for field in dataclasses.fields(CLASSES[name])]
    return CLASSES[name], {each: described[each] for each in own if each in described}


def _object(value: object) -> dict[str, object]:
    if not isinstance(value, dict):
        raise TypeError("not a JSON object")
    return value


def _checked_field(field: dict[str, object]) -> Field:
    def whole(key: str) -> list[int]:
        # Some programs write every number of a JSON file with a point.
        return list(map(int, _typed(key, _from_json(key, field[key]), "int", [-1]).tolist()))

    require_choice("type", field["type"], TYPES)
    field = {"inf": [], "-inf": []} | field
    kind = str(field["type"])
    return {"type": kind, "shape": whole("shape"), "inf": whole("inf"), "-inf": whole("-inf")}


def _require_fields(
    kind: type[Result],
    found: Collection[str],
    names: Collection[str],
    promised: Collection[str] = (),
) -> None:
    needed = [f.name for f in dataclasses.fields(kind) if f.default is dataclasses.MISSING]
    if missing := [name for name in dict.fromkeys([*needed, *promised]) if name not in found]:
        if "rows" in names:
            raise ValueError("this seems to be a sweep's table, not a solution")
        if "response" in names and set(needed) <= set(missing):
            raise ValueError("this seems to be a channel, not a solution. Use load_channel")
        if "position" in names and "status" not in names and {"channel", "coefficient"} & {*names}:
            raise ValueError("this seems to hold ports or point sources, not a solution")
        if "coefficient" in names and set(needed) <= set(missing):
            raise ValueError("this seems to hold paths, not a solution. Use load_paths")
        raise ValueError(f"not a whole solution: it lacks {listing(missing)}")


def _from_json(name: str, value: object) -> Stored:
    if isinstance(value, dict) and value.keys() == {"real", "imag"}:
        real, imag = (_from_json(name, value[part]) for part in ("real", "imag"))
        if real.shape != imag.shape or not {real.dtype.kind, imag.dtype.kind} <= set("if"):
            raise ValueError(f"{name} must have real and imag parts of numbers, in one shape")
        # Not real + 1j * imag, which would spread a NaN from one part to the other.
        return np.stack([real, imag], axis=-1).astype(np.float64).view(np.complex128)[..., 0]
    cells = np.array(value, dtype=object)
    types = set(map(type, cells.ravel()))
    for allowed, dtype in (({int}, np.int64), ({bool}, np.bool_), ({str}, np.str_)):
        if types == allowed:
            with suppress(OverflowError):
                return cells.astype(dtype)
    if types <= {int, float, type(None)}:
        with suppress(OverflowError):
            return cells.astype(np.float64)
    raise ValueError(f"{name} must hold one kind of value, in rows of one length")


def _from_store(array: Stored) -> Stored:
    """MATLAB keeps an array of strings as cells."""
    if array.dtype != object:
        return array
    texts = ["".join(cell.ravel().tolist()) for cell in array.flat]
    return np.array(texts, dtype=np.str_).reshape(array.shape)


def _typed(name: str, array: Stored, kind: str, shape: list[int]) -> Stored:
    """`array` with this type and shape, if that changes no value. A length of -1 is any."""
    wrong_shape = ValueError(f"{name} must have shape {tuple(shape)}; got {array.shape}")
    try:
        shaped = array.reshape(shape)
    except (ValueError, OverflowError):
        raise wrong_shape from None
    if not array.size:
        return np.empty(shaped.shape, _DTYPES[kind])
    # Only axes of length 1 come and go. Any other change would scramble the values.
    if shaped.squeeze().shape != array.squeeze().shape:
        raise wrong_shape
    allowed = {"str": "U", "complex": "iufc", "bool": "biuf"}.get(kind, "iuf")
    if array.dtype.kind in allowed:
        with np.errstate(invalid="ignore"):
            typed: Stored = shaped.astype(_DTYPES[kind], order="C")
        if kind not in ("int", "bool") or (typed == shaped).all():
            return typed
    got = reprlib.repr(array.ravel()[:4].tolist())
    raise ValueError(f"{name} must hold values of type {kind}; got {got}")


def _restored(name: str, array: Stored, field: Field) -> object:
    array = _typed(name, array, field["type"], field["shape"])
    for places, infinity in ((field["inf"], np.inf), (field["-inf"], -np.inf)):
        if not places:
            continue
        if field["type"] != "float" or not all(0 <= place < array.size for place in places):
            raise ValueError(f"{LAYOUT_KEY} is damaged")
        flat = array.reshape(-1)
        flat[places] = np.where(np.isnan(flat[places]), infinity, flat[places])
    return array if array.ndim else array.item()
