"""Particle swarm optimisation, as the papers on movable antennas use it.

Each particle is a layout x with a velocity v. With r₁ and r₂ uniform on [0, 1],

    v ← ω v + c r₁ (the particle's best − x) + c r₂ (the swarm's best − x),    x ← x + v

and x is cut to the regions. c is 1.4, and ω falls from 0.9 to 0.4. Before a particle is scored,
elements whose routes would cross exchange their targets.
"""

import dataclasses
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from movant.arrays import engine
from movant.arrays.ends import End
from movant.arrays.problem import Problem
from movant.arrays.spacing import too_close
from movant.model.arrays.objectives import OBJECTIVES
from movant.model.arrays.solution import ArraySolution
from movant.model.common.checks import Floats

#: c, and ω in the first and the last iteration.
_LEARNING = 1.4
_INERTIA = (0.9, 0.4)
#: Rounding must not cost a lattice a point that lies on the region's end.
_LATTICE_SLACK = 1e-9


class _Motors(NamedTuple):
    """One unbatched array, in metres. Each field has the positions' shape."""

    start: Floats
    low: Floats
    high: Floats
    #: Zero if continuous.
    step: Floats

    @classmethod
    def of(cls, end: End, seconds: float) -> Self:
        """The motors of `end`, with `seconds` to move in."""
        start, region, speed, step = map(end.field, ("start", "region", "speed", "step"))
        room = np.clip([start, region - start], 0, speed * seconds) * end.movable
        steps = np.floor(room / np.where(step > 0, step, 1) + _LATTICE_SLACK)
        down, up = np.minimum(room, np.where(step > 0, steps * step, room))
        return cls(start, start - down, start + up, step)

    def snap(self, position: Floats) -> Floats:
        """The nearest position that the motors can reach."""
        stepped = self.step > 0
        steps = np.round((position - self.start) / np.where(stepped, self.step, 1))
        rounded = np.where(stepped, self.start + steps * self.step, position)
        return np.clip(rounded, self.low, self.high)


class _Fitness(NamedTuple):
    """For each particle. A higher rank always wins, as under a large penalty."""

    #: 1 if feasible, 0 if short of a floor or on a blocked route, less each pair that is too close.
    rank: NDArray[np.intp]
    #: The objective; or the share of the floors that is met.
    value: Floats

    def beats(self, other: Self) -> NDArray[np.bool_]:
        wins_tie = (self.rank == other.rank) & (self.value >= other.value)
        return np.asarray((self.rank > other.rank) | wins_tie)

    def leader(self) -> int:
        return int(np.where(self.rank == self.rank.max(), self.value, -np.inf).argmax())


def search(
    problem: Problem, particles: int, iterations: int, seed: int, threads: int | None
) -> list[Floats]:
    """The station's and the users' best positions, for one problem. Their routes may cross."""
    random = np.random.default_rng(seed)
    motors = [_Motors.of(end, float(problem.field("block_duration"))) for end in problem.ends]
    start, low, high, _ = (
        np.concatenate([each.ravel() for each in field]) for field in zip(*motors, strict=True)
    )
    problem = with_clearance(problem).widened("particles", (particles,), (), "")

    def positions(x: Floats) -> list[Floats]:
        parts = np.split(x, [motors[0].start.size], axis=-1)
        return [
            end.snap(part.reshape(*x.shape[:-1], *end.start.shape))
            for end, part in zip(motors, parts, strict=True)
        ]

    x = random.uniform(low, high, (particles, len(start)))
    x[0] = start
    velocity = random.uniform(-0.5, 0.5, x.shape) * (high - low)
    best, record = x, _fitness(problem, positions(x), threads)
    for inertia in np.linspace(*_INERTIA, iterations):
        own, social = _LEARNING * random.random((2, *x.shape))
        velocity = inertia * velocity + own * (best - x) + social * (best[record.leader()] - x)
        x = np.clip(x + velocity, low, high)
        fitness = _fitness(problem, positions(x), threads)
        better = fitness.beats(record)
        best = np.where(better[:, None], x, best)
        record = _Fitness(
            np.where(better, fitness.rank, record.rank),
            np.where(better, fitness.value, record.value),
        )
    return positions(best[record.leader()])


def with_clearance(problem: Problem) -> Problem:
    """With the default clearance given outright, so that a blocked route is infeasible."""

    def given(end: End) -> End:
        rows = end.clearance().reshape(-1, *end.shape[:-2] or (1,))
        return end._replace(parameters=end.parameters | {"clearance": rows})

    return problem._replace(station=given(problem.station), users=given(problem.users))


def _fitness(problem: Problem, positions: list[Floats], threads: int | None) -> _Fitness:
    pairs = sum(
        too_close(position, end.field("spacing")).reshape(len(position), -1).sum(axis=1)
        for position, end in zip(positions, problem.ends, strict=True)
    )
    scored = engine.evaluate(problem, positions, threads, untangle=True)
    floor = problem.field("min_throughput")[0]
    least = scored.member_throughput.min(axis=1) if problem.members else scored.throughput
    share = np.min(least[:, floor > 0] / floor[floor > 0], axis=1, initial=1.0)
    sign = -1 if OBJECTIVES[problem.objective].minimised else 1
    value = np.where(scored.feasible, sign * scored.objective, share)
    return _Fitness(np.asarray(scored.feasible) - np.asarray(pairs), value)


def concluded(scored: ArraySolution) -> ArraySolution:
    """A proof for the swarm's best positions is no proof for the others."""
    status = np.where(scored.feasible, "converged", "not_found")
    reason = np.full(status.shape, "exhausted")
    if not status.ndim:
        return dataclasses.replace(scored, status=str(status), reason=str(reason))
    return dataclasses.replace(scored, status=status, reason=reason)
