"""Frozen sets of parameters, each of whose fields is checked by a rule in a table."""

import math
from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from movant.model.common import limits
from movant.model.common.checks import (
    Floats,
    first_offender,
    nearest_hint,
    numeric,
    require_choice,
    require_finite,
)


class Rule(NamedTuple):
    """What a field varies over, and which values it may take."""

    scope: Literal["problem", "user", "axis"]
    unit: str
    zero_allowed: bool = False
    most: float = math.inf
    optional: bool = False
    infinity_allowed: bool = False
    negative_allowed: bool = False


class Fields:
    """The base of a frozen dataclass whose fields are floats, read-only arrays, None or words."""

    _rules: ClassVar[Mapping[str, Rule]]
    #: The fields that are words, with those that each may be.
    _choices: ClassVar[Mapping[str, Collection[str]]] = {}

    def __post_init__(self) -> None:
        self._store(self.__getstate__())

    def _store(self, values: Mapping[str, Any]) -> None:
        rules, stored = self._rules, vars(self)
        for name, value in values.items():
            if name in rules:
                stored[name] = _checked(name, value, rules[name])
            else:
                require_choice(name, value, self._choices[name])
                stored[name] = str(value)
        self._require_consistent()

    def _require_consistent(self) -> None:
        """Check the fields against each other."""

    def replace(self, **changes: ArrayLike | None) -> Self:
        """A copy with some fields changed."""
        state = self.__getstate__()
        for name in changes.keys() - state.keys():
            hint = nearest_hint(name, state)
            raise TypeError(f"{type(self).__name__} has no field {name!r}.{hint}")
        changed = object.__new__(type(self))
        vars(changed).update(state)
        changed._store(changes)
        return changed

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*self._rules, *self._choices)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A field that an older pickle lacks keeps the class's default.
        self._store(state)

    def _identity(self) -> tuple[object, ...]:
        values = self.__getstate__().values()
        return tuple((v.shape, v.tobytes()) if isinstance(v, np.ndarray) else v for v in values)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Fields)
            and other._rules is self._rules
            and other._identity() == self._identity()
        )

    def __hash__(self) -> int:
        return hash(self._identity())


def _checked(name: str, value: Any, rule: Rule) -> float | Floats | None:
    if value is None and rule.optional:
        return None
    if type(value) is float and 0 < value < rule.most:
        return value
    array = numeric(name, value)
    limits.require_within(f"entries in {name}", array.size, limits.ENTRIES)
    array = np.array(array, np.float64, order="C")
    if not rule.infinity_allowed:
        require_finite(name, array)
    allowed = (array > 0) | (rule.zero_allowed & (array == 0)) | rule.negative_allowed
    bad = ~allowed | (array > rule.most)
    if bad.any():
        raise ValueError(_complaint(name, rule, array, bad))
    if array.ndim == 0:
        return float(array)
    array.flags.writeable = False
    return array


def _complaint(name: str, rule: Rule, array: Floats, bad: Any) -> str:
    got, value = first_offender(array, bad), array[bad][0]
    if name == "power_efficiency":
        hint = f" For {value:g} %, pass {value / 100:g}." if 1 < value <= 100 else ""
        return f"{name} must be a fraction in (0, 1]; got {got}.{hint}"
    if name == "start":
        return f"start must lie inside the region, which runs from 0 to its length; got {got}."
    needed = "zero or positive" if rule.zero_allowed else "positive"
    in_unit = f", in {rule.unit}" if rule.unit else ""
    hint = f" For dBm, pass movant.dbm({value:g})." if rule.unit == "watts" else ""
    return f"{name} must be {needed}{in_unit}; got {got}.{hint}"
