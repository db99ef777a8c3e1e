"""Turn users' arguments into clean values, or raise an error that names the cause."""

import difflib
import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from movant.model.common import limits

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]


def numeric(name: str, value: ArrayLike, kinds: str = "iuf") -> NDArray[Any]:
    """`value` as an array of one of NumPy's dtype `kinds`. An array is not copied."""
    # Asking for the attribute first spares `import movant` the loading of numpy.ma.
    if hasattr(value, "_mask") and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(
            f"{name} must have a rectangular shape; its rows differ in length"
        ) from None
    if array.dtype.kind not in kinds:
        needed = "numbers" if "c" in kinds else "real numbers"
        got = repr(value) if array.ndim == 0 else f"an array of {array.dtype}"
        raise TypeError(f"{name} must hold {needed}; got {got}")
    return array


def first_offender(array: NDArray[Any], bad: NDArray[np.bool_]) -> str:
    """The first value where `bad` holds, with its index, for an error message."""
    index = tuple(int(i) for i in np.unravel_index(np.argmax(bad), bad.shape))
    shown = f"{array[index]:.10g}".replace("nan", "NaN")
    return f"{shown} at index {index[0] if len(index) == 1 else index}" if index else shown


def require_finite(name: str, array: NDArray[Any]) -> None:
    finite = np.isfinite(array)
    if not finite.all():
        raise ValueError(f"{name} must be finite; got {first_offender(array, ~finite)}")


def finite_floats(name: str, value: ArrayLike) -> Floats:
    """A C-ordered float64 array of finite values. It may share memory with `value`."""
    array = numeric(name, value)
    limits.require_within(f"entries in {name}", array.size, limits.ENTRIES)
    array = clean(array, np.float64)
    require_finite(name, array)
    return array


def finite_complexes(name: str, value: ArrayLike) -> Complexes:
    array = clean(numeric(name, value, "iufc"), np.complex128)
    require_finite(name, array)
    return array


def watts(name: str, value: ArrayLike) -> Floats:
    power = finite_floats(name, value)
    if (power < 0).any():
        raise ValueError(
            f"{name} must be zero or positive, in watts; got {first_offender(power, power < 0)}. "
            "For dBm, pass movant.dbm(...)."
        )
    return power


def clean(array: NDArray[Any], dtype: type[np.generic]) -> NDArray[Any]:
    """`array` in the memory layout that the Rust core reads: C-ordered and aligned."""
    array = np.asarray(array, dtype=dtype, order="C")
    return array if array.flags.aligned else array.copy()


def positive_number(name: str, value: object, unit: str = "") -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be one number; got {value!r}")
    number = float(value)
    if not 0 < number < math.inf:
        in_unit = f", in {unit}" if unit else ""
        raise ValueError(f"{name} must be positive and finite{in_unit}; got {number:g}")
    return number


def whole_number(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number; got {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}; got {value}")
    return int(value)


def nearest_hint(word: object, options: Collection[str]) -> str:
    """A sentence that suggests the option nearest to a mistyped `word`, or nothing."""
    nearest = difflib.get_close_matches(str(word).lower(), list(options), n=1)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""


def require_choice(name: str, value: object, options: Collection[str]) -> None:
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        error = ValueError if isinstance(value, str) else TypeError
        raise error(f"{name} must be one of {listed}; got {value!r}.{nearest_hint(value, options)}")
