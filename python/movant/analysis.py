"""The paper's performance analysis: upper bounds, and where and how often the gain peaks.

On a rail, each pair of a user's paths a < b makes a standing wave, so that its gain is

    ‖h(x)‖² = X + Σ_{a<b} 2 |Y_ab| cos(2π (ϑ_b − ϑ_a) x / λ + ∠Y_ab)

X = Σ |G_ln|² is the paths' total power. Y_ab = Σ_n G_an conj(G_bn) measures how alike the two paths
look at the station.
"""

import numpy as np
from numpy.typing import NDArray

from movant.model.common.checks import Complexes, Floats
from movant.model.common.methods import Exhaustive, Global
from movant.model.users.channel import Channel
from movant.model.users.problem import pose
from movant.model.users.solution import Solution
from movant.model.users.system import System
from movant.solvers import engine
from movant.solvers.solve import TABLE_I

__all__ = [
    "quantized_period",
    "single_user_bound",
    "two_path_optimum",
    "two_path_period",
    "upper_bound",
]

_PEAK_SEARCH = Global(gap=1e-6, time_limit=1.0)


def upper_bound(
    channel: Channel,
    system: System = TABLE_I,
    *,
    objective: str = "efficiency",
    threads: int | None = None,
) -> Floats:
    """A value that no feasible design exceeds, in the batch's shape. 0 proves infeasibility.

    It is the least of the optima that the users would reach alone, each free of the others'
    interference and delay.
    """
    return engine.upper_bound(pose(channel, system, objective), threads)[()]


def single_user_bound(
    channel: Channel,
    system: System = TABLE_I,
    *,
    resolution: float | None = None,
    threads: int | None = None,
) -> Floats:
    """Proposition 2: the efficiency / weight of an antenna that starts where the gain peaks.

    With the peak gain g, and no time or energy spent on moving, the efficiency is

        T log₂(1 + p g / σ²) / (E_c + T p / η_c)

    The power p is the one that Algorithm 1 chooses, on a grid of `resolution` metres. So it bounds
    the designs of that power, Algorithm 1's among them; `upper_bound` bounds every design. The
    result has the batch's shape, and is NaN where Algorithm 1 finds no feasible design.

    The peak gain is proved to one part in 10⁶. If that takes over a second, as it can in a large
    cube, the bound on the gain that was proved by then stands in for it.
    """
    problem = pose(channel, system)
    if channel.users != 1:
        raise ValueError(
            f"single_user_bound is for one user; this channel has {channel.users} users. "
            "Use upper_bound."
        )
    chosen = engine.exhaustive(problem, Exhaustive(resolution), threads)
    unhindered = system.replace(min_throughput=0.0, speed=np.inf, step=None)
    peak = engine.branch_and_bound(pose(channel, unhindered, "sinr"), _PEAK_SEARCH, threads)

    def starting_at(position: Floats) -> Solution:
        start = np.broadcast_to(position, chosen.position.shape)
        unmoved = pose(channel, system.replace(start=start))
        return engine.evaluate(unmoved, start, chosen.power, None, threads)

    at_peak = starting_at(peak.position)
    with np.errstate(all="ignore"):
        gain_ratio = np.where(peak.status == "optimal", 1, peak.upper_bound / peak.objective)
        sinr = at_peak.sinr[..., 0]
        efficiency = at_peak.efficiency[..., 0] * np.log1p(sinr * gain_ratio) / np.log1p(sinr)
    efficiency = np.where(np.isnan(efficiency), np.inf, efficiency)
    # Algorithm 1 may have landed nearer to the peak than the search did.
    efficiency = np.maximum(efficiency, starting_at(chosen.position).efficiency[..., 0])
    weight = problem.field("weight").reshape(problem.batch_shape)
    return np.where(chosen.feasible, efficiency / weight, np.nan)[()]


def two_path_period(channel: Channel) -> Floats:
    """λ / |ϑ₂ − ϑ₁|, the period of each user's gain along a rail, as (..., K) metres.

    Users may have at most two paths, padding aside. With one path the period is infinite.
    """
    _, spread = _path_pair(channel)
    with np.errstate(divide="ignore"):
        return channel.wavelength / np.abs(spread)


def two_path_optimum(channel: Channel, system: System = TABLE_I) -> Floats:
    """Where on its rail each user's gain is greatest, in the positions' shape, in metres.

    Users may have at most two paths, padding aside. Of equal peaks this gives the nearest to the
    start. One path has the same gain everywhere, so its optimum is the start. `step` is ignored.
    """
    problem = pose(channel, system)
    coupling, spread = _path_pair(channel)
    shape = (*problem.batch_shape, channel.users)
    start, region = (problem.field(name).reshape(shape) for name in ("start", "region"))
    flat = (spread == 0) | (coupling == 0)

    # The gain is X + 2|Y₁₂| cos 2π(x / period + shift).
    period = channel.wavelength / np.where(flat, 1.0, np.abs(spread))
    shift = np.sign(spread) * np.angle(coupling) / (2 * np.pi)
    peak_below = (np.floor(start / period + shift) - shift) * period
    either_side = np.stack([peak_below, peak_below + period]).clip(0, region)
    height = np.cos(2 * np.pi * (either_side / period + shift))
    distance = np.abs(either_side - start)
    level = np.abs(height[0] - height[1]) < 1e-12
    above_wins = np.where(level, distance[1] < distance[0], height[1] > height[0])
    best = np.where(flat, start, np.where(above_wins, either_side[1], either_side[0]))
    return best.reshape(*problem.batch_shape, *problem.position_shape)


def quantized_period(channel: Channel, levels: int) -> Floats:
    """Q·λ / 2c, a period of each gain of `channel.quantized(levels)`, as (..., K) metres.

    Level q, from 1 to Q, is the direction −1 + (2q − 1) / Q, and c is the greatest common divisor
    of the gaps between the paths' levels. If the paths share one level, the gain is constant and
    the period infinite.
    """
    present = _paths_present(channel)
    direction = channel.quantized(levels).direction.reshape(present.shape)
    first = np.take_along_axis(direction, present.argmax(axis=-1, keepdims=True), axis=-1)
    gaps = np.rint((direction - first) * present * levels / 2).astype(np.int64)
    with np.errstate(divide="ignore"):
        period: Floats = levels * channel.wavelength / (2 * np.gcd.reduce(np.abs(gaps), axis=-1))
    return period


def _paths_present(channel: Channel) -> NDArray[np.bool_]:
    """(..., K, L): which paths of a rail's channel are not padding."""
    if not isinstance(channel, Channel):
        raise TypeError(f"channel must be a movant.Channel; got {type(channel).__name__}")
    if channel.axes != 1:
        raise ValueError(
            f"channel must be on a rail; it has {channel.axes} axes. Choose one with channel.along."
        )
    return np.asarray(channel.response.any(axis=-1))


def _path_pair(channel: Channel) -> tuple[Complexes, Floats]:
    """The paper's Y₁₂ and ϑ₁₂, each (..., K). ϑ₁₂ is 0 for a user with fewer than two paths."""
    present = _paths_present(channel)
    most = present.sum(axis=-1).max(initial=0)
    if most > 2:
        raise ValueError(f"channel must have at most two paths a user; one user has {most}")
    ends = [present.argmax(axis=-1), channel.paths - 1 - present[..., ::-1].argmax(axis=-1)]
    pair = np.stack(ends, axis=-1)
    response = np.take_along_axis(channel.response, pair[..., None], axis=-2)
    direction = np.take_along_axis(channel.direction.reshape(present.shape), pair, axis=-1)
    coupling = (response[..., 0, :] * response[..., 1, :].conj()).sum(axis=-1)
    return coupling, (direction[..., 1] - direction[..., 0]) * present.any(axis=-1)
