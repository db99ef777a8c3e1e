"""Quantities as people write them: "10 dBm", "28 GHz", "0.5 lambda", "λ/8", "5 mm/s", "50 %"."""

import math
import re
import reprlib
import unicodedata
from collections.abc import Callable, Mapping
from contextlib import suppress
from decimal import Decimal, InvalidOperation

import numpy as np
from numpy.typing import ArrayLike

from movant.model.common.checks import Floats, nearest_hint

_WAVELENGTHS = ("lambda", "λ", "wavelength", "wavelengths", "lambdas")
_METRES = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
_JOULES = {"J": 1.0, "mJ": 1e-3, "uJ": 1e-6, "nJ": 1e-9}
_WATTS = {"W": 1.0, "kW": 1e3, "mW": 1e-3, "uW": 1e-6, "nW": 1e-9, "pW": 1e-12, "fW": 1e-15}


def _decibels(reference: float) -> Callable[[float], float]:
    return lambda level: 10.0 ** ((level + reference) / 10.0)


#: For each quantity, its units with their factor or conversion to SI. None: the wavelength.
_UNITS: dict[str, Mapping[str, float | Callable[[float], float] | None]] = {
    "power": {**_WATTS, "dBm": _decibels(-30), "dBW": _decibels(0)},
    "frequency": {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12},
    "length": {**_METRES, **dict.fromkeys(_WAVELENGTHS)},
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0},
    "speed": {
        **{f"{unit}/s": factor for unit, factor in _METRES.items()},
        **{f"{unit}/s": None for unit in _WAVELENGTHS},
    },
    "energy": _JOULES,
    "energy per length": {
        f"{above}/{below}": _JOULES[above] / _METRES[below]
        for above in ("J", "mJ", "uJ")
        for below in ("m", "cm", "mm")
    },
    "throughput": {"bit/Hz": 1.0, "bits/Hz": 1.0, "b/Hz": 1.0},
    "fraction": {"%": 0.01, "percent": 0.01},
    "gain": {"dB": _decibels(0)},
    "loss": {"dB/m": 1.0, "dB/cm": 100.0},
    "number": {},
}
_SPELLED_OUT = {
    **dict.fromkeys(("second", "seconds", "sec"), "s"),
    **dict.fromkeys(("metre", "metres", "meter", "meters"), "m"),
    **dict.fromkeys(("watt", "watts"), "W"),
    **dict.fromkeys(("joule", "joules"), "J"),
}
# Read in any letter case these would be milli, though as written they are mega.
_MEGA = re.compile(r"M[WJ]|Mm")

_NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_QUANTITY = re.compile(
    rf"(?P<sign>[+-]?) ?(?P<number>{_NUMBER})?(?: ?/ ?(?P<under>{_NUMBER}))? ?[*×·]? ?"
    rf"(?P<unit>[^0-9.,+-]*?)(?: ?/ ?(?P<after>{_NUMBER}))?"
)
_INFINITY = re.compile(r"\+?(?:inf(?:inity)?\b|∞)", re.IGNORECASE)
# "1.000" is one in some countries and a thousand in others.
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(?:[.,][0-9]{3})+")
_MOST_DIGITS = 100
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "μ": "u"})


def parse_quantity(value: object, quantity: str, wavelength: float | None = None) -> float:
    """A number, which is in SI units already, or text with a unit, in SI units."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError(f"expected a number, with or without a unit; got {value!r}")
    written = value.strip() if isinstance(value, str) else "inf" * (value == math.inf)
    if quantity == "speed" and _INFINITY.match(written):
        if unit := _split(written)[1]:
            _spelling(unit, quantity)
        return math.inf
    try:
        number, unit = _split(value) if isinstance(value, str) else (float(value), "")
        if unit:
            number = _converted(number, unit, quantity, wavelength)
    except (OverflowError, ZeroDivisionError):
        number, unit = math.inf, ""
    if not math.isfinite(number):
        raise ValueError(f"{value!r} is not a finite number")
    if not unit:
        _refuse_forgotten_unit(number, quantity)
    return number


def parse_quantities(
    value: object, quantity: str, wavelength: float | None = None
) -> float | Floats:
    """As `parse_quantity`, for one value or nested lists of them."""
    if not isinstance(value, list | tuple):
        return parse_quantity(value, quantity, wavelength)
    items = [parse_quantities(item, quantity, wavelength) for item in value]
    if len({np.shape(item) for item in items}) != 1:
        shown = reprlib.repr(value)
        raise ValueError(f"a list needs at least one value, and rows of one length; got {shown}")
    return np.array(items)


def parse_whole(value: object) -> int:
    """A whole number, exactly, in any notation: 1000, "1_000", "1e3" or "2.5e3"."""
    if isinstance(value, str) and _THOUSANDS.fullmatch(value.strip()):
        plain = re.sub(r"[.,]", "", value.strip())
        raise ValueError(f"expected a whole number; got {value!r}. If it is {plain}, write that")
    if isinstance(value, int | float | str) and not isinstance(value, bool):
        with suppress(InvalidOperation):
            number = Decimal(str(value) if isinstance(value, float) else value)
            if number.is_finite() and number.adjusted() < _MOST_DIGITS and number == int(number):
                return int(number)
    raise ValueError(f"expected a whole number; got {reprlib.repr(value)}")


def written_unit(value: object, quantity: str) -> str | None:
    """The unit of a quantity's text, as the manual spells it. Of a list, its first."""
    if isinstance(value, list):
        return next(filter(None, (written_unit(item, quantity) for item in value)), None)
    if quantity not in _UNITS or not isinstance(value, str) or not (unit := _split(value)[1]):
        return None
    return _spelling(unit, quantity)


def in_unit(si: ArrayLike, unit: str, quantity: str, wavelength: float | None = None) -> Floats:
    """Numbers in SI units, in `unit`: the reverse of `parse_quantity`."""
    # A value in decibels is known by what 0 dB stands for.
    if callable(_UNITS[quantity][_spelling(unit, quantity)]):
        with np.errstate(divide="ignore"):
            level = 10 * np.log10(np.divide(si, _converted(0, unit, quantity, wavelength)))
        # Rounding spares a table levels such as 4.8e-16 dBm.
        rounded: Floats = np.round(level, 10) + 0.0
        return rounded
    return np.divide(si, _converted(1, unit, quantity, wavelength))


def is_unit(text: str) -> bool:
    """Whether this is a unit of any quantity, in any letter case."""
    return any(text.lower() == name.lower() for units in _UNITS.values() for name in units)


def split_list(text: str) -> str | list[str] | list[list[str]]:
    """An option's text as lists: "," parts values, and ";" parts rows.

    A unit on the last value alone holds for all of them, as in "10, 13, 20 dBm".
    """
    if "," not in text and ";" not in text:
        return text
    rows = [[item.strip() for item in row.split(",")] for row in text.strip("[]() ").split(";")]
    parts = [_split(item) for row in rows for item in row]
    *others, (_, last_unit) = parts
    if not any(unit for _, unit in others):
        rows = [
            [item if _split(item)[1] else f"{item} {last_unit}".strip() for item in row]
            for row in rows
        ]
    elif any(0 < abs(number) < math.inf and not unit for number, unit in parts):
        raise ValueError(f"give a unit with every value, or with the last alone; got {text!r}")
    return rows if ";" in text else rows[0]


def _split(text: str) -> tuple[float, str]:
    """The number, and the unit as written."""
    plain = " ".join(unicodedata.normalize("NFKC", text).translate(_LOOKALIKES).split())
    if len(plain) < 100 and (infinity := _INFINITY.match(plain)):
        return math.inf, plain[infinity.end() :].replace(" ", "")
    match = _QUANTITY.fullmatch(plain) if len(plain) < 100 else None
    if not match or not (match["number"] or match["unit"].strip().lower() in _WAVELENGTHS):
        hint = " Write decimals with a point, and several values as a list." if "," in text else ""
        shown = repr(text if len(text) < 100 else text[:40] + "...")
        raise ValueError(f"{shown} is not a number, with or without a unit.{hint}".rstrip("."))
    number = float(match["sign"] + (match["number"] or "1"))
    for divisor in filter(None, (match["under"], match["after"])):
        number = number / float(divisor) if float(divisor) else math.inf
    return number, match["unit"].replace(" ", "")


def _spelling(unit: str, quantity: str) -> str:
    known = {name.lower(): name for name in _UNITS[quantity]}
    key = "/".join(_SPELLED_OUT.get(part, part) for part in unit.lower().split("/")).lower()
    if key not in known or _MEGA.match(unit):
        if not known:
            raise ValueError(f"this is a plain number, which takes no unit; got {unit!r}")
        listed = [name for name in known.values() if not name.startswith(_WAVELENGTHS[1:])]
        raise ValueError(
            f"{unit!r} is not a unit of {quantity}; use {', '.join(listed)}."
            + nearest_hint(unit, listed)
        )
    return known[key]


def _converted(number: float, unit: str, quantity: str, wavelength: float | None) -> float:
    factor = _UNITS[quantity][_spelling(unit, quantity)]
    if factor is None:
        if wavelength is None:
            raise ValueError(f"this cannot be given in wavelengths ({unit!r})")
        factor = wavelength
    if callable(factor):
        return float(factor(number))
    # Dividing by 1000 gives the float that 0.005 stands for; multiplying by 0.001 may not.
    return float(number / round(1 / factor) if _is_decimal_fraction(factor) else number * factor)


def _is_decimal_fraction(factor: float) -> bool:
    return factor < 1 and factor == 10.0 ** round(math.log10(factor))


def _refuse_forgotten_unit(number: float, quantity: str) -> None:
    if quantity == "power" and number < 0:
        raise ValueError(f'a power in watts cannot be {number:g}. For dBm, write "{number:g} dBm"')
    if quantity == "gain" and number < 0:
        raise ValueError(f'a gain ratio cannot be {number:g}. For dB, write "{number:g} dB"')
    if quantity == "fraction" and 1 < number <= 100:
        raise ValueError(f'a fraction cannot be {number:g}. For per cent, write "{number:g} %"')
    if quantity == "frequency" and 0 < number < 1e4:
        raise ValueError(f'{number:g} would be in hertz. Write its unit, as in "{number:g} GHz"')
