"""Find the variables of a .npz or .mat file by the roles that they play."""

import re
from collections.abc import Mapping

import numpy as np

from movant._labels import listing
from movant.io.channels.layout import Array
from movant.io.containers import BATCH_KEY, FORMAT, FORMAT_KEY
from movant.io.contents import contents
from movant.io.store import Store
from movant.model.common.checks import numeric, require_choice
from movant.model.propagation.selection import warn
from movant.model.propagation.station import carrier_wavelength

#: What each array of a channel or of paths may be called, and then those that any file may have.
_CHANNEL_NAMES = {
    "response": ("response", "G"),
    "direction": ("direction",),
    "coefficient": ("coefficient",),
    "station_direction": ("station_direction",),
    "user_direction": ("user_direction",),
    "delay": ("delay",),
}
_COMMON_NAMES = {
    "wavelength": ("wavelength", "lambda"),
    "frequency": ("frequency",),
    "labels": ("labels",),
}
_ANGLE_NAME = re.compile(r"theta|phi|azim|elev|zenith|angle|(?<![a-z])[az]o[ad]")
_RESPONSE_MATRIX_NAME = re.compile(r"sigma|prm|prv")
#: Versions 1 and 2 have one such variable in each file of a scenario; version 3 has the set.
_DEEPMIMO_NAME = re.compile(r"(cir|dod|doa|pl|loc|los_tag)_array_full")
_DEEPMIMO_3_NAMES = {"channels", "rx_locs"}


class Variables:
    """An open file, and the caller's own names for what is in it."""

    def __init__(
        self,
        store: Store,
        given: Mapping[str, str] | None,
        names: Mapping[str, tuple[str, ...]] = _CHANNEL_NAMES,
    ) -> None:
        self._names = {**names, **_COMMON_NAMES}
        if not isinstance(given := {} if given is None else given, Mapping):
            raise TypeError(f'variables must be like {{"response": "H"}}; got {given!r}')
        for role in given:
            require_choice("each key of variables", role, self._names)
        self._store, self.given = store, given
        self.from_matlab, self.names, self.read = store.from_matlab, store.names, store.read
        #: Whether movant wrote the file, so that nothing in it is in doubt.
        self.is_ours = FORMAT_KEY in store.names
        if self.is_ours and (version := _scalar(FORMAT_KEY, store.read(FORMAT_KEY))) > FORMAT:
            raise ValueError(
                f"this file has format {version:g}, from a newer movant; this release reads up to "
                f"format {FORMAT}. Upgrade movant"
            )

    def __contains__(self, role: str) -> bool:
        return role in self.given or bool(self._matching(self._names[role]))

    def numbers(self, role: str, kinds: str) -> Array:
        """The array, or the cells, that play `role`."""
        array = self._found(role)
        if array is None:
            raise ValueError(
                f"there is no {' or '.join(self._names[role])}; the file holds "
                f"{contents(self.names)}. {self._what_it_seems()}If it has "
                f"another name, pass variables={{{role!r}: NAME}} (--variables {role}=NAME)"
            )
        for each in array.flat if array.dtype == object else (array,):
            if each.size:
                numeric(role, each, kinds)
        return array

    def wavelength(self) -> float:
        named = [role for role in ("wavelength", "frequency") if role in self.given]
        for role in named or ("wavelength", "frequency"):
            if (array := self._found(role)) is not None:
                value = _scalar(role, array)
                carrier = (value, None) if role == "wavelength" else (None, value)
                return carrier_wavelength(*carrier)
        raise ValueError(
            "there is no wavelength, lambda or frequency; the file holds "
            f"{contents(self.names)}. Give the wavelength or frequency, or name its "
            "variable in variables"
        )

    def labels(self, users: int) -> list[str] | None:
        """None if the file has no names that fit its users."""
        try:
            array = self._found("labels")
            return None if array is None else _texts(array, users, pads=self.from_matlab)
        except TypeError as error:
            # Other people's files may use the name for something else.
            if "labels" in self.given:
                raise
            warn(f"the users are numbered from 0, because {error}")
            return None

    def label_count(self) -> int | None:
        """How many users the labels suggest, before the arrays' axes are known."""
        try:
            array = self._found("labels")
        except TypeError:
            return None
        return None if array is None else array.size

    def batch_axes(self) -> int | None:
        return int(_scalar(BATCH_KEY, self.read(BATCH_KEY))) if BATCH_KEY in self.names else None

    def _found(self, role: str) -> Array | None:
        """The array that plays `role`, or None. Letter case matters only where it has to."""
        store = self._store
        if role in self.given:
            variable, dot, field = str(self.given[role]).partition(".")
            if self.given[role] in store.names:
                return store.read(self.given[role])
            names = [name + dot + field for name in self._matching((variable,))]
            if not names or (dot and not store.from_matlab):
                raise ValueError(f"there is no {self.given[role]!r}, only {contents(store.names)}")
        else:
            names = self._matching(self._names[role])
        arrays = [store.read(name) for name in names]
        if any(a.dtype == object or not np.array_equal(arrays[0], a) for a in arrays[1:]):
            raise ValueError(
                f"{listing(names)} could each be the {role}. Choose one, as in "
                f"variables={{{role!r}: {names[0]!r}}} (--variables {role}={names[0]})"
            )
        return arrays[0] if arrays else None

    def _matching(self, wanted: tuple[str, ...]) -> list[str]:
        exact = [name for name in self._store.names if name in wanted]
        lowered = [name.lower() for name in wanted]
        return exact or [name for name in self._store.names if name.strip().lower() in lowered]

    def _what_it_seems(self) -> str:
        """For a file that lacks an array: sentences on what it holds instead, if that is known."""
        names = self._store.names if "response" in self._names else []
        lowered = {name.lower() for name in names}
        for gains, kind in (("channel", "ports"), ("coefficient", "point_sources")):
            if {gains, "position"} <= lowered and "station_direction" not in lowered:
                return f"It seems to hold {kind.replace('_', ' ')}. Read it with load_{kind}. "
        if lowered >= _DEEPMIMO_3_NAMES or any(map(_DEEPMIMO_NAME.fullmatch, lowered)):
            return (
                "It seems to belong to a scenario of DeepMIMO 3 or older, whose files are not "
                "read. Load the scenario with DeepMIMO 4, and pass it to from_deepmimo. "
            )
        angles = [name for name in names if _ANGLE_NAME.search(name.lower())]
        matrices = [name for name in names if _RESPONSE_MATRIX_NAME.search(name.lower())]
        if angles and matrices:
            return (
                f"It seems to hold a field-response model's angles ({listing(angles)}) and its "
                f"path-response matrix Σ ({listing(matrices)}). It lacks the direction cosines, "
                "which papers define from the angles in different ways, and the response at the "
                "station's elements. Save coefficient (K×L, each user's diagonal of Σ), with "
                "station_direction and user_direction (K×L×D cosines). "
            )
        if {"coeff", "delay"} <= lowered:
            return (
                "It seems to hold a cluster model's coefficients, as QuaDRiGa gives. It lacks the "
                "direction of each sub-path, which decides how the channel changes with position. "
            )
        if angles:
            return (
                f"It seems to hold angles ({listing(angles)}), where direction cosines are needed, "
                "such as sin θ cos φ. "
            )
        return ""


def _scalar(role: str, array: Array) -> float:
    values = np.unique(numeric(role, array))
    if len(values) != 1:
        raise ValueError(f"{role} must be one number; it has shape {array.shape}")
    return float(values[0])


def _texts(array: Array, users: int, *, pads: bool) -> list[str]:
    """With `pads`, a plain array of text is a char matrix, whose rows end in padding."""

    def text(value: object) -> str:
        if isinstance(value, np.ndarray):
            return "".join(map(text, value.flat))
        if isinstance(value, bytes):
            return value.decode(errors="replace")
        return f"{value:.15g}" if isinstance(value, np.floating) else str(value)

    if array.size != users:
        raise TypeError(f"labels holds {array.size} names for {users} users")
    names = [text(value) for value in array.flat]
    return [name.rstrip(" ") for name in names] if pads and array.dtype.kind == "U" else names
