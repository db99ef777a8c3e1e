"""Algorithm 2 from first point to `Solution`, for one problem or a batch."""

import dataclasses
from typing import Any

import numpy as np

from movant.model.problem import Problem
from movant.model.solution import Solution
from movant.solvers import engine
from movant.solvers.methods import SCA
from movant.solvers.sca.ascent import Ascent
from movant.solvers.sca.conic import SolverFailedError
from movant.solvers.sca.designs import restated
from movant.solvers.sca.kernels import BY_NAME, Kernels
from movant.solvers.sca.lattice import Lattice
from movant.solvers.sca.start import first_design


def solve_sca(problem: Problem, method: SCA, threads: int | None = None) -> Solution:
    """Solve a batch in turn. cvxpy holds the GIL, so `threads` is checked and cannot help."""
    if threads is not None:
        engine.thread_count(threads)
    if not problem.batch_shape:
        return iterates(problem, method)[-1]
    if not problem.size:
        empty = BY_NAME[method.kernels].fit_power(problem, np.zeros(problem.position_shape))
        return dataclasses.replace(empty, history=np.empty((*problem.batch_shape, 1)))
    solutions = [iterates(problem.single(row), method)[-1] for row in range(problem.size)]
    return _stacked(solutions, problem.batch_shape)


def iterates(problem: Problem, method: SCA) -> list[Solution]:
    """For one unbatched problem, the solution after 0, 1, 2 … iterations.

    The first is the first feasible point. If none is found, the list holds the last attempt alone.
    """
    if problem.batch_shape:
        raise ValueError(f"iterates takes one problem; got a batch of shape {problem.batch_shape}")
    kernels = BY_NAME[method.kernels]
    bound = float(kernels.upper_bound(problem))
    if bound == 0:
        start = problem.field("start").reshape(problem.position_shape)
        designs, status = [kernels.fit_power(problem, start)], "infeasible"
    else:
        designs, status = _iterate(problem, method, kernels)
    history = np.array([design.objective for design in designs])
    return [
        dataclasses.replace(
            design,
            upper_bound=bound,
            status=status if count == len(designs) - 1 else "limit",
            iterations=count,
            history=history[: count + 1],
        )
        for count, design in enumerate(designs)
    ]


def _iterate(problem: Problem, method: SCA, kernels: Kernels) -> tuple[list[Solution], str]:
    lattice = Lattice(problem, kernels)
    designs = [design := first_design(problem, method, kernels, lattice)]
    if not design.feasible:
        return designs, "not_found"
    relaxed = restated(problem, step=0.0) if problem.stepped else problem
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
            break
        record(design)
        if design.objective - before.objective < method.tolerance * before.objective:
            return designs, "converged"
    return designs, "limit"


def _stacked(solutions: list[Solution], batch_shape: tuple[int, ...]) -> Solution:
    columns: dict[str, Any] = {}
    longest = max(solution.iterations for solution in solutions) + 1
    for name in vars(solutions[0]):
        rows = [getattr(solution, name) for solution in solutions]
        if name == "history":
            rows = [np.pad(row, (0, longest - len(row)), mode="edge") for row in rows]
        if rows[0] is not None:
            columns[name] = np.array(rows).reshape(*batch_shape, *np.shape(rows[0]))
    return Solution(**columns)
