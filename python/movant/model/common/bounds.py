"""What to report when a design beats the bound that was meant to cover it."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from movant.model.common.checks import Floats

#: How far, relatively, a feasible design may break a constraint.
FEASIBILITY_TOLERANCE = 1e-6
# The objective and the bound are computed by different routes.
_ROUNDING = 1e-9


def checked_bound(
    objective: ArrayLike, bound: ArrayLike, loosened_bound: Callable[[float], ArrayLike]
) -> Floats:
    """`bound`, made consistent with the `objective` of a design (NaN if there is none).

    A bound covers the designs that meet the constraints exactly, but a feasible design may miss
    them by the tolerance. If that explains an excess, the bound is raised to the objective. If
    not, the bound is wrong: it becomes infinite, with a warning.

    Args:
        loosened_bound: Gives the bound with the floors lowered, and the power limits raised, by
            the given fraction.
    """
    objective, bound = np.asarray(objective, np.float64), np.asarray(bound, np.float64)
    bound = np.where(np.isnan(bound), np.inf, bound)
    beaten = objective > bound
    if not beaten.any():
        return bound
    explained = objective <= np.multiply(loosened_bound(FEASIBILITY_TOLERANCE), 1 + _ROUNDING)
    if (beaten & ~explained).any():
        warnings.warn(
            "a feasible design exceeds its upper bound by more than the feasibility tolerance "
            "explains, so upper_bound is infinite. The design is valid. Please report this case.",
            RuntimeWarning,
            stacklevel=2,
        )
    return np.where(beaten, np.where(explained, objective, np.inf), bound)


def at_given_positions(fields: dict[str, Any]) -> dict[str, Any]:
    """A proof about the powers must not be taken for one about all positions."""
    reason = fields["reason"]
    if isinstance(reason, str):
        return fields | {"reason": "powers_only" if reason == "proved" else reason}
    reason = np.where(reason == "proved", "powers_only", reason)
    return fields | {"reason": reason if reason.ndim else str(reason)}
