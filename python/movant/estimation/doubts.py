"""What `estimate` warns of."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from movant._labels import listing
from movant.estimation.fit import Fit
from movant.estimation.readings import Readings
from movant.estimation.slips import Slips, slips_between_readings
from movant.estimation.sounding import Sounding, adjoint, ratio
from movant.model.common.checks import Floats
from movant.model.propagation.selection import warn

#: An error above this, −1 dB, is hardly better than guessing zero.
_GUESS = 0.8
#: The share of the power that may be left open between samples. λ/2 apart, they leave about 0.1.
_WIDEST_GAP = 0.25
#: Points are flat along a direction if their rms spread there is below this many radians (λ/50),
#: and below this share of their widest.
_FLAT, _FLAT_SHARE = 2 * np.pi / 50, 0.1


def warn_of_doubts(
    readings: Readings,
    fitted: Fit,
    slips: Slips,
    wavelength: float,
    shape: tuple[int, ...],
    names: Sequence[str],
) -> None:
    """`shape` is (..., K), and `names` has K labels."""
    sounding = readings.sounding
    heard = sounding.scale > 0

    def say(flagged: NDArray[np.bool_], message: str) -> None:
        if flagged.any():
            warn(message.format(whom(flagged.reshape(shape), names)))

    say(~heard, "no signal from {}: every sample is zero or missing, so the channel is zero")
    flat = _flat_directions(sounding) * heard[:, None, None]
    is_flat = np.asarray(flat.any(axis=(1, 2)))
    say(
        is_flat,
        f"the points of {{}} {_flatness(flat[is_flat.argmax()])}, so nothing is known off it, and "
        "a solver may put the antenna there. Measure off it too, or give the points with fewer "
        "axes",
    )
    say(
        heard & (fitted.unseen > _WIDEST_GAP),
        "the samples of {} are too far apart to predict the channel between them. Take them "
        f"at most half a wavelength ({wavelength / 2:.3g} m) apart or, if there are only a "
        "few paths, at uneven spacings",
    )
    if sounding.repeats.any():
        slips = slips_between_readings(readings).or_else(slips)
    has_slip = slips.angle != 0
    first = has_slip.argmax()
    say(
        has_slip,
        "the phase reference of {} seems to slip, by roughly "
        f"{np.degrees(slips.angle[first]):.0f}° from sample {slips.reading[first]} on (counted "
        "from 0). The fit takes that for a feature of the channel. Turn those samples back, or "
        "measure again with the receiver locked",
    )
    say(
        heard & (fitted.error > _GUESS),
        "the fit for {} is no better than a guess: its error at held-out points is above "
        "−1 dB. Are the samples too few or too noisy, is the wavelength right, and do they "
        "share one phase reference?",
    )
    say(
        fitted.is_noisier,
        "the samples of {} are much noisier than noise_variance says, so the channel follows "
        "their noise. Leave it out to have it estimated",
    )


def _flat_directions(sounding: Sounding) -> Floats:
    """(U, D, D): as columns, the unit vectors along which the points do not spread, and zeros."""
    measured = sounding.measured[..., None].astype(np.float64)
    weight = ratio(measured, measured.sum(axis=1, keepdims=True))
    centred = sounding.point - (weight * sounding.point).sum(axis=1, keepdims=True)
    variance, direction = np.linalg.eigh(adjoint(weight * centred) @ centred)
    is_flat = np.abs(variance) < np.minimum(_FLAT**2, _FLAT_SHARE**2 * variance[:, -1:])
    flat: Floats = direction * is_flat[:, None]
    return flat


def _flatness(flat: Floats) -> str:
    """In words, from one user's `_flat_directions`."""
    shape = "plane" if len(flat) - flat.any(axis=0).sum() == 2 else "line"
    # An axis lies among the flat directions if they hold nearly all of its length.
    still = np.flatnonzero(np.square(flat).sum(axis=1) > 0.999)
    named = " or ".join(("first", "second", "third")[axis] for axis in still)
    return f"lie on one {shape}" + (f" (they do not vary on the {named} axis)" if named else "")


def whom(flagged: NDArray[np.bool_], labels: Sequence[str]) -> str:
    users = np.flatnonzero(flagged.reshape(-1, len(labels)).any(axis=0))
    named = f"user{'s' * (len(users) > 1)} {listing([labels[user] for user in users.tolist()])}"
    if flagged.ndim == 1:
        return named
    problems = flagged.any(axis=-1)
    return f"{named} (in {problems.sum():,} of {problems.size:,} problems)"
