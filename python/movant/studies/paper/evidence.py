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

from movant.model.common.checks import Floats
from movant.solvers.solve import TABLE_I
from movant.studies.paper.controls import split_mean
from movant.studies.paper.schemes import FPA, NATIVE
from movant.studies.tables import CONFIDENCE, scores_of, summarised

REPRODUCED, NOT_REPRODUCED, INCONCLUSIVE = "reproduced", "not reproduced", "inconclusive"

_REPLICATES = 10_000
#: With fewer draws the means are too far from normal for an interval to settle anything.
LEAST_DRAWS = 30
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
    """The mean curves of a per-draw table, by scheme, as arrays of (1 + replicates, points).

    `controls` is the table of the schemes' stand-ins, on the same draws and many more. It has the
    same points, or one that serves for all.
    """

    def __init__(self, per_draw: pd.DataFrame, controls: pd.DataFrame | None = None) -> None:
        self._per_draw, self._controls, record = per_draw, controls, per_draw.attrs
        self.draws: int = record["draws"]
        self.x = np.array(next(iter(record["vary"].values()), [0.0]))
        values = _series(per_draw)
        samples = [values] if controls is None else _controlled(values, controls, self.x)
        generator = np.random.default_rng(record["seed"])
        means = sum(_replicated_means(sample, generator) for sample in samples)
        self.efficiency, self.distance, self.outage = (
            dict(zip(record["schemes"], part, strict=True))
            for part in np.transpose(means, (1, 3, 0, 2))
        )

    def table(self) -> pd.DataFrame:
        """The sweep's table of means, with the controls' estimates in place of the plain ones."""
        table = summarised(self._per_draw)
        if self._controls is None:
            return table
        table["plain_mean"], table["control_draws"] = table["mean"], self._controls.attrs["draws"]
        tails = [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]
        for curves, name, ends in (
            (self.efficiency, "mean", ["ci_low", "ci_high"]),
            (self.distance, "moving_distance", ["moving_distance_low", "moving_distance_high"]),
        ):
            means = np.stack(list(curves.values()), axis=-1).reshape(-1, len(table))
            table[name], table[ends] = means[0], np.quantile(means[1:], tails, axis=0).T
        table["feasible_mean"] = table["feasible_mean"].where(table["outage"] > 0, table["mean"])
        table.attrs = {**table.attrs, "controls": self._controls.attrs}
        return table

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
        verdict = verdict if self.draws >= LEAST_DRAWS else INCONCLUSIVE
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
        if self.draws < LEAST_DRAWS:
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


def _series(per_draw: pd.DataFrame) -> Floats:
    """Efficiency, distance and outage, as (3, points, schemes, draws)."""
    scores = scores_of(per_draw)
    objective, distance = np.nan_to_num(scores.objective), _filled(scores.moving_distance)
    return np.stack([objective, distance, ~scores.feasible])


def _controlled(values: Floats, controls: pd.DataFrame, x: Floats) -> list[Floats]:
    """Each series has three controls: its own stand-in, Native and FPA."""
    quick, labels = _series(controls), list(controls.attrs["schemes"])
    # Outages are nearly all or none of the draws, so there is nothing to fit them to.
    quick[2] = 0
    columns = [[own, labels.index(NATIVE), labels.index(FPA)] for own in range(len(labels))]
    quick = quick[:, :, columns]
    if not (vary := controls.attrs["vary"]):
        return list(split_mean(values, quick))
    # A curve is its value at Table I's point plus its changes from there, and each has its own fit.
    # One fit a point would put the controls' noise into a curve that does not change.
    anchor = [np.abs(x - getattr(TABLE_I, *vary)).argmin()]
    levels = split_mean(values[:, anchor], quick[:, anchor])
    changes = split_mean(values - values[:, anchor], quick - quick[:, anchor])
    return list(map(np.add, levels, changes))


def _filled(values: Floats) -> Floats:
    """With the mean of the other draws for each NaN, which leaves the mean as it was."""
    known = ~np.isnan(values)
    mean = np.nansum(values, -1, keepdims=True) / np.maximum(known.sum(-1, keepdims=True), 1)
    return np.where(known, values, mean)


def _replicated_means(sample: Floats, generator: np.random.Generator) -> Floats:
    """The means of (..., draws), and below them their replicates."""
    draws = sample.shape[-1]
    values = sample.reshape(-1, draws)
    mean = values.mean(-1)
    error = np.zeros((1, len(mean)))
    if draws > 1:
        # Rᵀ R is the scatter matrix. Unlike a root of that, R keeps equal series exactly paired.
        root = np.linalg.qr((values - mean[:, None]).T, mode="r")
        normal = generator.standard_normal((_REPLICATES, len(root))) @ root
        error = normal / np.sqrt(draws * generator.chisquare(draws - 1, (_REPLICATES, 1)))
    return np.vstack([mean, mean + error]).reshape(-1, *sample.shape[:-1])
