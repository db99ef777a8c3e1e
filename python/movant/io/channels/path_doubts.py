"""Path tables that can be read, but probably not as their author meant."""

import math
import re
from collections.abc import Iterator

import numpy as np

from movant.io.channels import phases
from movant.io.channels.path_list import ANGLES
from movant.io.channels.reader import Options
from movant.model.common.checks import Floats

_DELAY_NAME = re.compile(r"delay|(?<![a-z])(toa|tau)(?![a-z])|time.?of.?arrival")
_CLUSTER_WORDS = re.compile(r"cluster|quadriga|nyusim|(?<![a-z])(cdl|[az]s[ad])(?![a-z])")
_POSITION_NAME = re.compile(r"\b(?:[xyz]|pos|position)[ _(\[]+[cm]?m\b")
_TRACER_ANGLES = re.compile(r"(?<![a-z])[az]o[ad](?![a-z])")
# Within this angle of straight up, in radians, a path is steep.
_STEEP = math.radians(35)


def gain_doubts(gain: Floats) -> Iterator[str]:
    if not gain.any():
        return
    if gain.min() > 30:
        yield "every gain_db is above 30 dB. If they are path losses, they need a minus sign"
    elif np.abs(gain).max() < 0.1 or (gain.min() >= 0 and np.median(gain[gain > 0]) < 1):
        yield (
            f"gain_db is only {gain.min():.3g} to {gain.max():.3g}, so these seem to be linear "
            "values, not dB. Save 20 log10 of an amplitude, or 10 log10 of a power"
        )


def angle_doubts(values: dict[str, Floats], names: list[str]) -> Iterator[str]:
    """`names` are the columns that were read."""
    count = len(values["gain"])
    # Radians taken for degrees put every path in one narrow bundle at both ends.
    if count > 2 and max(np.abs(values[role]).max() for role in ANGLES) < math.radians(6.3):
        yield "every angle is under 6.3 degrees. If they are radians, end the names in _rad"
        return
    for end, other in (("user", "station"), ("station", "user")) if count > 3 else ():
        zenith = values[f"{end}_zenith"]
        points_up = zenith.max() <= math.pi / 2 and np.mean(zenith < _STEEP) >= 0.75
        # Under a drone or a ceiling, paths do point up; but then they point down at the other end.
        if points_up and np.median(values[f"{other}_zenith"]) < math.radians(120):
            named, meant = "zenith", "elevation"
            if any(name.startswith(f"{end}_elevation") for name in names):
                named, meant = meant, named
            yield (
                f"by {end}_{named}, nearly every path points steeply up, so these seem to be "
                f"{meant} angles. Zenith is measured from straight up, and elevation from the "
                f"horizon. If so, write {meant} for {named} in the header"
            )
            return


def phase_unit_doubt(phase: Floats, names: list[str]) -> str | None:
    """Paths' phases spread over the circle. Tools often give them in another unit than angles."""
    largest = np.abs(phase).max(initial=0)
    if "phase_deg" in names and 1 < math.degrees(largest) < 6.3:
        doubt = "every phase_deg is under 6.3. If they are radians, call the column phase_rad"
    # Unwrapped radians stay under 360 only if every path is shorter than 58 wavelengths.
    elif "phase_rad" in names and 90 < largest <= 360:
        doubt = f"phase_rad reaches {largest:.4g}. If they are degrees, call the column phase_deg"
    else:
        return None
    return doubt if len(np.unique(phase)) > 3 else None


def phase_doubts(
    phase: Floats, delay: Floats | None, header: list[str], options: Options
) -> Iterator[str]:
    """For phases that are taken to hold the delay. `delay` is the unused column, if readable."""
    lag = None
    if delay is not None and (np.abs(delay) < 1).all():
        lag = phases.delay_lag(delay, options.carrier())
    if options.phase_includes_delay is None and (symptom := _delay_left_out(phase, lag, header)):
        yield (
            f"{symptom} 0 or 180 degrees, so they seem to hold the reflections alone, and the "
            "delay column is not used. To add the delay's phase, pass phase_includes_delay=False "
            "(--no-phase-includes-delay)"
        )
    elif options.phase_is_lag is None and lag is not None:
        phase, lag = phases.distinct_rays(phase, lag)
        # Less its delay, a direct path's phase is 0 and a reflection's is near a multiple of π.
        as_lag, as_written = (phases.bounce_evidence(phase + sign * lag) for sign in (-1, 1))
        if as_lag - as_written > phases.DECISIVE:
            yield (
                "the phases grow with the delays, so they seem to be lags, of the opposite sign "
                "(MATLAB's PhaseShift is one). If so, pass phase_is_lag=True (--phase-is-lag)"
            )


def _delay_left_out(phase: Floats, lag: Floats | None, header: list[str]) -> str | None:
    """The start of a sentence, if the phases show it."""
    if len(phase) > 1 and phases.are_bounces(phase):
        has_delay = any(_DELAY_NAME.search(cell.lower()) for cell in header)
        unused = has_delay and (lag is None or not phases.are_whole_turns(lag))
        return "every phase is" if unused else None
    return "the phases gather near" if lag is not None and phases.lack_delay(phase, lag) else None


def what_it_seems(text: str) -> str | None:
    """For a table that lacks columns: a sentence on what it is instead, if its head shows that."""
    head = text[:4096].lower()
    has_phase = "phase" in head
    if _CLUSTER_WORDS.search(head) and not has_phase:
        return (
            "This seems to be a table of clusters, as in CDL, QuaDRiGa or NYUSIM. It lacks a row "
            "for each sub-path, with its own phase and angles; a cluster's power and mean angles "
            "do not fix how the channel changes with position"
        )
    if _TRACER_ANGLES.search(head):
        lack = "" if has_phase else " It lacks their phases, which cannot be guessed."
        return (
            f"This seems to list paths or clusters by angles of departure and arrival.{lack} "
            "Name the angles by their end, user or station, since either may have transmitted"
        )
    if has_phase and _POSITION_NAME.search(head) and "azimuth" not in head:
        return "This seems to be a table of samples at positions. Read it with load_samples"
    return None
