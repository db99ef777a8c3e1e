"""Settings that are allowed, but are more likely a slip than meant."""

from movant.model.common.checks import Floats
from movant.model.propagation.selection import warn


def warn_of_long_steps(region: Floats, step: Floats) -> None:
    """A step that lacks its unit is read in metres."""
    if region.any() and (step > region)[region > 0].all():
        warn(f"a step of {step.max():g} m is longer than its region, so those antennas cannot move")
