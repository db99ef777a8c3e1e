"""Algorithm 2 from first point to `Solution`, for one problem or a batch."""

import dataclasses
from functools import partial

import numpy as np

from movant.model.common.bounds import checked_bound
from movant.model.common.checks import Floats
from movant.model.common.methods import SCA
from movant.model.common.threads import thread_count
from movant.model.users.problem import Problem
from movant.model.users.solution import Solution
from movant.solvers.sca.ascent import Ascent
from movant.solvers.sca.batch import solve_each
from movant.solvers.sca.interrupts import hearing_ctrl_c
from movant.solvers.sca.kernels import BY_NAME, Kernels
from movant.solvers.sca.lattice import Lattice
from movant.solvers.sca.program import SolverFailedError
from movant.solvers.sca.start import first_design


def solve_sca(problem: Problem, method: SCA, threads: int | None = None) -> Solution:
    """`threads` counts the processes that share a batch, this one included."""
    if threads is not None:
        thread_count(threads)
    if not problem.batch_shape:
        return _solve_one(method, problem)
    if not problem.size:
        empty = BY_NAME[method.kernels].fit_power(problem, np.zeros(problem.position_shape))
        return dataclasses.replace(empty, history=np.empty((*problem.batch_shape, 1)))
    return _stacked(solve_each(partial(_solve_one, method), problem, threads), problem.batch_shape)


def _solve_one(method: SCA, problem: Problem) -> Solution:
    return iterates(problem, method)[-1]


def iterates(problem: Problem, method: SCA) -> list[Solution]:
    """For one unbatched problem, the solution after 0, 1, 2 … iterations.

    The first is the first feasible point. If none is found, the list holds the last attempt alone.
    """
    if problem.batch_shape:
        raise ValueError(f"iterates takes one problem; got a batch of shape {problem.batch_shape}")
    kernels = BY_NAME[method.kernels]
    bound = float(kernels.upper_bound(problem))
    if bound == 0:
        # Even so, the start may be feasible within the tolerance.
        start = problem.field("start").reshape(problem.position_shape)
        designs, reason = [kernels.fit_power(problem, start)], "exhausted"
    elif method.solver.lower() == "scs":
        designs, reason = hearing_ctrl_c(partial(_iterate, problem, method, kernels))
    else:
        designs, reason = _iterate(problem, method, kernels)

    def loosened_bound(slack: float) -> Floats:
        floor, limit = problem.field("min_throughput"), problem.field("max_power")
        changes = {"min_throughput": floor * (1 - slack), "max_power": limit * (1 + slack)}
        return kernels.upper_bound(problem.replaced(**changes))

    history = np.array([design.objective for design in designs])
    bounds = checked_bound(history, bound, loosened_bound)
    if designs[-1].feasible:
        status = "limit" if reason in ("iteration_limit", "solver_failure") else "converged"
    else:
        status, reason = ("infeasible", "proved") if bound == 0 else ("not_found", reason)
    if bound < bounds.max() == np.inf:
        reason = "bound_beaten"
    last = len(designs) - 1
    return [
        dataclasses.replace(
            design,
            # A bound that a later design beats does not hold for the earlier ones either.
            upper_bound=float(bounds.max()),
            status=status if count == last else "limit",
            reason=reason if count == last else "iteration_limit",
            iterations=count,
            history=history[: count + 1],
        )
        for count, design in enumerate(designs)
    ]


def _iterate(problem: Problem, method: SCA, kernels: Kernels) -> tuple[list[Solution], str]:
    """The best design after each iteration, and the reason for stopping."""
    lattice = Lattice(problem, kernels)
    design, reason = first_design(problem, method, kernels, lattice)
    designs = [design]
    if not design.feasible:
        return designs, reason
    relaxed = problem.replaced(step=0.0) if problem.stepped else problem
    ascent = Ascent(relaxed, kernels, method.solver, line_search=method.line_search)

    def record(design: Solution) -> None:
        if problem.stepped:
            design = lattice.project(design.position)
        designs.append(design if design.objective > designs[-1].objective else designs[-1])

    for _ in range(method.max_iterations):
        before = design
        try:
            design = ascent.improve_powers(design)
            design = ascent.improve_positions(design)
        except SolverFailedError:
            if design is not before:
                record(design)
            return designs, "solver_failure"
        record(design)
        if design.objective - before.objective < method.tolerance * before.objective:
            return designs, "stalled" if design is before else "tolerance"
    return designs, "iteration_limit"


def _stacked(solutions: list[Solution], batch_shape: tuple[int, ...]) -> Solution:
    columns = {}
    longest = max(solution.iterations for solution in solutions) + 1
    for name in vars(solutions[0]):
        rows = [getattr(solution, name) for solution in solutions]
        if name == "history":
            rows = [np.pad(row, (0, longest - len(row)), mode="edge") for row in rows]
        if rows[0] is not None:
            columns[name] = np.array(rows).reshape(*batch_shape, *np.shape(rows[0]))
    return dataclasses.replace(solutions[0], **columns)
