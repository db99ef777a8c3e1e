"""A user's own functions of layouts, as the Rust search calls them, and its result."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from movant.model.common.batching import Shape
from movant.model.common.checks import Floats, numeric

Function = Callable[[Floats], ArrayLike]


class _Pair(NamedTuple):
    position: Floats
    score: float


class Placement(_Pair):
    """The result of `place`. It unpacks as its position and its score.

    Attributes:
        position: (N, D), metres: the best layout, or else the nearest to the constraints.
        score: The function's value there; -inf if it ruled out every layout that was tried.
    """

    @property
    def feasible(self) -> bool:
        """Whether the layout keeps the constraints, and is not ruled out."""
        return bool(self.score > -np.inf) and not vars(self).get("_breaks_constraints")

    def _replace(self, **changes: Floats | float) -> Self:
        changed = super()._replace(**changes)  # type: ignore[arg-type]
        vars(changed).update(vars(self))
        return changed

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, feasible={self.feasible})"


@dataclass
class Scorer:
    """Its methods take and give flat arrays. Each function gets a copy, which it may change."""

    shape: Shape
    score: Function
    constraints: Function | None
    gradient: Function | None
    _count: int | None = None

    def values(self, flat: Floats) -> Floats:
        """For each layout, its score and then its constraints."""
        layouts = flat.reshape(-1, *self.shape)
        score = _result("score", self.score, layouts)
        _require_shape("score", "one value", score, (len(layouts),), layouts)
        if self.constraints is None:
            return score
        limits = _result("constraints", self.constraints, layouts, kinds="iuf")
        limits = limits[:, None] if limits.ndim == 1 else limits
        if self._count is None:
            self._count = limits.shape[-1] if limits.ndim else 1
        _require_shape("constraints", "a row", limits, (len(layouts), self._count), layouts)
        return np.column_stack([score, limits]).ravel()

    def slopes(self, flat: Floats) -> Floats:
        assert self.gradient is not None
        layouts = flat.reshape(-1, *self.shape)
        slopes = _result("gradient", self.gradient, layouts)
        _require_shape("gradient", "a slope for each coordinate", slopes, layouts.shape, layouts)
        return slopes.ravel()


def _result(name: str, function: Function, layouts: Floats, kinds: str = "iufb") -> Floats:
    result = numeric(f"the result of {name}", function(layouts.copy()), "iufb")
    if result.dtype.kind not in kinds:
        raise TypeError(f"{name} must give numbers that are negative where broken, not booleans")
    return np.array(result, np.float64, order="C")


def _require_shape(name: str, what: str, result: Floats, shape: Shape, layouts: Floats) -> None:
    if result.shape != shape:
        raise ValueError(
            f"{name} must return {what} for each layout: shape {shape} for layouts of shape "
            f"{layouts.shape}; got {result.shape}"
        )
