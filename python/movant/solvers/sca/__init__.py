"""The paper's Algorithm 2. Importing this loads cvxpy."""

from movant.solvers.sca.run import iterates, solve_sca

__all__ = ["iterates", "solve_sca"]
