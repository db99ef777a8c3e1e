"""A feasible first point for Algorithm 2."""

from collections.abc import Iterator

import numpy as np

from movant.model.common.checks import Floats
from movant.model.common.methods import SCA
from movant.model.users.problem import Problem
from movant.model.users.solution import Solution
from movant.solvers.sca.ascent import Ascent
from movant.solvers.sca.designs import best_fitted
from movant.solvers.sca.kernels import Kernels
from movant.solvers.sca.lattice import Lattice
from movant.solvers.sca.program import SolverFailedError

# An ascent towards the floors ends after this many iterations, or when one gains less than this.
_MOST_ITERATIONS, _TOLERANCE = 50, 1e-4
# Random origins to try once the planned ones have failed, and places that a user tries in each.
_RESTARTS, _TRIALS = 4, 32
# The weight of a user with no floor, as a share of the least floor.
_NO_FLOOR = 1e-4
# What can cut an ascent short, the gravest first.
_SETBACKS = ("solver_failure", "iteration_limit")


def first_design(
    problem: Problem, method: SCA, kernels: Kernels, lattice: Lattice
) -> tuple[Solution, str]:
    """The start that `method` names. If that is infeasible, the first feasible design found.

    If there is none: the last attempt, and the reason for giving up.
    """
    start = problem.field("start").reshape(problem.position_shape)
    origins = [start, kernels.solo_positions(problem)] if method.start == "grid" else [start]
    design = best_fitted(problem, kernels, np.stack(origins))
    setbacks: set[str] = set()
    if not design.feasible and problem.field("min_throughput").any():
        for position in _towards_the_floors(problem, method, kernels, origins[::-1], setbacks):
            design = lattice.project(position)
            if design.feasible:
                break
    if design.reason == "precision":
        return design, "precision"
    return design, next((each for each in _SETBACKS if each in setbacks), "exhausted")


def _towards_the_floors(
    problem: Problem, method: SCA, kernels: Kernels, origins: list[Floats], setbacks: set[str]
) -> Iterator[Floats]:
    """Positions that raise the least throughput / floor, from one origin after another.

    The reason for any ascent that is cut short is added to `setbacks`.
    """
    floor = problem.field("min_throughput")
    weight = np.where(floor > 0, floor, _NO_FLOOR * floor[floor > 0].min())
    shares = problem.replaced(min_throughput=0.0, weight=weight, step=0.0)
    shares = shares._replace(objective="throughput")
    ascent = Ascent(shares, kernels, method.solver, line_search=True)

    def from_origin(origin: Floats) -> Iterator[Floats]:
        design = kernels.fit_power(shares, origin)
        yield origin
        if not design.feasible:
            return
        for _ in range(_MOST_ITERATIONS):
            before = design.objective
            try:
                design = ascent.improve_positions(design)
            except SolverFailedError:
                setbacks.add("solver_failure")
                return
            # Short of the floors, no design is feasible here, on the lattice or off it.
            stalled = design.objective <= before * (1 + _TOLERANCE)
            if stalled or design.objective >= 1:
                yield design.position
            if stalled:
                return
        setbacks.add("iteration_limit")

    for origin in origins:
        yield from from_origin(origin)
    yield from from_origin(kernels.solo_positions(shares))
    # A fixed seed, so that the result depends on the problem alone.
    generator = np.random.default_rng(0)
    for _ in range(_RESTARTS):
        yield from from_origin(_scattered(shares, kernels, generator))


def _scattered(problem: Problem, kernels: Kernels, generator: np.random.Generator) -> Floats:
    """From random positions, move each user in turn to the best of some random places, twice."""
    start, region, speed = (problem.field(name)[0] for name in ("start", "region", "speed"))
    reach = speed * problem.field("block_duration") / 2
    lowest, highest = np.maximum(start - reach, 0), np.minimum(start + reach, region)
    position: Floats = generator.uniform(lowest, highest)
    for user in [*range(len(start))] * 2:
        trials = np.repeat(position[None], _TRIALS, axis=0)
        trials[1:, user] = generator.uniform(lowest[user], highest[user], trials[1:, user].shape)
        position = best_fitted(problem, kernels, trials).position.reshape(start.shape)
    return position.reshape(problem.position_shape)
