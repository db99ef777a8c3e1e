"""Another name for `model.users.objectives`."""

from movant.model.users.objectives import OBJECTIVES, throughput

__all__ = ["OBJECTIVES", "throughput"]
