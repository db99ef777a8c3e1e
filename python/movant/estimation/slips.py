"""Notice where the phase reference jumped while the samples were taken."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from movant.estimation.correlation import correlation_of
from movant.estimation.levels import LEVELS, pooled_sums, weighed
from movant.estimation.modes import projected
from movant.estimation.readings import Readings
from movant.estimation.sounding import Rows, Sounding, ratio, squared, take
from movant.estimation.spectrum import Spectrum, joined
from movant.estimation.wiener import Wiener
from movant.model.common.checks import Complexes, Floats

#: Smaller jumps, in radians, pass for the rig's jitter, which the draws allow for.
_LEAST_SLIP = np.radians(40)
#: Undoing a slip must gain this much log likelihood, which chance hardly ever gives, and
#: cut the noise by this factor.
_EVIDENCE = 16.0
_QUIETER = 1.5
#: A strong path has this share of the strongest one's power.
_STRONG = 0.1


class Slips(NamedTuple):
    """The plainest slip of each of U users."""

    #: (U,): by how many radians, or 0 if there is none; and the first reading after it.
    angle: Floats
    reading: Rows

    def take(self, rows: Rows) -> Slips:
        return Slips(self.angle[rows], self.reading[rows])

    def or_else(self, other: Slips) -> Slips:
        own = self.angle != 0
        return Slips(
            np.where(own, self.angle, other.angle), np.where(own, self.reading, other.reading)
        )


def slips_among_paths(sounding: Sounding, paths: Spectrum, arrival: Rows) -> Slips:
    """Under the strong paths alone, since weak ones may have been found to mimic the slip."""
    is_strong = paths.power >= _STRONG * paths.power.max(axis=1, keepdims=True, initial=0)
    if not is_strong.size:
        return Slips(np.zeros(len(arrival)), np.zeros(len(arrival), np.intp))
    strong = joined(paths._replace(power=paths.power * is_strong))
    return slips_between_stops(Wiener(sounding, strong), arrival, is_noise_shared=True)


def slips_between_stops(fit: Wiener, arrival: Rows, *, is_noise_shared: bool = False) -> Slips:
    """`arrival`, (U, S), is the first reading at each stop.

    With the samples from some stop on turned by φ, the whitened energy yᴴ W y changes by
    2 Re[c (e^jφ − 1)], where c = y_beforeᴴ W y_after. The stop and the φ that lower it most are
    undone, and the levels are weighed again.
    """
    sounding, modes = fit.sounding, fit.modes
    users, size, _ = sounding.value.shape
    angle, reading = np.zeros(users), np.zeros(users, np.intp)
    order = arrival.argsort(axis=1, kind="stable")
    cross = _cross_terms(fit, order)
    last = (cross.real + np.abs(cross)).argmax(axis=1)[:, None]
    turn = np.angle(-np.take_along_axis(cross, last, axis=1)[:, 0])
    first = np.take_along_axis(arrival, np.take_along_axis(order, (last + 1) % size, 1), 1)
    rows = np.flatnonzero(np.abs(turn) > _LEAST_SLIP)
    if not len(rows):
        return Slips(angle, reading)

    part = sounding.take(rows)
    vector, eigenvalue = take(modes.vector, rows), take(modes.eigenvalue, rows)
    is_after = (arrival >= first)[rows, :, None]
    undone = part._replace(value=part.value * np.exp(-1j * turn[rows, None, None] * is_after))
    before, after = (
        weighed(pooled_sums(each, projected(each, vector, eigenvalue)), None)
        for each in (part, undone)
    )
    found = _QUIETER * after.noise.mean(axis=(1, 2)) < before.noise.mean(axis=(1, 2))
    gained = after.likelihood - before.likelihood
    # The likelihood takes antennas for independent witnesses. Those that are alike are one.
    if is_noise_shared:
        gained /= sounding.value.shape[2]
    elif (found & (gained > _EVIDENCE)).any():
        gained /= correlation_of(fit).coherence[rows]
    found &= gained > _EVIDENCE
    angle[rows], reading[rows] = turn[rows] * found, first[rows, 0]
    return Slips(angle, reading)


def _cross_terms(fit: Wiener, order: Rows) -> Complexes:
    """(U, S): c for a slip after each stop, in their `order`. W is I − U diag(kept) Uᴴ."""
    modes, order = fit.modes, order[:, None, :, None]
    snr = fit.levels.snr[:, LEVELS // 2].mean(axis=1)[:, None, None]
    kept = snr * modes.eigenvalue / (1 + snr * modes.eigenvalue)
    vector = np.take_along_axis(modes.vector, order, axis=2)
    sample = np.take_along_axis(modes.sample, order, axis=2)
    cross = np.zeros((len(sample), sample.shape[2]), np.complex128)
    for antenna in range(sample.shape[3]):
        before = (vector.conj() * sample[..., antenna, None]).cumsum(axis=2)
        after = before[:, :, -1:] - before
        cross -= np.einsum("ugsr,ugsr->us", before.conj(), after * kept[:, :, None])
    return cross


def slips_between_readings(readings: Readings) -> Slips:
    """Where a stop is read again with another phase, as on a second pass, so that its mean shrinks.

    Each reading is turned to match the first at its stop. That takes one of its 2 N degrees of
    freedom, so noise loses little of its energy, and a slip nearly all.
    """
    value = readings.value
    first = np.take_along_axis(readings.arrival, readings.stop, axis=1)
    earlier = np.take_along_axis(value, first[..., None], axis=1)
    is_pair = (value != 0) & (earlier != 0) & (first != np.arange(first.shape[1]))[..., None]
    match = (earlier.conj() * value * is_pair).sum(axis=2)
    apart = (squared(value - earlier) * is_pair).sum(axis=2)
    aligned = np.maximum(apart - 2 * (np.abs(match) - match.real), 0)
    # The noise's variance a degree of freedom, and what each turn gains over it.
    freedom = np.maximum(2 * is_pair.sum(axis=2) - 1, 0).sum(axis=1)[:, None]
    noise = ratio(aligned.sum(axis=1, keepdims=True), freedom)
    gained = freedom / 2 * np.log1p(ratio(apart - aligned, freedom * (noise + 1e-12)))
    turn = np.angle(match)
    is_slip = (np.abs(turn) > _LEAST_SLIP) & (gained > _EVIDENCE)
    reading = is_slip.argmax(axis=1)
    return Slips((turn * is_slip)[np.arange(len(turn)), reading], reading)
