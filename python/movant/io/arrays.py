"""A channel from the named arrays of a .npz or .mat file."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from movant._arrays import FORMAT, FORMAT_KEY
from movant._labels import listing
from movant.io.layout import Array, arrange, fits_the_model
from movant.io.store import Store
from movant.model import limits
from movant.model.checks import numeric, require_choice
from movant.model.paths import Parts
from movant.model.selection import Selection, chosen_users, warn
from movant.model.station import carrier_wavelength

#: What each array may be called.
_NAMES = {
    "response": ("response", "G"),
    "direction": ("direction",),
    "wavelength": ("wavelength", "lambda"),
    "frequency": ("frequency",),
    "labels": ("labels",),
}


def read_arrays(
    store: Store,
    wavelength: float | None,
    variables: Mapping[str, str] | None,
    order: str | None,
    select: Selection,
    drop_empty: bool,
) -> Parts:
    """See `load_channel`."""
    if not isinstance(variables := {} if variables is None else variables, Mapping):
        raise TypeError(f'variables must be like {{"response": "H"}}; got {variables!r}')
    for role in variables:
        require_choice("each key of variables", role, _NAMES)
    # NumPy files, and those that movant wrote, are in the model's order if they fit it.
    in_order = _is_ours(store) or not store.from_matlab
    response = _numbers("response", _required(store, "response", variables), "iufc")
    direction = _numbers("direction", _required(store, "direction", variables), "iuf")
    wavelength = wavelength or _wavelength(store, variables)
    if order is not None or not (in_order and fits_the_model(response, direction)):
        response, direction = arrange(response, direction, order)

    *batch, users, paths, antennas = response.shape
    labels = _labels(store, variables, users)
    with np.errstate(invalid="ignore"):
        live = (np.isfinite(response) & (response != 0)).any(axis=-1)
    has_path = live.any(axis=(*range(len(batch)), -1)) | (math.prod(batch) == 0)
    kept = chosen_users(labels, has_path, select, drop_empty)
    limits.require_channel_size(math.prod(batch), len(kept), paths, antennas)
    labels = [labels[user] for user in kept]
    response, direction = (array.take(kept, axis=len(batch)) for array in (response, direction))
    _clear_padding(response, direction, labels)
    return Parts(response, direction, wavelength, labels)


def _is_ours(store: Store) -> bool:
    if FORMAT_KEY not in store.names:
        return False
    version = _scalar(FORMAT_KEY, store.read(FORMAT_KEY))
    if version > FORMAT:
        raise ValueError(
            f"this file has format {version:g}, from a newer movant; this release reads up to "
            f"format {FORMAT}. Upgrade movant"
        )
    return True


def _found(store: Store, role: str, variables: Mapping[str, str]) -> Any:
    """The array that plays `role`, or None. Letter case matters only where it has to."""
    if role in variables:
        variable, dot, field = str(variables[role]).partition(".")
        if variables[role] in store.names:
            return store.read(variables[role])
        names = [name + dot + field for name in _matching(store, (variable,))]
        if not names or (dot and not store.from_matlab):
            raise ValueError(f"there is no {variables[role]!r}, only {listing(store.names)}")
    else:
        names = _matching(store, _NAMES[role])
    arrays = [store.read(name) for name in names]
    if any(a.dtype == object or not np.array_equal(arrays[0], a) for a in arrays[1:]):
        raise ValueError(
            f"{listing(names)} could each be the {role}. Choose one, as in "
            f"variables={{{role!r}: {names[0]!r}}} (--variables {role}={names[0]})"
        )
    return arrays[0] if arrays else None


def _matching(store: Store, wanted: tuple[str, ...]) -> list[str]:
    exact = [name for name in store.names if name in wanted]
    lowered = [name.lower() for name in wanted]
    return exact or [name for name in store.names if name.strip().lower() in lowered]


def _required(store: Store, role: str, variables: Mapping[str, str]) -> Any:
    if (array := _found(store, role, variables)) is None:
        raise ValueError(
            f"there is no {' or '.join(_NAMES[role])}; the file holds "
            f"{listing(store.names) or 'nothing'}. If it has another name, pass "
            f"variables={{{role!r}: NAME}} (--variables {role}=NAME)"
        )
    return array


def _numbers(role: str, array: Array, kinds: str) -> Array:
    for each in array.flat if array.dtype == object else (array,):
        if each.size:
            numeric(role, each, kinds)
    return array


def _scalar(role: str, array: Array) -> float:
    values = np.unique(numeric(role, array))
    if len(values) != 1:
        raise ValueError(f"{role} must be one number; it has shape {array.shape}")
    return float(values[0])


def _wavelength(store: Store, variables: Mapping[str, str]) -> float:
    named = [role for role in ("wavelength", "frequency") if role in variables]
    for role in named or ("wavelength", "frequency"):
        if (array := _found(store, role, variables)) is not None:
            value = _scalar(role, array)
            return carrier_wavelength(*((value, None) if role == "wavelength" else (None, value)))
    raise ValueError(
        f"there is no wavelength, lambda or frequency; the file holds {listing(store.names)}. "
        "Give the wavelength or frequency, or name its variable in variables"
    )


def _labels(store: Store, variables: Mapping[str, str], users: int) -> list[str]:
    try:
        array = _found(store, "labels", variables)
        if array is not None:
            return _texts(array, users, pads=store.from_matlab)
    except TypeError as error:
        # Other people's files may use the name for something else.
        if "labels" in variables:
            raise
        warn(f"the users are numbered from 0, because {error}")
    return [str(user) for user in range(users)]


def _texts(array: Array, users: int, *, pads: bool) -> list[str]:
    """With `pads`, a plain array of text is a char matrix, whose rows end in padding."""

    def text(value: Any) -> str:
        if isinstance(value, np.ndarray):
            return "".join(map(text, value.flat))
        if isinstance(value, bytes):
            return value.decode(errors="replace")
        return f"{value:.15g}" if isinstance(value, np.floating) else str(value)

    if array.size != users:
        raise TypeError(f"labels holds {array.size} names for {users} users")
    names = [text(value) for value in array.flat]
    return [name.rstrip(" ") for name in names] if pads and array.dtype.kind == "U" else names


def _clear_padding(response: Array, direction: Array, labels: list[str]) -> None:
    """Zero the paths that are NaN throughout. NaN in part of a real path is an error."""
    missing, vectors = np.isnan(response), direction
    if direction.ndim < response.ndim:
        vectors = direction[..., None]
    lost = missing.any(axis=-1) | np.isnan(vectors).any(axis=-1)
    if not lost.any():
        return
    if (broken := lost & ~(missing | (response == 0)).all(axis=-1)).any():
        *_, user, path = np.argwhere(broken)[0]
        raise ValueError(
            f"path {path} (counting from 0) of user {labels[user]!r} is NaN in part. "
            "Padding must be NaN or 0 in the whole of its response"
        )
    response[lost] = direction[lost] = 0
