"""Turn the chunks' scores into tidy tables."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from movant.io.studies.record import Record, restored
from movant.model.arrays.objectives import OBJECTIVES
from movant.model.common import limits
from movant.model.common.checks import Floats
from movant.studies.schemes import Scores

CONFIDENCE = 0.95


class Moments(NamedTuple):
    """The count, mean and summed squared deviations of the values that are not NaN."""

    size: Floats
    mean: Floats
    squares: Floats

    @classmethod
    def of(cls, values: Floats) -> "Moments":
        size = (~np.isnan(values)).sum(-1, dtype=np.float64)
        mean = np.nansum(values, axis=-1) / np.maximum(size, 1)
        return cls(size, mean, np.nansum((values - mean[..., None]) ** 2, axis=-1))

    def joined(self, other: "Moments") -> "Moments":
        """Chan, Golub and LeVeque's update, which does not cancel as a sum of squares would."""
        size, gap = self.size + other.size, other.mean - self.mean
        share = other.size / np.maximum(size, 1)
        squares = self.squares + other.squares + gap**2 * self.size * share
        return Moments(size, self.mean + gap * share, squares)

    def interval(self) -> tuple[Floats, Floats, Floats]:
        """The mean, and the ends of Student's interval for it. NaN where values are too few."""
        mean = np.where(self.size > 0, self.mean, np.nan)
        freedom = np.where(self.size > 1, self.size - 1, np.nan)
        error = np.sqrt(self.squares / freedom / (freedom + 1))
        half = stdtrit(freedom, (1 + CONFIDENCE) / 2) * error
        return mean, mean - half, mean + half


class Summary:
    """Running means. Chunks may come in any order; they are summed in theirs, for the same bits."""

    def __init__(self) -> None:
        self._early: dict[int, Moments] = {}
        self._next = 0
        self._total = Moments(np.zeros(()), np.zeros(()), np.zeros(()))

    def add(self, index: int, scores: Scores) -> None:
        with_outages = np.nan_to_num(scores.objective)
        where_feasible = np.where(scores.feasible, scores.objective, np.nan)
        series = np.stack([with_outages, where_feasible, scores.moving_distance])
        self._early[index] = Moments.of(series.reshape(3, -1, series.shape[-1]))
        while self._next in self._early:
            self._total = self._total.joined(self._early.pop(self._next))
            self._next += 1

    def table(self, record: Record) -> pd.DataFrame:
        draws, feasible, _ = self._total.size
        mean, low, high = self._total.interval()
        # Where less is better, an outage that counted as 0 would be the best result of all.
        series = 1 if is_minimised(record) else 0
        columns = {
            "draws": draws.astype(np.int64),
            "mean": mean[series],
            "ci_low": low[series],
            "ci_high": high[series],
            "outage": (draws - feasible) / draws,
            "feasible_mean": mean[1],
            "moving_distance": mean[2],
            "moving_distance_low": low[2],
            "moving_distance_high": high[2],
        }
        return _with_record(_cells(record).assign(**columns), record)


class PerDraw:
    """Every draw's scores, as (points, schemes, draws)."""

    def __init__(self, shape: tuple[int, int, int], chunk: int) -> None:
        advice = "Lower draws, or leave out per_draw: the means alone take no memory a draw."
        limits.require_within("per-draw rows", math.prod(shape), limits.ENTRIES, advice)
        self._chunk = chunk
        self._scores = Scores.empty(shape)

    def add(self, index: int, scores: Scores) -> None:
        for kept, values in zip(self._scores, scores, strict=True):
            kept[..., index * self._chunk : (index + 1) * self._chunk] = values

    def table(self, record: Record) -> pd.DataFrame:
        cells, draws = _cells(record), record["draws"]
        columns: dict[str, object] = {
            name: cells[name].array.repeat(draws) for name in cells.columns
        }
        columns["draw"] = np.tile(np.arange(draws), len(cells))
        columns |= {name: values.ravel() for name, values in self._scores._asdict().items()}
        return _with_record(pd.DataFrame(columns, copy=False), record)


def is_minimised(record: Record) -> bool:
    return "link" in record and OBJECTIVES[record["objective"]].minimised


def scores_of(per_draw: pd.DataFrame) -> Scores:
    """A whole per-draw table as arrays of (points, schemes, draws)."""
    shape = (-1, len(per_draw.attrs["schemes"]), per_draw.attrs["draws"])
    return Scores(*(per_draw[name].to_numpy().reshape(shape) for name in Scores._fields))


def summarised(per_draw: pd.DataFrame) -> pd.DataFrame:
    """The table that `sweep` would have given without `per_draw`."""
    record = per_draw.attrs
    scores, summary, chunk = scores_of(per_draw), Summary(), record["chunk"]
    for index, start in enumerate(range(0, record["draws"], chunk)):
        summary.add(index, Scores._make(values[..., start : start + chunk] for values in scores))
    return summary.table(record)


def _cells(record: Record) -> pd.DataFrame:
    """A row for each point and scheme."""
    values = [list(map(restored, each)) for each in record["vary"].values()]
    rows = itertools.product(*values, record["schemes"])
    return pd.DataFrame(list(rows), columns=[*record["vary"], "scheme"])


def _with_record(table: pd.DataFrame, record: Record) -> pd.DataFrame:
    table.attrs = record
    return table
