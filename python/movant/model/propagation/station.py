"""The base station: its carrier, and the positions of its elements."""

import numpy as np
from numpy.typing import ArrayLike

from movant.model.common import limits
from movant.model.common.checks import Floats, finite_floats, positive_number, whole_number

SPEED_OF_LIGHT = 299_792_458.0
#: Metres: the carrier of random channels, from the paper's Table I.
DRAWN_WAVELENGTH = 0.01
#: Hertz. Below this, a frequency was surely meant in MHz or GHz.
LEAST_FREQUENCY = 1e4


def checked_wavelength(wavelength: object, advice: str = "That looks like a frequency.") -> float:
    metres = positive_number("wavelength", wavelength, "metres")
    if metres > SPEED_OF_LIGHT / LEAST_FREQUENCY:
        raise ValueError(f"wavelength is in metres; got {metres:g}. {advice}")
    return metres


def carrier_wavelength(wavelength: object, frequency: object) -> float:
    """Metres, from whichever of the two is given."""
    if (wavelength is None) == (frequency is None):
        extra = "" if wavelength is None else ", not both"
        raise ValueError(f"give the carrier's wavelength (metres) or frequency (hertz){extra}")
    if frequency is None:
        return checked_wavelength(wavelength, "For hertz, give frequency.")
    hertz = positive_number("frequency", frequency, "hertz")
    if hertz < LEAST_FREQUENCY:
        raise ValueError(f"frequency is in hertz; got {hertz:g}. For GHz, pass {hertz:g}e9.")
    return SPEED_OF_LIGHT / hertz


def linear_array(antennas: int, spacing: float, *, axis: str = "y") -> Floats:
    """Element positions (antennas, 3), `spacing` metres apart along `axis`, about the origin."""
    antennas = whole_number("antennas", antennas)
    limits.require_within("antennas", antennas, limits.ANTENNAS)
    (along,) = _axis_numbers("axis", axis, 1)
    positions = np.zeros((antennas, 3))
    positions[:, along] = _centred(antennas, spacing)
    return positions


def planar_array(rows: int, columns: int, spacing: float, *, plane: str = "yz") -> Floats:
    """Element positions (rows × columns, 3), `spacing` metres apart, about the origin.

    A row runs along the first axis of `plane`. Element r × columns + c is in row r and column c,
    and both count up their axis.
    """
    rows, columns = whole_number("rows", rows), whole_number("columns", columns)
    limits.require_within("antennas", rows * columns, limits.ANTENNAS)
    along, across = _axis_numbers("plane", plane, 2)
    positions = np.zeros((rows, columns, 3))
    positions[..., along] = _centred(columns, spacing)
    positions[..., across] = _centred(rows, spacing)[:, None]
    return positions.reshape(-1, 3)


def checked_station(station: ArrayLike | None) -> Floats:
    needed = "the base station's element positions, (N, 3) in metres"
    if station is None:
        raise ValueError(f"give station: {needed}, as from planar_array")
    positions = finite_floats("station", station)
    if positions.ndim != 2 or positions.shape[1] != 3 or not len(positions):
        raise ValueError(f"station must hold {needed}; got shape {positions.shape}")
    limits.require_within("antennas", len(positions), limits.ANTENNAS)
    return positions


def _centred(count: int, spacing: float) -> Floats:
    return (np.arange(count) - (count - 1) / 2) * positive_number("spacing", spacing, "metres")


def _axis_numbers(name: str, letters: str, count: int) -> list[int]:
    chosen = letters.lower() if isinstance(letters, str) else ""
    if len(chosen) != count or len(set(chosen) & set("xyz")) != count:
        needed = "one of x, y and z" if count == 1 else 'two of x, y and z, as in "yz"'
        raise ValueError(f"{name} must be {needed}; got {letters!r}")
    return ["xyz".index(letter) for letter in chosen]
