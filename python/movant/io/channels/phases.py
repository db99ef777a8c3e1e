"""What a file's phases and delays reveal about the convention that they were written in."""

import math

import numpy as np
from numpy.typing import NDArray

from movant.model.common.checks import Floats
from movant.model.propagation.station import SPEED_OF_LIGHT

#: Random phases give this much evidence about once in 10,000 files.
DECISIVE = 12.0
# In radians: π as a float32 is this far from π, so nothing nearer counts for more.
_NEAREST = 1e-7
# In radians: phases this close are the same, and a larger error (3°) is worth a warning.
_SAME, _TOLERABLE = 0.01, 0.05
# In radians: about how far a real wall's reflection is from a multiple of π.
_WALL = 0.02
_MOST_DIGITS = 9
# This many rays are ample to show what their phases mean.
_SAMPLE = 100_000


def delay_lag(delay: Floats, wavelength: float) -> Floats:
    """2πfτ."""
    return math.tau * SPEED_OF_LIGHT / wavelength * delay


def are_whole_turns(angle: Floats) -> bool:
    return bool((_distance(angle, math.tau) < _SAME).all())


def are_bounces(phase: Floats) -> bool:
    """Whether every phase is a multiple of π, as ideal reflections alone would give."""
    return bool((_distance(phase, math.pi) < _SAME).all())


def distinct_rays(phase: Floats, lag: Floats) -> tuple[Floats, Floats]:
    """A ray that is listed twice, in both directions or at several time steps, counts once."""
    rays = np.unique(phase[:_SAMPLE] + 1j * lag[:_SAMPLE])
    return rays.real, rays.imag


def lack_delay(phase: Floats, lag: Floats) -> bool:
    """Whether the phases gather near multiples of π by themselves, and not once `lag` is removed.

    Real walls turn a path by nearly 0 or π.
    """
    # Some tools count each user's phases from its first path's, so one exact 0 stands for all.
    rays = np.array(distinct_rays(phase, lag))
    phase, lag = np.delete(rays, np.flatnonzero(rays[0] == 0)[1:], axis=1)
    alone, *undelayed = (bounce_evidence(phase + sign * lag, _WALL) for sign in (0, -1, 1))
    return alone - max(undelayed) > DECISIVE


def bounce_evidence(phase: Floats, nearest: float = _NEAREST) -> float:
    """How strongly some of `phase` gather at multiples of π: about −ln of the chance of that.

    This is the Berk–Jones statistic. A uniform phase lies within r of a multiple of π with
    probability p = 2r/π. If a larger share s of the n phases does, the chance is at most

        exp(−n (s ln(s/p) + (1 − s) ln((1 − s)/(1 − p))))

    and the r that makes it least is taken, since the file's precision is not known. r is at
    least `nearest`.
    """
    distance = np.sort(_distance(phase, math.pi))
    count = len(distance)
    share = np.arange(1, count + 1) / max(count, 1)
    chance = np.maximum(distance, nearest) / (math.pi / 2)
    share, chance = share[share > chance], chance[share > chance]
    rest = (1 - share) * np.log(np.where(share < 1, 1 - share, 1) / (1 - chance))
    return float(count * (share * np.log(share / chance) + rest).max(initial=0))


def coarse_delays(delay: Floats, user: NDArray[np.intp], wavelength: float) -> str | None:
    """A sentence, if the delays were printed with too few digits to give the paths' phases."""
    delay = delay[delay > 0]
    # A phase that all of a user's paths share changes nothing.
    if not len(delay) or np.bincount(user).max() < 2:
        return None
    decade = 10.0 ** np.floor(np.log10(np.maximum(delay, 1e-30)))
    for digits in range(1, _MOST_DIGITS + 1):
        last_digit = decade / 10 ** (digits - 1)
        error = float(delay_lag(last_digit.max() / 2, wavelength))
        if error < _TOLERABLE:
            break
        if (_distance(delay / last_digit, 1) < 1e-5).all():
            effect = "arbitrary" if error > math.pi else f"up to {math.degrees(error):.0f}° out"
            return (
                f"the delays seem rounded to {last_digit.max():.0e} s, which leaves the paths' "
                f"phases {effect} at this carrier: they have too few digits."
            )
    return None


def _distance(value: Floats, period: float) -> Floats:
    """To the nearest multiple of `period`."""
    return np.abs(value - period * np.round(value / period))
