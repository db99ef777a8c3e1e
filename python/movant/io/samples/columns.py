"""The columns of a table of samples: their names, and which of them hold the sample."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from movant._labels import listing
from movant.io.channels.path_list import MOST_GAIN
from movant.io.samples import analysers
from movant.io.samples.analysers import FORWARD, Column, Parameter
from movant.io.tables.header import Header, Meaning, Schema, squashed

AXES = ("x", "y", "z")
LABELS = ("user", "antenna")
#: A workbook's sheet is known by these.
SHEET_ROLES = ("x",)
#: The ways to write a sample. The first that a header has in full is read.
_FORMS = (("real", "imag"), ("gain", "phase"), ("magnitude", "phase"))
_PARTS = {role for form in _FORMS for role in form}
#: Names that a phase may have, and so may a turntable's angle.
ANGLES = ("angle_deg", "angle_rad", "deg", "rad")
_COORDINATE = re.compile(r"(?:[xyz]|pos|position)(?![a-z])", re.IGNORECASE)


def _meanings() -> Iterator[tuple[str, Meaning]]:
    """The values are in metres, hertz, dB and radians."""
    for role, names in (("user", ("user", "ue")), ("antenna", ("antenna", "ant", "element"))):
        yield from ((name, Meaning(role, is_label=True)) for name in names)
    number = Meaning("", rounding=0, may_be_large=True)
    stems = {"position": "x", "pos": "x"}
    stems |= {form.format(axis): axis for axis in AXES for form in ("{}", "position_{}", "pos_{}")}
    for unit, scale in (("_m", 1.0), ("_mm", 1e-3), ("_cm", 1e-2), ("", 1.0)):
        for stem, axis in stems.items():
            yield stem + unit, number._replace(role=axis, scale=scale)
    for unit, scale in (("hz", 1.0), ("ghz", 1e9), ("mhz", 1e6), ("khz", 1e3)):
        for stem in ("frequency", "freq", "stimulus"):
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
        yield f"turntable_{unit}", Meaning("turntable", scale)


SCHEMA = Schema(
    "sample",
    dict(_meanings()),
    "user, position_m, antenna, real, imag",
    {"phase": "the channel between the points cannot be found from its gain alone"},
    analysers.is_column,
)


class Columns(NamedTuple):
    #: With the names under which its columns are read.
    header: Header
    roles: list[str]
    #: The cells of the header that have no known meaning.
    unread: list[str]
    doubts: list[str]


def chosen_columns(header: Header, parameter: str | None) -> Columns:
    """`parameter` chooses among a network analyser's S-parameters."""
    measured = {
        at: column for at, cell in enumerate(header.cells) if (column := analysers.column_of(cell))
    }
    chosen, doubts = _chosen_parameter(header, measured, parameter)
    names = list(header.names)
    # A header that is whole under the usual names needs no other column.
    if chosen and (parameter is not None or not _is_whole(names)):
        own = {at: each.name for at, each in measured.items() if each.parameter == chosen}
        stands_alone = _is_whole(own.values())
        for at, name in enumerate(names):
            is_rival = stands_alone and _role(name) in _PARTS and name not in ANGLES
            names[at] = own.get(at, None if at in measured or is_rival else name)
    lacks_unit = [
        cell.strip()
        for at, cell in enumerate(header.cells)
        if squashed(cell) == "phase" or measured.get(at) == Column(chosen or FORWARD, None, True)
    ]
    if _is_whole(names) or lacks_unit:
        names = [f"turntable_{name[-3:]}" if name in ANGLES else name for name in names]
    if lacks_unit and not _is_whole(names):
        raise ValueError(
            f"line {header.line}: column {lacks_unit[0]!r} has no unit: end its name in _deg or "
            f"_rad. {header.contents()}"
        )
    unread = [
        cell.strip()
        for at, cell in enumerate(header.cells)
        if cell.strip() and not (names[at] or header.names[at] or at in measured)
    ]
    header = header._replace(names=names)
    return Columns(header, _roles(header, unread), unread, doubts)


def _chosen_parameter(
    header: Header, measured: dict[int, Column], parameter: str | None
) -> tuple[Parameter | None, list[str]]:
    """The S-parameter to read, if any, and the doubts about it."""
    held = list(dict.fromkeys(each.parameter for each in measured.values() if each.name))
    if parameter is not None:
        return analysers.named_parameter(parameter, held), []
    plain = [name for at, name in enumerate(header.names) if at not in measured]
    through = [each for each in held if each.receiver != each.source]
    if not held or _is_whole(plain):
        return None, []
    # A gain beside an angle may be whole too, unless the analyser gives a phase of its own.
    parts = {_role(each.name) for each in measured.values() if each.parameter in through}
    if not parts & {"phase", "imag"} and _is_whole(
        ["phase_deg" if name in ANGLES else name for name in plain]
    ):
        return None, []
    if len(through) == 1:
        return through[0], []
    advice = f'give s_parameter, as in "{(through or held)[-1]}"'
    if FORWARD in through:
        doubt = f"of {analysers.listed(held)}, only {FORWARD} was read. To choose,"
        return FORWARD, [f"{doubt} {advice}"]
    if len(held) == 1:
        doubt = f"{held[0]} is a port's own reflection, not a channel between two. To confirm it,"
        return held[0], [f"{doubt} {advice}"]
    raise ValueError(f"line {header.line}: the header has {analysers.listed(held)}: {advice}")


def _role(name: str | None) -> str | None:
    return SCHEMA.meanings[name].role if name else None


def _is_whole(names: Iterable[str | None]) -> bool:
    """Whether these columns give a sample, without one that may be a turntable's."""
    roles = {_role(name) for name in names if name not in ANGLES}
    return any(roles.issuperset(form) for form in _FORMS)


def _roles(header: Header, unread: Sequence[str]) -> list[str]:
    found = [_role(name) for name in header.names]
    for cell in filter(_COORDINATE.match, unread):
        if not re.search(r"(?i)(index|idx|id|no|number|error)\W*$", cell):
            raise ValueError(
                f"line {header.line}: column {cell!r} seems to be a coordinate, but its unit is "
                "not known. Give it in m, cm or mm, as in x_mm; or rename it, to have it left out"
            )
    for role in LABELS:
        if found.count(role) > 1:
            twins = [cell for cell, own in zip(header.cells, found, strict=True) if own == role]
            raise ValueError(
                f"line {header.line}: two columns name the {role}; keep one of {listing(twins)}"
            )
    form = max(_FORMS, key=lambda form: sum(role in found for role in form))
    axes = [axis for axis in AXES if axis in found] or ["x"]
    optional = [role for role in (*LABELS, "frequency") if role in found]
    return [*optional, *axes, *form]
