"""The text that a solution prints as."""

from collections import Counter
from typing import Any

import numpy as np


def batch_summary(solution: Any, scope: str = "") -> str:
    counts = Counter(np.ravel(solution.status).tolist()).most_common()
    found = solution.objective[solution.feasible]
    mean = f", mean feasible objective={found.mean():.6g}" if found.size else ""
    return (
        f"batch_shape={solution.objective.shape}, users={solution.power.shape[-1]}, "
        f"status={dict(counts)}{scope}{mean}"
    )


def field_lines(solution: Any, *names: str) -> list[str]:
    leads = {name: f"    {name}=" for name in names}
    return [
        lead + np.array2string(getattr(solution, name), precision=5, prefix=lead)
        for name, lead in leads.items()
    ]
