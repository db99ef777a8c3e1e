"""Take one carrier from a file that holds a frequency sweep."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from movant.io.channels.layout import Array, spelled
from movant.io.channels.variables import Variables
from movant.model.common.checks import Floats
from movant.model.propagation.station import LEAST_FREQUENCY, SPEED_OF_LIGHT, carrier_wavelength

_FREQUENCY = re.compile(
    r"(?:f|fc|freqs?|frequency|frequencies|stimulus)_?(?:axis|vec|vector|list|points|sweep)?"
    r"_?(?:([kmg]?)hz)?"
)
_WAVELENGTH = re.compile(r"(?:wavelength|lambda)s?")
_PREFIXES = {"k": 1e3, "m": 1e6, "g": 1e9}
# The share of the carrier by which the nearest frequency of a sweep may miss it.
_NEAR = 0.01
# The ratio of a band's ends, past which a `lambda` is taken for something else, as eigenvalues are.
_WIDEST_BAND = 4


def nearest_frequency(hertz: Floats, wavelength: float | None, entry: str) -> float:
    """The one of `hertz` that the carrier chooses. `entry` is what has a frequency, as in "row"."""
    known = np.unique(hertz)
    if wavelength is None:
        if known[-1] > known[0] * (1 + 1e-9):
            raise ValueError(
                f"the file holds {len(known):,} frequencies, from {known[0]:.9g} to "
                f"{known[-1]:.9g} Hz. To choose one, give frequency"
            )
        return float(known[0])
    wanted = SPEED_OF_LIGHT / wavelength
    nearest = float(known[np.abs(known - wanted).argmin()])
    if abs(nearest - wanted) > _NEAR * wanted:
        raise ValueError(
            f"no {entry} is within 1 % of {wanted:.9g} Hz; the nearest is {nearest:.9g}"
        )
    return nearest


class AtCarrier(NamedTuple):
    array: Array
    #: The caller's, without its F.
    order: str | None
    #: That of the frequency that was taken; or else the caller's.
    wavelength: float | None
    #: The length of a sweep that the file lists, but that no axis was taken for.
    unplaced: int | None = None


def at_carrier(
    file: Variables,
    array: Array,
    order: str | None,
    wavelength: float | None,
    *,
    others: Sequence[int],
    has_antennas: bool = True,
) -> AtCarrier:
    """`array` at one frequency, if one of its axes runs over those that the file lists.

    `order` marks that axis with F, or denies it by having none. Without `order` it is known by its
    length, unless that is one of the `others`, which belong to users, points or paths.
    """
    letters, comma, rest = spelled(order or "").partition(",")
    if array.dtype == object or ("F" not in letters and (order or file.is_ours)):
        return AtCarrier(array, order, wavelength)
    listed = list(_listed_frequencies(file))
    fitting = [(name, hertz) for name, hertz in listed if len(hertz) in array.shape]
    if order:
        axis = letters.index("F")
        fitting = [each for each in fitting if array.shape[axis : axis + 1] == each[1].shape]
        if not fitting:
            raise ValueError(
                f"order has F, but no variable lists the frequencies of that axis of {array.shape}"
                '. Name it, as in variables={"frequency": "f"}'
            )
        name, hertz = fitting[0]
    else:
        spare = [each for each in fitting if _is_spare(len(each[1]), array.shape, others)]
        if not spare:
            return AtCarrier(array, order, wavelength, len(fitting[0][1]) if fitting else None)
        name, hertz = spare[0]
        if array.shape.count(len(hertz)) > 1:
            raise ValueError(
                f"{name} lists {len(hertz)} frequencies, and several axes of {array.shape} have "
                "that length. Give order, with F for the frequencies"
            )
        axis = array.shape.index(len(hertz))
    if hertz.min() < LEAST_FREQUENCY:
        raise ValueError(
            f"{name} seems to list the frequencies of a sweep, but not in hertz: it runs from "
            f"{hertz[0]:g} to {hertz[-1]:g}. Save it in hertz, or end its name in _ghz or _mhz. "
            "If there is no sweep, give order"
        )
    if wavelength is None:
        # The file may name its carrier beside the sweep.
        with suppress(ValueError):
            wavelength = file.wavelength()
    nearest = nearest_frequency(hertz, wavelength, f"entry of {name}")
    taken = array.take([np.abs(hertz - nearest).argmin()], axis=axis)
    # A sweep of one antenna stands where the antennas would.
    is_antenna = has_antennas and ("N" not in letters if order else array.ndim <= 3)
    return AtCarrier(
        taken if is_antenna else taken.squeeze(axis),
        letters.replace("F", "N" * is_antenna) + comma + rest or None,
        carrier_wavelength(None, nearest),
    )


def sweep_doubts(found: AtCarrier, sizes: Sequence[int]) -> Iterator[str]:
    """`sizes` are those of the axes that were read as antennas or as a batch."""
    if found.unplaced in sizes:
        yield (
            f"the file lists {found.unplaced} frequencies, and an axis of that length was read as "
            "antennas or draws at one carrier. If it is a sweep, save one frequency of it; giving "
            "order confirms this reading"
        )


def _is_spare(length: int, shape: Sequence[int], others: Sequence[int]) -> bool:
    return shape.count(length) > others.count(length)


def _listed_frequencies(file: Variables) -> Iterator[tuple[str, Floats]]:
    """Each vector that has the name of a frequency or a wavelength, in hertz."""
    given = {file.given[role]: role for role in ("frequency", "wavelength") if role in file.given}
    for name in (*given, *file.names):
        word = name.strip().lower()
        frequency = _FREQUENCY.fullmatch(word)
        is_wavelength = given.get(name) == "wavelength" or bool(_WAVELENGTH.fullmatch(word))
        if not (name in given or frequency or is_wavelength):
            continue
        try:
            values = file.numbers(given[name], "iuf") if name in given else file.read(name)
        except (TypeError, ValueError):
            continue
        if values.dtype.kind not in "iuf" or not 1 < values.size == max(values.shape):
            continue
        values = values.astype(np.float64).ravel()
        # A workspace may use `f` and `lambda` for other things.
        steps = np.diff(values)
        if not np.isfinite(values).all() or not steps.any():
            continue
        is_ordered = (steps >= 0).all() or (steps <= 0).all()
        if is_wavelength and is_ordered and values.max() < _WIDEST_BAND * values.min():
            yield name, SPEED_OF_LIGHT / values
        elif not is_wavelength and (is_ordered or values.min() >= LEAST_FREQUENCY):
            yield name, values * _PREFIXES.get(frequency[1] if frequency else "", 1.0)
