"""From continuous positions to ones that the motors can reach."""

import itertools
from collections.abc import Iterator

import numpy as np

from movant.model.common.checks import Floats
from movant.model.users.problem import Problem
from movant.model.users.solution import Solution
from movant.solvers.sca.designs import best_fitted
from movant.solvers.sca.kernels import Kernels

# Every neighbour of a point with eight stepped coordinates. With more, the nearest this many.
_MOST_NEIGHBOURS = 3**8
_NEIGHBOURS_AT_ONCE = 128


class Lattice:
    """The reachable positions of one unbatched problem. Axes with no `step` are left alone."""

    def __init__(self, problem: Problem, kernels: Kernels) -> None:
        self.problem, self.kernels = problem, kernels
        start, region, step = (problem.field(name).ravel() for name in ("start", "region", "step"))
        self.stepped = np.flatnonzero(step)
        self.start, self.region, self.step = (each[self.stepped] for each in (start, region, step))
        self.fewest = -np.floor(self.start / self.step + 1e-9)
        self.most = np.floor((self.region - self.start) / self.step + 1e-9)
        self._projections: dict[bytes, Solution] = {}

    def project(self, position: Floats) -> Solution:
        """The nearest lattice point with its best powers; if infeasible, a feasible neighbour."""
        steps = np.rint((position.ravel()[self.stepped] - self.start) / self.step)
        steps = steps.clip(self.fewest, self.most)
        nearest = self._positions(position, steps[None])
        key = nearest.tobytes()
        if key not in self._projections:
            design = best_fitted(self.problem, self.kernels, nearest)
            if not design.feasible:
                design = self._feasible_neighbour(position, steps) or design
            self._projections[key] = design
        return self._projections[key]

    def _feasible_neighbour(self, position: Floats, steps: Floats) -> Solution | None:
        neighbours = itertools.islice(self._neighbours(steps), _MOST_NEIGHBOURS)
        while some := list(itertools.islice(neighbours, _NEIGHBOURS_AT_ONCE)):
            positions = self._positions(position, np.array(some))
            design = best_fitted(self.problem, self.kernels, positions)
            if design.feasible:
                return design
        return None

    def _neighbours(self, steps: Floats) -> Iterator[Floats]:
        """Points within one step on every coordinate, those that differ in the fewest first."""
        options = [
            [count for count in (here - 1, here + 1) if fewest <= count <= most]
            for here, fewest, most in zip(steps, self.fewest, self.most, strict=True)
        ]
        movable = [index for index, counts in enumerate(options) if counts]
        for size in range(1, len(movable) + 1):
            for changed in itertools.combinations(movable, size):
                for counts in itertools.product(*(options[index] for index in changed)):
                    neighbour = steps.copy()
                    neighbour[list(changed)] = counts
                    yield neighbour

    def _positions(self, position: Floats, steps: Floats) -> Floats:
        positions = np.repeat(position.reshape(1, -1), len(steps), axis=0)
        positions[:, self.stepped] = (self.start + steps * self.step).clip(0, self.region)
        return positions
