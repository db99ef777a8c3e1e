"""Show users' labels as the text that they are, wherever they go."""

from collections.abc import Sequence

_LISTED = 10


def printable(text: str) -> str:
    """`text` with its control characters spelled out, so that they cannot act on a terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def listing(names: Sequence[object]) -> str:
    """The first few of `names`, quoted, for a message."""
    rest = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(map(repr, names[:_LISTED])) + rest


def spreadsheet_text(label: str) -> str:
    """`label` for a CSV cell. An apostrophe keeps a spreadsheet from running it as a formula."""
    label = printable(label)
    return f"'{label}" if label.lstrip().startswith(("=", "+", "-", "@")) else label


#: The name and the unit of each objective of `arrays.solve`.
ARRAY_MEASURES = {
    "throughput": ("least throughput", "bit/Hz"),
    "sum_throughput": ("sum throughput", "bit/Hz"),
    "total_efficiency": ("total efficiency", "bit/Hz/J"),
    "energy": ("energy", "J"),
}
