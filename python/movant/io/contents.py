"""Say what a file does hold, in the message that refuses it."""

from collections.abc import Iterable

# Enough for an analyser's four ports, in few enough letters for a terminal.
_MOST_NAMES, _LONGEST_NAME = 40, 60


def contents(names: Iterable[object]) -> str:
    """The columns or variables, quoted."""
    named = [text for name in names if (text := str(name).strip())]
    shown = ", ".join(repr(name[:_LONGEST_NAME]) for name in named[:_MOST_NAMES])
    rest = len(named) - _MOST_NAMES
    return f"{shown} and {rest:,} more" if rest > 0 else shown or "nothing"
