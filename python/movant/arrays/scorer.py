"""A user's own function of layouts: checked, counted, and with its best layout kept."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from movant.model.common.checks import Floats, numeric

#: Rounding may bring two elements closer than the spacing by this share.
_SLACK = 1e-9


class Placement(NamedTuple):
    """The result of `place`.

    Attributes:
        position: (N, D), metres.
        score: The function's value there; -inf if it ruled out every layout that was tried.
    """

    position: Floats
    score: float


class OutOfEvaluationsError(Exception):
    """Ends a search from any depth."""


class Scorer:
    def __init__(
        self, score: Callable[[Floats], ArrayLike], spacing: float, evaluations: int
    ) -> None:
        self._score, self.spacing = score, spacing
        self.evaluations = self.left = evaluations
        self.best = Placement(np.empty(0), -np.inf)

    def values(self, layouts: Floats, *, keep: bool = True) -> Floats:
        """With `keep` false, no layout becomes the best."""
        scored = layouts[: self.left]
        if not len(scored):
            raise OutOfEvaluationsError
        # The function gets a copy, which it may change.
        values = numeric("the result of score", self._score(scored.copy()), "iufb")
        if values.shape != (len(scored),):
            raise ValueError(
                f"score must return one value for each layout: shape ({len(scored)},) for layouts "
                f"of shape {scored.shape}; got {values.shape}"
            )
        self.left -= len(scored)
        values = np.where(np.isnan(values), -np.inf, values)
        if keep and (values.max() > self.best.score or not self.best.position.size):
            self.best = Placement(scored[values.argmax()].copy(), float(values.max()))
        if len(scored) < len(layouts):
            raise OutOfEvaluationsError
        return values

    def best_of(self, layouts: Floats) -> Placement:
        values = self.values(layouts)
        return Placement(layouts[values.argmax()], float(values.max()))

    def is_spaced(self, distance: Floats) -> NDArray[np.bool_]:
        return distance >= self.spacing * (1 - _SLACK)

    def with_room(self, position: Floats, index: int, points: Floats) -> Floats:
        """The layouts with element `index` at each of the `points` that keeps the spacing."""
        others = np.delete(position, index, axis=0)
        distance = np.linalg.norm(points[:, None] - others, axis=-1)
        points = points[self.is_spaced(distance).all(axis=1)]
        layouts = np.repeat(position[None], len(points), axis=0)
        layouts[:, index] = points
        return layouts
