"""Columns as network analysers name them: `S32(DB)`, `re:Trc2_S21`, `s21_phase_deg`."""

import re
from collections.abc import Collection
from typing import NamedTuple

from movant.io.tables.header import squashed

# Past port 9 the two numbers are parted, as in S10_2, or have two digits each, as in S1002.
_PARAMETER = re.compile(
    r"(?:(?<![a-z])|(?<=^re)|(?<=^im)|(?<=^real)|(?<=^imag)|(?<=^db))s[_ ]?\(?"
    r"(?:([0-9]{1,2})[_,.]([0-9]{1,2})|([0-9]{2})([0-9]{2})|([0-9])([0-9]))(?![0-9])"
)
# Rohde & Schwarz's `re:Trc2_S21` may have any name for its trace. Mem2[Trc1] is a stored one.
_PREFIXED = re.compile(r"\s*(re|im|db|mag|ang):(?!mem[0-9])")
_TRACE = re.compile(r"(?<![a-z])(?:trc|tr|trace|ch)[ _]?[0-9]+")
_SIZE = "(?:mag|magnitude|amp|amplitude|gain|abs)"
_TURN = "(?:phase|ph|ang|angle|arg)"
#: What is left of a name without its parameter, and the table's own name for that column.
_QUANTITIES = {
    r"re(?:al)?(?:part)?u?": "real",
    r"im(?:ag|aginary)?(?:part)?u?": "imag",
    rf"(?:log)?{_SIZE}?db|db{_SIZE}|log{_SIZE}|mlog": "gain_db",
    rf"(?:lin(?:ear)?)?(?:mag|magnitude|abs)u?|{_SIZE}?lin(?:ear)?|mlin": "magnitude_linear",
    rf"{_TURN}?deg": "phase_deg",
    rf"{_TURN}?rad": "phase_rad",
}


class Parameter(NamedTuple):
    """What arrives at one port from another."""

    receiver: int
    source: int

    def __str__(self) -> str:
        return f"S{self.receiver}{'_' * (max(self) > 9)}{self.source}"


#: What a two-port analyser measures.
FORWARD = Parameter(2, 1)


class Column(NamedTuple):
    parameter: Parameter
    #: As in "gain_db". None for what is no part of a sample, or has no unit.
    name: str | None
    lacks_unit: bool = False


def column_of(cell: str) -> Column | None:
    """None if a header's `cell` names no S-parameter."""
    text = cell.strip().lower()
    if len(found := list(_PARAMETER.finditer(text))) != 1:
        return None
    parameter = _ports(found[0])
    if prefixed := _PREFIXED.match(text):
        rest = prefixed[1].replace("ang", "deg")
    else:
        rest = squashed(_TRACE.sub("", _PARAMETER.sub(" ", text)))
    name = next((name for form, name in _QUANTITIES.items() if re.fullmatch(form, rest)), None)
    return Column(parameter, name, bool(re.fullmatch(_TURN, rest)))


def is_column(cell: str) -> bool:
    column = column_of(cell)
    return column is not None and (column.name is not None or column.lacks_unit)


def named_parameter(text: object, held: Collection[Parameter]) -> Parameter:
    found = _PARAMETER.fullmatch(str(text).strip().lower())
    if not found or _ports(found) not in held:
        raise ValueError(
            f"s_parameter is {text!r}, but the header has {listed(held) or 'no S-parameter'}"
        )
    return _ports(found)


def listed(parameters: Collection[Parameter]) -> str:
    return ", ".join(map(str, parameters))


def _ports(found: re.Match[str]) -> Parameter:
    return Parameter(*(int(port) for port in found.groups() if port))
