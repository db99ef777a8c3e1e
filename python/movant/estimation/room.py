"""A few paths in a diffuse room, and which of the two ways fits them."""

from __future__ import annotations

from typing import NamedTuple

from movant.estimation.mixture import Mixture
from movant.estimation.sounding import Rows, Sounding
from movant.estimation.spectrum import Spectrum, joined
from movant.estimation.wiener import Wiener
from movant.model.common.checks import Floats

#: With more points than this, the room's covariance is decomposed once for all sets of paths.
MANY_POINTS = 100


def has_many_points(sounding: Sounding) -> bool:
    return bool(sounding.value.shape[1] > MANY_POINTS)


class Prior(NamedTuple):
    """U users' paths, and the power, (U,), that comes from all sides."""

    paths: Spectrum
    remainder: Floats


class Room(NamedTuple):
    """The diffuse spectrum, and U users' fit under it, if they have many points and all their
    antennas have the same."""

    spectrum: Spectrum
    fit: Wiener | None

    def take(self, rows: Rows) -> Room:
        return self._replace(fit=self.fit and self.fit.take(rows))

    def mixture(self, prior: Prior, noise: Floats | None) -> Mixture | None:
        """None where it would be no faster than `wiener`, or the antennas' levels differ."""
        if self.fit is None or not (prior.remainder.any() and prior.paths.power.any()):
            return None
        of_paths = Wiener(self.fit.sounding, joined(prior.paths), noise)
        return Mixture(self.fit, *prior, noise) if of_paths.levels.snr.shape[2] == 1 else None

    def wiener(self, sounding: Sounding, prior: Prior, noise: Floats | None) -> Wiener:
        if not prior.remainder.any():
            return Wiener(sounding, joined(prior.paths), noise)
        return Wiener(sounding, joined(prior.paths, self.spectrum.scaled(prior.remainder)), noise)

    def fitted(self, sounding: Sounding, prior: Prior, noise: Floats | None) -> Wiener | Mixture:
        return self.mixture(prior, noise) or self.wiener(sounding, prior, noise)
