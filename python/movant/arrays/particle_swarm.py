"""Particle swarm optimisation, as the papers on movable antennas use it.

Each particle is a layout x with a velocity v. With r₁ and r₂ uniform on [0, 1],

    v ← ω v + c r₁ (the particle's best − x) + c r₂ (the swarm's best − x),    x ← x + v

and x is cut to the regions. c is 1.4, and ω falls from 0.9 to 0.4.
"""

import dataclasses

import numpy as np

from movant.arrays import engine
from movant.arrays.motors import Motors
from movant.arrays.problem import Problem
from movant.arrays.spacing import too_close
from movant.model.arrays.objectives import OBJECTIVES
from movant.model.arrays.solution import ArraySolution
from movant.model.common.checks import Floats

#: c, and ω in the first and the last iteration.
_LEARNING = 1.4
_INERTIA = (0.9, 0.4)


def search(
    problem: Problem, particles: int, iterations: int, seed: int, threads: int | None
) -> list[Floats]:
    """The station's and the users' best positions, for one problem."""
    random = np.random.default_rng(seed)
    problem = problem.widened("particles", (particles,), (), "")
    block = float(problem.link["block_duration"].value)
    motors = [Motors.of(end, block) for end in problem.ends]
    start, low, high, _ = (
        np.concatenate([each.ravel() for each in field]) for field in zip(*motors, strict=True)
    )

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
        leader = best[np.lexsort(record)[-1]]
        own, social = _LEARNING * random.random((2, *x.shape))
        velocity = inertia * velocity + own * (best - x) + social * (leader - x)
        x = np.clip(x + velocity, low, high)
        fitness = _fitness(problem, positions(x), threads)
        better = np.lexsort(np.stack([record, fitness], axis=-1))[:, -1] == 1
        best, record = np.where(better[:, None], x, best), np.where(better, fitness, record)
    return positions(best[np.lexsort(record)[-1]])


def _fitness(problem: Problem, positions: list[Floats], threads: int | None) -> Floats:
    """Keys for `np.lexsort`, (3, particles). Pairs that are too close count first, as under a large
    penalty; then whether the floors are met; then the objective, or the share of the floors.
    """
    pairs = sum(
        too_close(position, end.parameters["spacing"].value).reshape(len(position), -1).sum(axis=1)
        for position, end in zip(positions, problem.ends, strict=True)
    )
    station, users = (end.replaced(spacing=0.0) for end in problem.ends)
    scored = engine.evaluate(problem._replace(station=station, users=users), positions, threads)
    floor = problem.link["min_throughput"].full(())
    share = np.min(scored.throughput[:, floor > 0] / floor[floor > 0], axis=1, initial=1.0)
    sign = -1 if OBJECTIVES[problem.objective].minimised else 1
    value = np.where(scored.feasible, sign * scored.objective, share)
    return np.array([value, scored.feasible, -pairs], np.float64)


def concluded(scored: ArraySolution) -> ArraySolution:
    """A proof for the swarm's best positions is no proof for the others."""
    status = np.where(scored.feasible, "converged", "not_found")
    reason = np.full(status.shape, "exhausted")
    if not status.ndim:
        return dataclasses.replace(scored, status=str(status), reason=str(reason))
    return dataclasses.replace(scored, status=status, reason=reason)
