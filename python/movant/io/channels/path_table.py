"""Paths from a table with a row for each: delimited text, or a sheet of a workbook."""

import dataclasses
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from movant._labels import listing
from movant.io.channels import path_doubts, phases
from movant.io.channels.path_list import ANGLES, MOST_GAIN, PathList
from movant.io.channels.reader import Format, Options
from movant.io.tables.excerpt import Excerpt, read_excerpt
from movant.io.tables.header import Meaning, Schema, find_header
from movant.io.tables.table import Table, read_table
from movant.io.tables.workbook import read_sheet
from movant.io.text import Text, read_text
from movant.model.arrays.paths import Paths
from movant.model.arrays.traced import LONGEST_DELAY
from movant.model.common import limits
from movant.model.propagation.selection import selected_names, warn

_ROLES = ("user", "gain", "phase", *ANGLES)
_OPTIONS = ("decimal", "phase_includes_delay", "phase_is_lag")
_FROM_ABOVE = " Zenith is measured from straight up; from the horizon, call it elevation."
_FROM_LEVEL = " Elevation is measured from the horizon; from straight up, call it zenith."


def _meanings() -> Iterator[tuple[str, Meaning]]:
    """The values are in dB, radians and seconds."""
    yield "user", Meaning("user", is_label=True)
    yield "gain_db", Meaning("gain", most=MOST_GAIN)
    for unit, turn in (("deg", 360.0), ("rad", math.tau)):
        hint = " If these are degrees, end the name in _deg." if unit == "rad" else ""
        angle = Meaning("phase", math.tau / turn, hint=hint, is_angle=True)
        yield f"phase_{unit}", angle._replace(may_be_large=True)
        for end in ("user", "station"):
            zenith = angle._replace(role=f"{end}_zenith", least=0, most=turn / 2)
            elevation = zenith._replace(
                scale=-angle.scale, offset=math.pi / 2, least=-turn / 4, most=turn / 4
            )
            azimuth = angle._replace(role=f"{end}_azimuth", least=-2 * turn, most=2 * turn)
            yield f"{end}_zenith_{unit}", zenith._replace(hint=hint + _FROM_ABOVE)
            yield f"{end}_elevation_{unit}", elevation._replace(hint=hint + _FROM_LEVEL)
            yield f"{end}_azimuth_{unit}", azimuth
    for unit, scale in (("s", 1.0), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9)):
        hint = " For other units, call it delay_ns or delay_us."
        yield f"delay_{unit}", Meaning("delay", scale, 0, 0, LONGEST_DELAY / scale, hint, 0)


_SCHEMA = Schema(
    "path",
    dict(_meanings()),
    f"user, gain_db, phase_deg, {', '.join(f'{angle}_deg' for angle in ANGLES)}",
    {"phase": "the paths' phases decide where the best position is, and cannot be guessed"},
)


def _read_text(path: Path, options: Options) -> Paths:
    # A pipe cannot be read a second time, as a file in a code page has to be.
    if options.select is None or not path.is_file():
        return _read(Excerpt(read_text(path, options.encoding)), path, options)
    labels = selected_names(options.select)
    excerpt = read_excerpt(path, options.encoding, _SCHEMA, "user", labels)
    return _read(excerpt, path, dataclasses.replace(options, select=labels))


def _read_workbook(path: Path, options: Options) -> Paths:
    sheet = read_sheet(path, _SCHEMA, _ROLES, options.sheet)
    return _read(Excerpt(Text(sheet, False)), path, options)


TEXT = Format(
    "a path table", (".csv", ".tsv", ".tab", ".txt", ".dat"), (*_OPTIONS, "encoding"), _read_text
)
WORKBOOK = Format(
    "a workbook", (".xlsx", ".xlsm"), (*_OPTIONS, "sheet"), _read_workbook, is_text=False
)


def _read(excerpt: Excerpt, source: Path, options: Options) -> Paths:
    text, wavelength = excerpt.text, options.carrier()
    adds_delay = options.phase_includes_delay is not None and not options.phase_includes_delay
    # A delay that the phases hold is kept, and shows what they mean.
    roles, spare = ((*_ROLES, "delay"), ()) if adds_delay else (_ROLES, ("delay",))
    with _saying_what_it_seems(text.content):
        header = find_header(text.content, _SCHEMA)
        header.require(roles)
    table = read_table(
        text.content,
        header,
        roles,
        spare=spare,
        decimal=options.decimal,
        line_numbers=excerpt.lines,
        check_labels=lambda count: _refuse_a_crowd(count, options),
    )

    is_path = _is_path(table)
    roster, user = table.labels["user"]
    user = user[is_path]
    if (nameless := user < 0).any():
        raise ValueError(f"line {table.lines[is_path][nameless][0]}: this path has no user")
    values = table.values(is_path)
    # A column that is blank throughout holds no delays.
    if "delay" in table.spare and not np.isnan(table.spare["delay"]).all():
        values["delay"] = table.spare["delay"][is_path]
    names = [name for name, _ in table.numbers]
    doubts = [
        *roster.doubts(text.assumed_code_page),
        *path_doubts.gain_doubts(values["gain"]),
        *path_doubts.angle_doubts(values, names),
    ]
    if doubt := path_doubts.phase_unit_doubt(values["phase"], names):
        # Phases in the wrong unit show nothing else.
        doubts.append(doubt)
    elif not adds_delay:
        doubts += path_doubts.phase_doubts(
            values["phase"], values.get("delay"), header.cells, options
        )
    elif doubt := phases.coarse_delays(values["delay"], user, wavelength):
        doubts.append(f"{doubt} Save them in full, or save phases that hold the delay")
    if header.columns(spare) and not (table.spare or options.for_channel):
        doubts.append("the paths' delays are left out: some cells of their column are not numbers")
    for doubt in doubts:
        warn(f"{source}: {doubt}")
    if options.phase_is_lag:
        values["phase"] = -values["phase"]

    labels = list(roster.index)
    # A row of NaN or dashes from end to end is padding, unless a user with a path has that name.
    for index in reversed(range(len(labels))):
        if labels[index].lower() in ("nan", "#n/a", "-") and index not in user:
            del labels[index]
            user -= user > index
    if excerpt.lines and (unknown := [name for name in options.select or () if name not in labels]):
        raise ValueError(
            f"select names no such user: {listing(unknown)}. The first are {listing(labels[:10])}"
        )
    return PathList(labels, user, values, lacks_delay=adds_delay).paths(options)


def _refuse_a_crowd(users: int, options: Options) -> None:
    """At once, and not after the last row. Near the limit, `chosen_users` counts exactly."""
    if options.select is None and not options.drop_empty and users > 2 * limits.USERS:
        raise ValueError(
            f"too many users: the first {users:,} are already past the limit of {limits.USERS}. "
            "Choose some with select."
        )


@contextmanager
def _saying_what_it_seems(text: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        seems = path_doubts.what_it_seems(text)
        raise ValueError(f"{error}. {seems}" if seems else error) from None


def _is_path(table: Table) -> NDArray[np.bool_]:
    """False for padding: a gain of -inf, or no gain and nothing else but zeros."""
    gain = next(cells for name, cells in table.numbers if name == "gain_db")
    said = np.logical_or.reduce([~np.isnan(cells) & (cells != 0) for _, cells in table.numbers])
    result: NDArray[np.bool_] = (gain != -np.inf) & (said | ~np.isnan(gain))
    return result
