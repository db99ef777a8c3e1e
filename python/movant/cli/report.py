"""What `movant solve` prints."""

import dataclasses
import math
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager

import numpy as np
from numpy.typing import ArrayLike, NDArray
from rich.cells import cell_len

from movant._labels import listing, printable
from movant.cli.running import progress_if_slow
from movant.io.solutions.outcome import Outcome
from movant.io.studies.record import USER_MEASURES
from movant.model.common.checks import Floats
from movant.model.common.methods import Global, Method

STATUSES = {
    "optimal": "optimal (proved)",
    "converged": "converged",
    "limit": "limit (stopped early; the design is feasible)",
    "infeasible": "infeasible (proved: no design meets every constraint)",
    "not_found": "not_found (no feasible design was found, though one may exist)",
}


def show(text: str) -> None:
    # A label may have letters that the terminal's code page lacks.
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def report(outcome: Outcome) -> str:
    channel = outcome.problem.channel
    sizes = ((channel.users, "user"), (channel.paths, "path"), (channel.antennas, "antenna"))
    counts = ", ".join(counted(*size) for size in sizes)
    movement = "on a rail" if channel.axes == 1 else f"in {outcome.axis_names}"
    title = f"{counts}; wavelength {channel.wavelength * 1e3:.4g} mm; moving {movement}"
    if outcome.problem.batch_shape:
        return "\n".join([title, "", *aligned(_batch_summary(outcome))])
    summary = [*_summary(outcome), ("reason", outcome.solution.reason)]
    return "\n".join([title, "", *_table(outcome), "", *aligned(summary)])


def _table(outcome: Outcome) -> Iterator[str]:
    solution, channel = outcome.solution, outcome.problem.channel
    axes = f" {','.join(outcome.axis_names)}" if channel.axes > 1 else ""

    position, move = solution.position * 1e3, solution.move * 1e3
    columns = [
        ["user", "", *map(printable, channel.labels)],
        [f"position{axes}", "mm", *cells(position, decimals(position))],
        [f"move{axes}", "mm", *cells(move, "+" + decimals(position))],
    ]
    if solution.steps is not None:
        columns.append([f"steps{axes}", "", *cells(solution.steps.astype(float), "+.0f")])
    columns.append(["power", "mW", *cells(solution.power * 1e3, "#.4g")])
    if outcome.problem.objective == "sinr":
        columns.append(["SINR", "", *cells(solution.sinr, "#.4g")])
    columns.append(["throughput", "bit/Hz", *cells(solution.throughput, ".3f")])
    columns.append(["efficiency", "bit/Hz/J", *cells(solution.efficiency, ".2f")])
    return laid_out(columns)


def cells(values: Floats | NDArray[np.int64], form: str) -> list[str]:
    """A text for each row of `values`."""
    rows = values.reshape(len(values), -1)
    texts = [
        [format(value, form).removesuffix(".") if value else "0" for value in row] for row in rows
    ]
    width = max(len(text) for row in texts for text in row)
    return [" ".join(text.rjust(width) for text in row) for row in texts]


def decimals(values: Floats) -> str:
    """Four digits in the largest value, and the same decimals down the column."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0) or 1.0
    return f".{max(0, 3 - math.floor(math.log10(largest)))}f"


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def tallies(solution: object) -> Iterator[tuple[str, str]]:
    """How often each status and each reason occurs in a batch."""
    for field in ("status", "reason"):
        counts = Counter(np.ravel(getattr(solution, field)).tolist()).most_common()
        yield field, ", ".join(f"{count:,} {word}" for word, count in counts)


def laid_out(columns: list[list[str]]) -> Iterator[str]:
    """By hand: a table that fits itself to the terminal would cut numbers short."""
    widths = [max(map(cell_len, column)) for column in columns]
    for label, *numbers in zip(*columns, strict=True):
        rest = (text.rjust(width) for text, width in zip(numbers, widths[1:], strict=True))
        yield "  ".join([label + " " * (widths[0] - cell_len(label)), *rest]).rstrip()


def _measure(outcome: Outcome) -> tuple[str, str]:
    name, unit = USER_MEASURES[outcome.problem.objective]
    if (outcome.problem.field("weight") != 1).any():
        name += " / weight"
    return f"least {name}", f" {unit}".rstrip()


def _summary(outcome: Outcome) -> Iterator[tuple[str, str]]:
    solution, fixed = outcome.solution, outcome.fixed
    name, unit = _measure(outcome)
    yield "method", outcome.method
    yield "status", STATUSES[solution.status]
    if not solution.feasible:
        short = solution.throughput < outcome.problem.field("min_throughput")[0] * (1 - 1e-6)
        labels = [outcome.problem.channel.labels[user] for user in np.flatnonzero(short)]
        if labels:
            yield "below min_throughput", f"{listing(labels)}, in the attempt above"
        return
    yield name, f"{solution.objective:.6g}{unit}"
    if fixed.feasible:
        gain = _percent_above(solution.objective, fixed.objective)
        yield "fixed antennas", f"{fixed.objective:.6g}{unit}; moving gains {gain}"
    else:
        yield "fixed antennas", "infeasible"
    gap = _percent_above(solution.upper_bound, solution.objective)
    yield "upper bound", f"{solution.upper_bound:.6g}{unit}; {gap} above this design"


def _batch_summary(outcome: Outcome) -> Iterator[tuple[str, str]]:
    solution, fixed = outcome.solution, outcome.fixed
    name, unit = _measure(outcome)
    yield "problems", f"{outcome.problem.size:,}"
    yield "method", outcome.method
    yield from tallies(solution)
    if (found := solution.feasible).any():
        over = f", mean of {found.sum():,} feasible"
        yield name, f"{solution.objective[found].mean():.6g}{unit}{over}"
        yield "upper bound", f"{solution.upper_bound[found].mean():.6g}{unit}{over}"
    if (both := found & fixed.feasible).any():
        gain = _percent_above(solution.objective[both].mean(), fixed.objective[both].mean())
        mean = f"{fixed.objective[both].mean():.6g}{unit}, mean of {both.sum():,} feasible"
        yield "fixed antennas", f"{mean}; on those, moving gains {gain}"


def aligned(pairs: Iterable[tuple[str, str]]) -> list[str]:
    rows = list(pairs)
    width = max(len(name) for name, _ in rows)
    return [f"{name:{width}}  {text}" for name, text in rows]


def _percent_above(value: float, base: float) -> str:
    if not base:
        return "0 %" if not value else "inf %"
    return f"{100 * (value / base - 1):z.2f} %"


@contextmanager
def solving(method: Method) -> Iterator[tuple[Method, Callable[[ArrayLike, ArrayLike], None]]]:
    """The method, made to show its progress; and what to call with the last objective and bound."""
    if not isinstance(method, Global):
        with progress_if_slow("solving"):
            yield method, lambda objective, bound: None
        return
    with closing(GapDisplay()) as display:
        yield dataclasses.replace(method, progress=display), display.finish


class GapDisplay:
    """Shows the gap closing on stderr: in place on a terminal, and a line a second in a log."""

    def __init__(self) -> None:
        self._in_place = sys.stderr.isatty()
        self._began, self._shown = time.monotonic(), -math.inf
        self._last = ""

    def __call__(self, objective: float, bound: float) -> None:
        if self._in_place or time.monotonic() - self._shown >= 1:
            self._show(objective, bound)

    def finish(self, objective: ArrayLike, bound: ArrayLike) -> None:
        """A batch has no one gap."""
        if not (isinstance(objective, float) and isinstance(bound, float)):
            return
        if _gap_text(objective, bound) != self._last:
            self._show(objective, bound)

    def close(self) -> None:
        if self._in_place and math.isfinite(self._shown):
            print(file=sys.stderr)

    def _show(self, objective: float, bound: float) -> None:
        self._shown, self._last = time.monotonic(), _gap_text(objective, bound)
        line = f"{self._shown - self._began:6.1f} s  {self._last}"
        if self._in_place:
            print(f"\r{line:64}", end="", file=sys.stderr, flush=True)
        else:
            print(line, file=sys.stderr, flush=True)


def _gap_text(objective: float, bound: float) -> str:
    found = f"best {objective:.6g}" if math.isfinite(objective) else "no design"
    # The bound on an energy lies below it.
    low, high = sorted((objective, bound))
    gap = f"  gap {100 * (high / low - 1):z.3f} %" if objective > 0 and low > 0 else ""
    return f"{found}  bound {bound:.6g}{gap}"
