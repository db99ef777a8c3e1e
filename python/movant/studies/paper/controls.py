"""Control variates: quick schemes on many draws remove most of the noise of slow ones on few.

Algorithm 2's efficiency varies from draw to draw mainly because the channel does, and a quick
scheme on the same channel varies with it. For any coefficients β,

    mean(slow) = mean(slow − β·quick) + β·mean(quick),

and the first term has little noise. A poor control costs precision, but adds no bias.

A slow scheme has three controls: its own stand-in, Native and FPA. β is their least-squares fit.
The β that corrects a draw is fitted without that draw, since a fit to it would understate the
noise. With too few draws for an interval, no controls are used.
"""

from functools import partial

import numpy as np

from movant.model.common.checks import Floats
from movant.model.common.methods import Native
from movant.model.users.channel import Channel
from movant.model.users.solution import Solution
from movant.model.users.system import System
from movant.solvers.solve import evaluate, optimize_power, solve
from movant.studies.paper.schemes import (
    FPA,
    LEVELS,
    NATIVE,
    OBJECTIVES,
    on_true_channel,
    scored_regardless,
    several_users,
    shifted,
)
from movant.studies.schemes import Scheme

# More starts would only find optima that Algorithm 2 does not.
_ONE_SEARCH = Native(effort=0.01)
#: Wavelengths: the step that finds which way is uphill.
_PROBE = 1e-4
_GROUPS = 32


def stand_ins() -> dict[str, Scheme]:
    """For each scheme of several users, a quick one that behaves like it."""
    return {
        label: scheme if label in (NATIVE, FPA) else partial(_stand_in, label)
        for label, scheme in several_users().items()
    }


def _stand_in(label: str, channel: Channel, system: System) -> Solution:
    """The native solver in place of Algorithm 2, kept to the side of the start that is uphill.

    Algorithm 2 is a local method. Its worst draws are those in which an antenna sets off the wrong
    way, or not at all, and a control must share them.
    """
    known = channel.quantized(LEVELS[label]) if label in LEVELS else channel
    objective = OBJECTIVES.get(label, "efficiency")
    system = system.resolved(channel)
    start, region = np.asarray(system.start), np.asarray(system.region)
    left, right = _uphill(known, system, objective)
    low, high = np.where(left, 0, start), np.where(right, region, start)
    part = system.replace(region=high - low, start=start - low)
    placed = solve(shifted(known, low), part, method=_ONE_SEARCH, objective=objective, threads=1)
    position = placed.position + low
    if label in OBJECTIVES:
        return optimize_power(channel, system, position, threads=1)
    return scored_regardless(on_true_channel(channel, system, position, placed))


def _uphill(channel: Channel, system: System, objective: str) -> Floats:
    """(2, draws, K): whether a user gains by a small step of its own to the left, or the right."""
    start = np.full(channel.users, system.start)
    fixed = optimize_power(channel, system, start, objective=objective, threads=1)
    steps = np.multiply.outer([-1, 1], np.eye(channel.users)) * _PROBE * channel.wavelength
    moved = evaluate(channel, system, fixed.position + steps[:, :, None], fixed.power, threads=1)
    own: Floats = getattr(moved, objective).diagonal(axis1=1, axis2=3)
    return np.asarray(own > getattr(fixed, objective))


def split_mean(slow: Floats, quick: Floats) -> tuple[Floats, Floats]:
    """Two independent samples, whose means add up to an estimate of the mean of `slow`.

    Args:
        slow: (..., n), on the first n draws.
        quick: (..., C, N), the C controls on N > n draws. Its first axes broadcast.

    Returns:
        (..., n) and (..., N − n): the two terms of this module's equation.
    """
    count = slow.shape[-1]
    first, later = np.split(quick - quick[..., count:].mean(-1, keepdims=True), [count], axis=-1)
    # β for each group of draws is fitted by least squares on the other groups. Fitted on all, it
    # would bias the mean, and make the noise that is left look smaller than it is.
    group = np.arange(count) % _GROUPS
    slope = np.empty(np.broadcast_shapes(first.shape, slow[..., None, :].shape))
    for held_out in np.unique(group)[:, None] == group:
        x, y = first[..., ~held_out], slow[..., None, ~held_out]
        fitted = _centred(y) @ np.linalg.pinv(_centred(x), rcond=1e-8)
        slope[..., held_out] = fitted.swapaxes(-1, -2)
    return slow - (slope * first).sum(-2), (slope.mean(-1)[..., None, :] @ later)[..., 0, :]


def _centred(values: Floats) -> Floats:
    return np.asarray(values - values.mean(-1, keepdims=True))
