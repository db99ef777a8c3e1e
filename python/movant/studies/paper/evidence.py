"""Judge a claim on a sweep's draws.

A quantity here is an array whose first entry is its measured value. The other entries come from
mean curves that are drawn, all together, from the t distribution of their sampling error. Any
function of the curves so gets an interval that respects the pairing of the draws.
"""

import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd

from movant.model.checks import Floats
from movant.studies.tables import CONFIDENCE, scores_of

REPRODUCED, NOT_REPRODUCED, INCONCLUSIVE = "reproduced", "not reproduced", "inconclusive"

_REPLICATES = 10_000
#: With fewer draws the means are too far from normal for an interval to settle anything.
_LEAST_DRAWS = 30
#: The paper's numbers have a sampling error of their own, which it does not state.
_PAPER_ERROR = 0.01
#: Per cent. A change smaller than this is rounding, not a trend.
_ROUNDING = 1e-3


class Finding(NamedTuple):
    claim: str
    #: The paper's value, or the range that its words are taken to mean.
    expected: str
    measured: float
    ci_low: float
    ci_high: float
    unit: str
    draws: int
    verdict: str


class Evidence:
    """The mean curves of a per-draw table, by scheme, as arrays of (1 + replicates, points)."""

    def __init__(self, per_draw: pd.DataFrame) -> None:
        record, scores = per_draw.attrs, scores_of(per_draw)
        self.draws: int = record["draws"]
        self.x = np.array(next(iter(record["vary"].values()), [0.0]))
        objective, distance = np.nan_to_num(scores.objective), _filled(scores.moving_distance)
        values = np.stack([objective, distance, ~scores.feasible])
        means = _replicated_means(values.reshape(-1, self.draws), record["seed"])
        self.efficiency, self.distance, self.outage = (
            dict(zip(record["schemes"], part, strict=True))
            for part in means.reshape(-1, *values.shape[:-1]).transpose(1, 3, 0, 2)
        )

    def at(self, x: float) -> int:
        """The index of the point nearest to `x`."""
        return int(np.abs(self.x - x).argmin())

    def crossing(self, gap: Floats) -> Floats:
        """Beyond where curves stay below 0, by interpolation. ±inf: outside the points."""
        stays_below = np.logical_and.accumulate(gap[:, ::-1] < 0, axis=-1)[:, ::-1]
        after = stays_below.argmax(-1)
        rows = np.arange(len(gap))
        high, low = gap[rows, after - 1], gap[rows, after]
        with np.errstate(divide="ignore", invalid="ignore"):
            found = self.x[after - 1] + (self.x[after] - self.x[after - 1]) * high / (high - low)
        return np.where(stays_below[:, -1], np.where(after > 0, found, -np.inf), np.inf)

    def number(
        self, claim: str, quantity: Floats, paper: str, unit: str, precision: float = 0.1
    ) -> Finding:
        """Reproduced if the interval reaches the paper's value, and is within ±`precision` of it.

        The value stands for all that rounds to it, and at least for 1 % either side.
        """
        value = float(paper)
        slack = max(10.0 ** int(Decimal(paper).as_tuple().exponent) / 2, _PAPER_ERROR * value)
        low, high = self._interval(quantity)
        if high < value - slack or low > value + slack:
            verdict = NOT_REPRODUCED
        else:
            verdict = REPRODUCED if high - low <= 2 * precision * value else INCONCLUSIVE
        return self._decided(claim, paper, quantity, unit, verdict)

    def within(
        self,
        claim: str,
        quantity: Floats,
        least: float = -math.inf,
        most: float = math.inf,
        unit: str = "%",
    ) -> Finding:
        """Reproduced if the whole interval is in the range; not, if none of it is."""
        low, high = self._interval(quantity)
        if most == math.inf:
            expected = f"above {least:g}"
        elif least == -math.inf:
            expected = f"below {most:g}"
        else:
            expected = f"within ±{most:g}" if least == -most else f"from {least:g} to {most:g}"
        if high <= least or low >= most:
            verdict = NOT_REPRODUCED
        else:
            verdict = REPRODUCED if least < low and high < most else INCONCLUSIVE
        return self._decided(claim, expected, quantity, unit, verdict)

    def _decided(
        self, claim: str, expected: str, quantity: Floats, unit: str, verdict: str
    ) -> Finding:
        measured = (float(quantity[0]), *self._interval(quantity))
        verdict = verdict if self.draws >= _LEAST_DRAWS else INCONCLUSIVE
        return Finding(claim, expected, *measured, unit, self.draws, verdict)

    def remark(self, text: str, quantity: Floats, unit: str) -> Finding:
        """A measurement that helps to read the claims, and is not one."""
        return self._decided(text, "", quantity, unit, "")._replace(verdict="for comparison")

    def rises(self, claim: str, curve: Floats) -> Finding:
        """The change from end to end. A significant fall on the way refutes the claim too."""
        return self._unless_reversed(self.within(claim, change(curve), least=0), curve)

    def falls(self, claim: str, curve: Floats) -> Finding:
        return self._unless_reversed(self.within(claim, change(curve), most=0), -curve)

    def _unless_reversed(self, finding: Finding, rising: Floats) -> Finding:
        if self.draws < _LEAST_DRAWS:
            return finding
        steps = np.diff(rising) / np.abs(rising[0]).max() * 100
        # Bonferroni's correction, since any one of the steps would do.
        confidence = 1 - (1 - CONFIDENCE) / steps.shape[-1]
        if any(self._interval(step, confidence)[1] < -_ROUNDING for step in steps.T):
            return finding._replace(
                claim=f"{finding.claim} (it turns back)", verdict=NOT_REPRODUCED
            )
        return finding

    def _interval(self, quantity: Floats, confidence: float = CONFIDENCE) -> tuple[float, float]:
        if self.draws < 2:
            return math.nan, math.nan
        tails = [(1 - confidence) / 2, (1 + confidence) / 2]
        low, high = np.quantile(quantity[1:], tails, method="nearest")
        return float(low), float(high)


def excess(value: Floats, reference: Floats) -> Floats:
    """By how many per cent `value` is above `reference`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(100 * (value - reference) / np.abs(reference))


def change(curve: Floats) -> Floats:
    """From the first point to the last, in per cent."""
    return excess(curve[:, -1], curve[:, 0])


def _filled(values: Floats) -> Floats:
    """With the mean of the other draws for each NaN, which leaves the mean as it was."""
    known = ~np.isnan(values)
    mean = np.nansum(values, -1, keepdims=True) / np.maximum(known.sum(-1, keepdims=True), 1)
    return np.where(known, values, mean)


def _replicated_means(values: Floats, seed: int) -> Floats:
    """The means of (series, draws), and below them their replicates."""
    draws, mean = values.shape[-1], values.mean(-1)
    if draws < 2:
        return np.stack([mean, mean])
    # Rᵀ R is the scatter matrix. Unlike a root of that, R keeps equal series exactly paired.
    root = np.linalg.qr((values - mean[:, None]).T, mode="r")
    generator = np.random.default_rng(seed)
    normal = generator.standard_normal((_REPLICATES, len(root))) @ root
    error = normal / np.sqrt(draws * generator.chisquare(draws - 1, (_REPLICATES, 1)))
    return np.vstack([mean, mean + error])
