"""The schemes of the paper's figures, by the labels that it gives them."""

import dataclasses
from functools import lru_cache, partial
from typing import TypedDict, Unpack

import numpy as np

from movant.analysis import single_user_bound
from movant.baselines import fixed
from movant.model.common.checks import Floats
from movant.model.common.methods import SCA, Exhaustive, Method
from movant.model.users.channel import Channel
from movant.model.users.problem import pose
from movant.model.users.solution import Solution
from movant.model.users.system import System
from movant.solvers.solve import evaluate, optimize_power, solve
from movant.studies.schemes import Scheme

BOUND, NATIVE, PROPOSED, FPA = "Upper bound", "Native", "Proposed", "FPA"
Q15, Q10 = "Quantized, Q = 15", "Quantized, Q = 10"
THROUGHPUT, SNR = "Max throughput", "Max SNR"
MIN_THROUGHPUT, MIN_SINR = "Max min throughput", "Max min SINR"

LEVELS = {Q15: 15, Q10: 10}
OBJECTIVES = {MIN_THROUGHPUT: "throughput", MIN_SINR: "sinr"}

ITERATIONS = 30
#: From where the antennas are, as in the paper, but with movant's line search. The benchmark
#: schemes use it too, so that the curves differ by their objectives and not by their solvers.
ALGORITHM_2 = SCA(start="initial", max_iterations=ITERATIONS)
#: What legends and claims call it. Tables and checkpoints keep the key `PROPOSED`.
WITH_LINE_SEARCH = "Proposed + line search"
#: The paper's own steps, for the iterations that it says it needs.
PLAIN = "Proposed, no line search"
PLAIN_ALGORITHM_2 = SCA(start="initial", line_search=False, max_iterations=15)


def one_user() -> dict[str, Scheme]:
    bound = partial(single_user_bound, threads=1)
    return {BOUND: bound, **_compared(Exhaustive(), THROUGHPUT, SNR)}


def several_users() -> dict[str, Scheme]:
    return {NATIVE: "native", **_compared(ALGORITHM_2, MIN_THROUGHPUT, MIN_SINR)}


def _compared(method: Method, throughput: str, sinr: str) -> dict[str, Scheme]:
    return {
        PROPOSED: method,
        **{label: partial(_quantized, levels, method) for label, levels in LEVELS.items()},
        throughput: partial(max_throughput, method=method, threads=1),
        sinr: partial(max_sinr, method=method, threads=1),
        FPA: "fixed",
    }


class _Options(TypedDict):
    method: Method
    threads: int


# These three are the designs of `movant.baselines` without its upper bound, which no figure shows
# and which takes most of one user's time. Checkpoints know them by their names and arguments.
def max_throughput(channel: Channel, system: System, **options: Unpack[_Options]) -> Solution:
    placed = solve(channel, system, objective="throughput", **options)
    return optimize_power(channel, system, placed.position, threads=1)


def max_sinr(channel: Channel, system: System, **options: Unpack[_Options]) -> Solution:
    placed = solve(channel, system, objective="sinr", **options)
    return optimize_power(channel, system, placed.position, threads=1)


def _quantized(levels: int, method: Method, channel: Channel, system: System) -> Solution:
    placed = solve(channel.quantized(levels), system, method=method, threads=1)
    return scored_regardless(on_true_channel(channel, system, placed.position, placed))


def on_true_channel(
    channel: Channel, system: System, position: Floats, design: Solution
) -> Solution:
    """The metrics at `position`, with the powers and combiner of `design`."""
    return evaluate(channel, system, position, design.power, combiner=design.combiner, threads=1)


def scored_regardless(design: Solution) -> Solution:
    """Without a refit, most designs miss the floor. They are scored, and count as outages."""
    return dataclasses.replace(design, objective=design.efficiency.min(-1))


def shifted(channel: Channel, origin: Floats) -> Channel:
    """The same channel on a rail, with positions counted from `origin`."""
    turn = np.exp(-2j * np.pi * channel.direction * origin[..., None] / channel.wavelength)
    return Channel(channel.response * turn[..., None], channel.direction, channel.wavelength)


def from_one_start() -> dict[str, Scheme]:
    """Algorithm 1's moves, with the same point of the channel at the centre of every region.

    The random law is the same about every point, so the mean moves are those of `one_user`. But a
    draw's moves in two regions are now paired. The efficiencies are on the channel as it is known.
    """
    return {label: partial(_from_one_start, label) for label in (PROPOSED, *LEVELS)}


def _from_one_start(label: str, channel: Channel, system: System) -> Solution:
    known = channel.quantized(LEVELS[label]) if label in LEVELS else channel
    centred = shifted(known, -np.asarray(system.resolved(channel).start))
    return solve(centred, system, method=Exhaustive(), threads=1)


def after_iterations(count: int) -> dict[str, Scheme]:
    """The schemes for several users, with Algorithm 2 stopped after `count` iterations."""
    return {label: partial(_after, count, label) for label in several_users()}


def _after(count: int, label: str, channel: Channel, system: System) -> Solution:
    if label in (NATIVE, FPA):
        return _not_iterated(label, channel, system)
    reached = [run[min(count, len(run) - 1)] for run in _runs(label, channel, system)]
    position, power, combiner = (
        np.stack([getattr(design, name) for design in reached])
        for name in ("position", "power", "combiner")
    )
    if label in OBJECTIVES:
        return optimize_power(channel, system, position, threads=1)
    design = evaluate(channel, system, position, power, combiner=combiner, threads=1)
    return scored_regardless(design) if label in LEVELS else design


# A sweep hands the same channel to every scheme, so one run serves all the counts.
@lru_cache(maxsize=32)
def _runs(label: str, channel: Channel, system: System) -> list[list[Solution]]:
    """For each draw, Algorithm 2's designs from the first on."""
    from movant.solvers.sca import iterates

    known = channel.quantized(LEVELS[label]) if label in LEVELS else channel
    objective = OBJECTIVES.get(label, "efficiency")
    return [iterates(pose(draw, system, objective), ALGORITHM_2) for draw in known]


@lru_cache(maxsize=32)
def _not_iterated(label: str, channel: Channel, system: System) -> Solution:
    return (solve if label == NATIVE else fixed)(channel, system, threads=1)
