"""Show a sweep's parameter, which its table holds in SI units, in another unit."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from movant.io.scenarios.settings import SETTINGS
from movant.io.scenarios.units import in_unit, written_unit
from movant.model.propagation.station import carrier_wavelength


class Display(NamedTuple):
    #: What the numbers are: a wavelength in GHz is a "frequency".
    name: str
    unit: str
    #: From one value of the table, which may be a tuple, to the value shown.
    convert: Callable[[Any], Any]


def field_of(name: str) -> str:
    """A varied name without its owner: "users.speed" is a "speed"."""
    return name.rpartition(".")[2]


def displayed(name: str, unit: str, wavelength: float | None) -> Display:
    """`unit` is any that a scenario takes for the parameter `name`."""
    as_frequency = name == "wavelength" and unit.lower().endswith("hz")
    name = "frequency" if as_frequency else name
    quantity = SETTINGS[field_of(name)].kind if field_of(name) in SETTINGS else "length"
    spelled = written_unit(f"1 {unit}", quantity)
    if spelled is None:
        raise ValueError(f"{name} cannot be shown in {unit!r}")
    in_unit(1.0, spelled, quantity, wavelength)

    def convert(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(convert, value))
        if value is None or isinstance(value, str):
            return value
        # f = c / λ, and c is the wavelength at 1 GHz times 1e9.
        si = carrier_wavelength(None, 1e9) * 1e9 / value if as_frequency else value
        return float(in_unit(si, spelled, quantity, wavelength))

    symbol = re.sub(r"(?:lambda|wavelength)s?", "λ", spelled)
    return Display(name, symbol, convert)
