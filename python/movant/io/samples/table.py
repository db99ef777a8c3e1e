"""Samples from a table with a row for each: delimited text, or a sheet of a workbook."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from movant._labels import listing
from movant.estimation.sounding import rows_of
from movant.io.channels.path_list import MOST_GAIN
from movant.io.samples.grid import Indices, SampleList, gridded, repeat_counts
from movant.io.samples.samples import Samples, samples_of
from movant.io.tables.header import Header, Meaning, Schema, find_header
from movant.io.tables.table import Table, read_table
from movant.io.text import Text
from movant.model.common.checks import Complexes, Floats
from movant.model.propagation.selection import Selection, named_users, warn
from movant.model.propagation.station import SPEED_OF_LIGHT, carrier_wavelength

_AXES = ("x", "y", "z")
_LABELS = ("user", "antenna")
#: The ways to write a sample. The first that a header has in full is read.
_FORMS = (("real", "imag"), ("gain", "phase"), ("magnitude", "phase"))
#: A workbook's sheet is known by these.
SHEET_ROLES = ("x",)
#: In dB: an amplitude that rounds to zero.
_SILENCE = -1e4
_COORDINATE = re.compile(r"(?:[xyz]|pos|position)(?![a-z])", re.IGNORECASE)
#: Columns that tell repeated samples apart.
_REPEAT = re.compile(r"repe|rep\b|trial|run|sweep|snapshot|time|date|index|note|comment", re.I)


def _meanings() -> Iterator[tuple[str, Meaning]]:
    """The values are in metres, hertz, dB and radians."""
    for role, names in (("user", ("user", "ue")), ("antenna", ("antenna", "ant", "element"))):
        yield from ((name, Meaning(role, is_label=True)) for name in names)
    number = Meaning("", rounding=0, may_be_large=True)
    stems = {"position": "x", "pos": "x"}
    stems |= {form.format(axis): axis for axis in _AXES for form in ("{}", "position_{}", "pos_{}")}
    for unit, scale in (("_m", 1.0), ("_mm", 1e-3), ("_cm", 1e-2), ("", 1.0)):
        for stem, axis in stems.items():
            yield stem + unit, number._replace(role=axis, scale=scale)
    for unit, scale in (("hz", 1.0), ("ghz", 1e9), ("mhz", 1e6)):
        for stem in ("frequency", "freq"):
            yield f"{stem}_{unit}", number._replace(role="frequency", scale=scale, least=0)
    for role, names in (("real", ("real", "re")), ("imag", ("imag", "im", "imaginary"))):
        for form in ("{}", "{}_part", "h_{}", "{}_h", "s21_{}", "{}_s21"):
            yield from ((form.format(name), number._replace(role=role)) for name in names)
    for stem in ("gain_", "magnitude_", "mag_", "amplitude_", "s21_", ""):
        yield f"{stem}db", Meaning("gain", most=MOST_GAIN)
    hint = " If these are decibels, call it gain_db."
    yield "magnitude_linear", number._replace(role="magnitude", least=0, hint=hint)
    for unit, scale in (("deg", math.tau / 360), ("rad", 1.0)):
        for stem in ("phase_", "angle_", "s21_", ""):
            yield stem + unit, Meaning("phase", scale, is_angle=True, may_be_large=True)


SCHEMA = Schema(
    "sample",
    dict(_meanings()),
    "user, position_m, antenna, real, imag",
    {"phase": "the channel between the points cannot be found from its gain alone"},
)


def read(
    text: Text, path: Path, wavelength: float | None, select: Selection, decimal: str | None
) -> Samples:
    header = find_header(text.content, SCHEMA)
    roles, unread = _roles(header)
    table = read_table(text.content, header, roles, decimal=decimal)
    is_row, is_missing = _blanks_filled(table)
    if is_missing.all():
        raise ValueError("there is no sample")
    values, lines = table.values(is_row), table.lines[is_row]
    labels, user = _labelled(table, "user", is_row)
    antennas, antenna = _labelled(table, "antenna", is_row)
    if all(name.isdecimal() for name in antennas):
        antenna = np.argsort(np.argsort([int(name) for name in antennas]))[antenna]
    axes = "".join(axis for axis in _AXES if axis in roles)
    point = np.stack([values[axis] for axis in axes], axis=1)
    rows = SampleList(
        user, antenna, point, np.where(is_missing[is_row], np.nan, _amplitudes(values))
    )

    kept = np.ones(len(lines), bool)
    if "frequency" in values:
        kept, wavelength = _at_carrier(values["frequency"], wavelength)
    if select is not None:
        chosen = named_users(labels, select)
        place = np.full(len(labels), -1)
        place[chosen] = range(len(chosen))
        labels, rows = [labels[user] for user in chosen], rows._replace(user=place[user])
        kept &= rows.user >= 0
    rows, lines = SampleList(*rows_of(rows, np.flatnonzero(kept))), lines[kept]
    if np.isnan(rows.value).all():
        raise ValueError("the chosen users have no sample at this frequency")

    repeat = repeat_counts(rows)
    doubts = [
        *(d for roster, _ in table.labels.values() for d in roster.doubts(text.assumed_code_page)),
        *_stray_doubts(labels, rows.user, lines),
        *_value_doubts(table, values, ~is_missing[is_row]),
        *_repeat_doubts(lines[repeat > 0], roles, unread),
    ]
    for doubt in doubts:
        warn(f"{path}: {doubt}")
    points, samples = gridded(rows, repeat, len(labels), len(antennas))
    return samples_of(points, samples, tuple(labels), wavelength, axes)


def _roles(header: Header) -> tuple[list[str], list[str]]:
    """The roles to read, and the names of the columns that have none."""
    columns = header.columns({meaning.role for meaning in SCHEMA.meanings.values()})
    found = [SCHEMA.meanings[name].role for name in columns.values()]
    unread = [cell.strip() for at, cell in enumerate(header.cells) if at not in columns]
    for cell in filter(_COORDINATE.match, unread):
        if not re.search(r"(?i)(index|idx|id|no|number|error)\W*$", cell):
            raise ValueError(
                f"line {header.line}: column {cell!r} seems to be a coordinate, but its unit is "
                "not known. Give it in m, cm or mm, as in x_mm; or rename it, to have it left out"
            )
    for role in _LABELS:
        if found.count(role) > 1:
            raise ValueError(f"line {header.line}: two columns name the {role}; keep one")
    form = max(_FORMS, key=lambda form: sum(role in found for role in form))
    axes = [axis for axis in _AXES if axis in found] or ["x"]
    optional = [role for role in (*_LABELS, "frequency") if role in found]
    return [*optional, *axes, *form], [cell for cell in unread if cell]


def _blanks_filled(table: Table) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which rows are not padding, and which of them lack their sample. Those now hold zeros."""
    is_row = ~np.logical_and.reduce([np.isnan(cells) for _, cells in table.numbers])
    parts = [
        (role, cells)
        for name, cells in table.numbers
        if (role := SCHEMA.meanings[name].role) not in (*_AXES, "frequency")
    ]
    # NumPy and MATLAB write a complex NaN with an imaginary part of 0.
    is_missing = np.logical_and.reduce(
        [np.isnan(cells) | ((cells == 0) & (role in ("imag", "phase"))) for role, cells in parts]
    )
    is_zero = np.logical_or.reduce([(cells == -np.inf) & (role == "gain") for role, cells in parts])
    for role, cells in parts:
        cells[is_missing | is_zero] = _SILENCE if role == "gain" else 0
    return is_row, is_missing


def _labelled(table: Table, role: str, is_row: NDArray[np.bool_]) -> tuple[list[str], Indices]:
    """The labels that these rows use, and each row's index. Without the column there is one."""
    if role not in table.labels:
        return ["0"], np.zeros(is_row.sum(), np.intp)
    roster, index = table.labels[role]
    if (nameless := is_row & (index < 0)).any():
        raise ValueError(f"line {table.lines[nameless][0]}: this sample has no {role}")
    used, own = np.unique(index[is_row], return_inverse=True)
    names = list(roster.index)
    return [names[each] for each in used], own


def _amplitudes(values: dict[str, Floats]) -> Complexes:
    if "real" in values:
        return values["real"] + 1j * values["imag"]
    magnitude = values["magnitude"] if "magnitude" in values else 10 ** (values["gain"] / 20)
    amplitudes: Complexes = magnitude * np.exp(1j * values["phase"])
    return amplitudes


def _at_carrier(column: Floats, wavelength: float | None) -> tuple[NDArray[np.bool_], float]:
    """The rows whose frequency is nearest to that of `wavelength`, and their own wavelength."""
    known, wanted = np.unique(column), None if wavelength is None else SPEED_OF_LIGHT / wavelength
    held = f"{len(known):,} frequencies, from {known[0]:.9g} to {known[-1]:.9g} Hz"
    if wanted is None and known[-1] > known[0] * (1 + 1e-9):
        raise ValueError(f"the table holds {held}. To choose one, give frequency")
    nearest = float(known[0 if wanted is None else np.abs(known - wanted).argmin()])
    if wanted is not None and abs(nearest - wanted) > 0.01 * wanted:
        raise ValueError(f"no row is within 1 % of {wanted:.9g} Hz; the nearest is {nearest:.9g}")
    return np.abs(column - nearest) <= 1e-9 * nearest, carrier_wavelength(None, nearest)


def _value_doubts(
    table: Table, values: dict[str, Floats], present: NDArray[np.bool_]
) -> Iterator[str]:
    for name, _ in table.numbers:
        meaning = SCHEMA.meanings[name]
        cells = values[meaning.role][present] / meaning.scale
        if meaning.role in _AXES and not name.endswith("m") and np.ptp(cells) >= 0.5:
            yield (
                f"{name} has no unit, and was read as {np.ptp(cells):.3g} metres from end to end. "
                f"Call it {name}_mm or {name}_cm, or {name}_m to confirm this reading"
            )
        elif name.endswith("deg") and len(cells) > 8 and 1 < np.abs(cells).max() < 6.3:
            yield f"every {name} is under 6.3. If these are radians, call it phase_rad"
        elif name.endswith("rad") and 30 < np.abs(cells).max() <= 360:
            yield f"{name} reaches {np.abs(cells).max():.3g}. If in degrees, call it phase_deg"
        elif meaning.role == "gain" and cells.min() >= 0 and 0 < cells.max() < 1:
            yield f"{name} is only 0 to {cells.max():.3g}. If not in dB, call it magnitude_linear"


def _stray_doubts(labels: list[str], user: Indices, lines: Indices) -> Iterator[str]:
    counts = np.bincount(user)
    if counts.max() > 3 and (alone := counts[user] == 1).any():
        yield (
            f"line {lines[alone][0]}: {labels[user[alone][0]]!r} is read as a user with only this "
            "row. If it is a total or a misspelt name, mend it"
        )


def _repeat_doubts(lines: Indices, roles: list[str], unread: list[str]) -> Iterator[str]:
    """Rows that differ only in a column that is not read would pass for one point sampled again."""
    strangers = [cell for cell in unread if not _REPEAT.search(cell)]
    absent = " or ".join(role for role in _LABELS if role not in roles)
    if absent and len(lines):
        seen = f" The columns {listing(unread)} were not read." if unread else ""
        raise ValueError(
            f"line {lines[0]}: a second sample at one position, but there is no column {absent}. "
            f"Add it, even if it is the same throughout.{seen}"
        )
    if absent and strangers:
        yield (
            f"there is no column {absent}, so all rows are taken to share one. If that is what "
            f"{listing(strangers)} holds, rename it"
        )
    elif strangers and len(lines):
        yield (
            f"line {lines[0]} and {len(lines) - 1:,} more are read as repeats of earlier samples, "
            f"and will be averaged. That is wrong if they differ by {listing(strangers)}; to "
            "confirm it, remove such columns or call one repeat"
        )
