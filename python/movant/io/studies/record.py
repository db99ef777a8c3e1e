"""A study's record: all that decides its numbers, as JSON can hold it."""

import math
from collections.abc import Mapping
from typing import Any

from movant._labels import ARRAY_MEASURES

#: Of checkpoints and outputs. Raise it when a reader of the last format would go wrong.
FORMAT = 1
#: The key for the versions that went on with a study that `version` began.
RESUMED = "resumed_by"
#: The name and the unit of each objective of `solve`, for one user.
USER_MEASURES = {
    "efficiency": ("efficiency", "bit/Hz/J"),
    "throughput": ("throughput", "bit/Hz"),
    "sinr": ("SINR", ""),
}

#: A JSON document. The keys are text, but pandas types those of `attrs` more widely.
Record = dict[Any, Any]


def is_record(document: object) -> bool:
    """Whether a stored document has the parts that every study's record has."""
    kinds = {"version": str, "draws": int, "chunk": int, "vary": dict, "schemes": dict}
    if not isinstance(document, dict):
        return False
    return (
        all(isinstance(document.get(key), kind) for key, kind in kinds.items())
        and isinstance(document.get("channel"), dict)
        and isinstance(document.get(RESUMED, []), list)
        and min(document["draws"], document["chunk"]) > 0
        and all(map(_is_list_of_values, document["vary"].values()))
        and all(isinstance(scheme, str) for scheme in document["schemes"].values())
    )


def _is_list_of_values(values: object) -> bool:
    return isinstance(values, list) and all(
        isinstance(each, int | float | str | None) or _is_list_of_values(each) for each in values
    )


def other_format(document: object) -> str | None:
    """What to say of a stored record that a later version wrote in another format."""
    if isinstance(document, dict) and document.get("format", FORMAT) != FORMAT:
        found = document["format"]
        return f"has format {found!r}, and this version of movant reads format {FORMAT}"
    return None


def versions(record: Record) -> list[str]:
    """Every version of movant that worked on a study, in order."""
    return [record["version"], *record.get(RESUMED, [])]


def with_versions(record: Record, names: list[str]) -> Record:
    first, *later = dict.fromkeys(names)
    return record | {"version": first} | ({RESUMED: later} if later else {})


def measure(record: Record) -> tuple[str, str] | None:
    """The name and the unit of a study's objective. None where the record does not tell."""
    if "link" in record:
        return ARRAY_MEASURES.get(record.get("objective", ""))
    if "system" in record:
        return USER_MEASURES.get(record.get("objective", "efficiency"))
    return None


def hashable(value: object) -> object:
    """Arrays as tuples, which a table can group by."""
    plain = value.tolist() if hasattr(value, "tolist") else value
    return tuple(map(hashable, plain)) if isinstance(plain, list | tuple | range) else plain


def recorded(value: object) -> object:
    """As JSON can hold it: arrays as lists, and an infinite speed as a scenario spells it."""
    if isinstance(value, Mapping):
        return {name: recorded(each) for name, each in value.items()}
    plain = hashable(value)
    if isinstance(plain, tuple):
        return list(map(recorded, plain))
    return "inf" if plain == math.inf else plain


def restored(value: object) -> object:
    """The reverse of `recorded`, with arrays as tuples."""
    if isinstance(value, list | tuple):
        return tuple(map(restored, value))
    return math.inf if value == "inf" else value
