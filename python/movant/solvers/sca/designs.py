"""Restate one unbatched problem, and choose among designs for it."""

import numpy as np

from movant.model.common.checks import Floats
from movant.model.users.problem import Problem
from movant.model.users.solution import Solution
from movant.solvers.sca.kernels import Kernels


def best_fitted(problem: Problem, kernels: Kernels, positions: Floats) -> Solution:
    """The best of several positions, each with its best powers. The first, if none is feasible."""
    trials = problem._replace(batch_shape=(len(positions),))
    fitted = kernels.fit_power(trials, positions.reshape(-1, *problem.position_shape))
    best = int(np.where(fitted.feasible, fitted.objective, -np.inf).argmax())
    chosen = {name: array[best] for name, array in vars(fitted).items() if array is not None}
    return Solution(**{name: v if v.ndim else v.item() for name, v in chosen.items()})
