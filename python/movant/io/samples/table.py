"""Samples from a table with a row for each: delimited text, or a sheet of a workbook."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from movant._labels import listing
from movant.estimation.sounding import rows_of
from movant.io.channels.frequencies import nearest_frequency
from movant.io.samples import turntables
from movant.io.samples.columns import ANGLES, AXES, LABELS, SCHEMA, Columns, chosen_columns
from movant.io.samples.grid import Indices, SampleList, gridded, repeat_counts
from movant.io.samples.samples import Samples, samples_of
from movant.io.tables.header import find_header
from movant.io.tables.table import Table, read_table
from movant.io.text import Text
from movant.model.common.checks import Complexes, Floats
from movant.model.propagation.selection import Selection, named_users, warn
from movant.model.propagation.station import carrier_wavelength

#: In dB: an amplitude that rounds to zero.
_SILENCE = -1e4
#: Columns that tell repeated samples apart.
_REPEAT = re.compile(
    r"repe|rep\b|trial|run|sweep|snapshot|time|date|index|note|comment|remark", re.I
)


def read(
    text: Text,
    path: Path,
    wavelength: float | None,
    select: Selection,
    decimal: str | None,
    parameters: Sequence[str],
) -> Samples:
    """Each of several S-`parameters` is one antenna."""
    header = find_header(text.content, SCHEMA)
    if len(parameters) > 1 and "antenna" in (SCHEMA.meanings[n].role for n in header.names if n):
        raise ValueError("several parameters are read as antennas, but a column names those too")
    doubts: list[str] = []
    each = [
        _samples(text, chosen_columns(header, parameter), wavelength, select, decimal, doubts)
        for parameter in (*parameters,) or (None,)
    ]
    for doubt in dict.fromkeys(doubts):
        warn(f"{path}: {doubt}")
    first = each[0]
    if len(each) == 1:
        return first
    found = Samples(first.points, np.concatenate([one.samples for one in each], axis=-1))
    vars(found).update(vars(first))
    return found


def _samples(
    text: Text,
    columns: Columns,
    wavelength: float | None,
    select: Selection,
    decimal: str | None,
    doubts: list[str],
) -> Samples:
    """What is in doubt is added to `doubts`."""
    header, roles, unread, _ = columns
    table = read_table(text.content, header, roles, spare=["turntable"], decimal=decimal)
    is_row, is_missing = _blanks_filled(table)
    if is_missing.all():
        raise ValueError("there is no sample")
    values, lines = table.values(is_row), table.lines[is_row]
    labels, user = _labelled(table, "user", is_row)
    antennas, antenna = _labelled(table, "antenna", is_row)
    if all(name.isdecimal() for name in antennas):
        antenna = np.argsort(np.argsort([int(name) for name in antennas]))[antenna]
    axes = "".join(axis for axis in AXES if axis in roles)
    point = np.stack([values[axis] for axis in axes], axis=1)
    rows = SampleList(
        user, antenna, point, np.where(is_missing[is_row], np.nan, _amplitudes(values))
    )
    for name in {name for name, _ in table.numbers} & set(ANGLES):
        doubts += turntables.phase_doubts(name, rows.value, unread)

    kept = np.ones(len(lines), bool)
    if "frequency" in values:
        nearest = nearest_frequency(values["frequency"], wavelength, "row")
        kept = np.abs(values["frequency"] - nearest) <= 1e-9 * nearest
        wavelength = carrier_wavelength(None, nearest)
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
    if "turntable" in table.spare:
        doubts += turntables.turning_doubts(table.spare["turntable"][is_row][kept], rows)
    doubts += [
        *columns.doubts,
        *(d for roster, _ in table.labels.values() for d in roster.doubts(text.assumed_code_page)),
        *_stray_doubts(labels, rows.user, lines),
        *_value_doubts(table, values, ~is_missing[is_row]),
        *_repeat_doubts(lines[repeat > 0], columns),
    ]
    points, samples = gridded(rows, repeat, len(labels), len(antennas))
    return samples_of(points, samples, tuple(labels), wavelength, axes)


def _blanks_filled(table: Table) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which rows are not padding, and which of them lack their sample. Those now hold zeros."""
    is_row = ~np.logical_and.reduce([np.isnan(cells) for _, cells in table.numbers])
    parts = [
        (role, cells)
        for name, cells in table.numbers
        if (role := SCHEMA.meanings[name].role) not in (*AXES, "frequency")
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


def _value_doubts(
    table: Table, values: dict[str, Floats], present: NDArray[np.bool_]
) -> Iterator[str]:
    for name, _ in table.numbers:
        meaning = SCHEMA.meanings[name]
        cells = values[meaning.role][present] / meaning.scale
        if meaning.role in AXES and not name.endswith("m") and np.ptp(cells) >= 0.5:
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


def _repeat_doubts(lines: Indices, columns: Columns) -> Iterator[str]:
    """Rows that differ only in a column that is not read would pass for one point sampled again."""
    header, roles, unread, _ = columns
    strangers = [cell for cell in unread if not _REPEAT.search(cell)]
    absent = " or ".join(role for role in LABELS if role not in roles)
    if absent and len(lines):
        raise ValueError(
            f"line {lines[0]}: a second sample at one position, but there is no column {absent}. "
            f"Add it, even if it is the same throughout. {header.contents()}"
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
