"""Collect the benchmarks' results, and set them out as Markdown tables."""

import os
import platform
import re
import textwrap
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

from movant import _native

#: The contender that the others of the same work are compared with.
SUBJECT = "movant"
_RACE_HEADINGS = ("Work", "movant", "Baseline", "Its time", "Ratio", "Target", "Quality")
_FINDING_HEADINGS = ("Work", "Result", "Target", "Detail")


@dataclass
class Timing:
    """One contender's time for one unit of a work. The targets are for a baseline to state.

    Attributes:
        faster: The subject must be at least this many times as fast.
        costlier: The subject must take at most this many times as long.
    """

    seconds: float
    faster: float | None = None
    costlier: float | None = None
    quality: str = ""


@dataclass
class Finding:
    """A result that is not a ratio of two times."""

    measured: str
    target: str = ""
    met: bool | None = None
    quality: str = ""


@dataclass
class Table:
    works: dict[str, dict[str, Timing] | Finding] = field(default_factory=dict)

    def add_timing(self, work: str, contender: str, timing: Timing) -> None:
        timings = self.works.setdefault(work, {})
        assert isinstance(timings, dict), f"{work} is already a finding"
        timings[contender] = timing

    def add_finding(self, work: str, finding: Finding) -> None:
        self.works[work] = finding

    def markdown(self, *, targets: bool) -> str:
        """A table of the races, then one of the findings."""
        races: list[tuple[str, ...]] = []
        findings: list[tuple[str, ...]] = []
        for work, result in self.works.items():
            if isinstance(result, Finding):
                target = _judged(result.target, result.met)
                findings.append((work, result.measured, target, result.quality))
            elif SUBJECT in result:
                baselines = [each for each in result.items() if each[0] != SUBJECT]
                for index, baseline in enumerate(baselines):
                    races.append(_compared(work, result[SUBJECT], *baseline, first=index == 0))
        tables = (_RACE_HEADINGS, races), (_FINDING_HEADINGS, findings)
        hidden = () if targets else ("Target",)
        return "\n\n".join(_markdown(headings, rows, hidden) for headings, rows in tables if rows)


def with_block(page: str, name: str, text: str) -> str:
    """`page`, with `text` between the comments <!-- name --> and <!-- end -->, if it has them."""
    pattern = re.compile(f"(<!-- {name} -->).*?(<!-- end -->)", re.DOTALL)
    return pattern.sub(lambda found: f"{found[1]}\n\n{text}\n\n{found[2]}", page)


def _markdown(
    headings: tuple[str, ...], rows: list[tuple[str, ...]], hidden: tuple[str, ...]
) -> str:
    """Without the columns that are empty or `hidden`."""
    kept = [
        index
        for index, heading in enumerate(headings)
        if heading not in hidden and any(row[index] for row in rows)
    ]
    lines = [headings, ("---",) * len(headings), *rows]
    return "\n".join(f"| {' | '.join(line[index] for index in kept)} |" for line in lines)


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{_figure(seconds / size)} {unit}"
    return f"{_figure(seconds / 1e-9)} ns"


def _figure(value: float) -> str:
    return f"{value:.3g}" if value < 999.5 else f"{float(f'{value:.3g}'):,.0f}"


def _compared(
    work: str, subject: Timing, name: str, baseline: Timing, *, first: bool
) -> tuple[str, ...]:
    speed = baseline.seconds / subject.seconds
    as_cost = baseline.costlier is not None or (baseline.faster is None and speed < 1)
    ratio = f"{_figure(1 / speed)}× the time" if as_cost else f"{_figure(speed)}× as fast"
    target, met = "", None
    if baseline.faster is not None:
        target, met = f"≥ {baseline.faster:g}×", speed >= baseline.faster
    if baseline.costlier is not None:
        target, met = f"≤ {baseline.costlier:g}×", 1 / speed <= baseline.costlier
    theirs = baseline.quality and f"baseline: {baseline.quality}"
    quality = "; ".join(filter(None, [subject.quality * first, theirs]))
    own = (work, duration(subject.seconds)) if first else ("", "")
    return *own, name, duration(baseline.seconds), ratio, _judged(target, met), quality


def _judged(target: str, met: bool | None) -> str:
    return target if met is None else f"{target}, {'met' if met else '**missed**'}"


def hardware(*, quick: bool) -> str:
    processor, description = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    if description.exists():
        for line in description.read_text().splitlines():
            if line.startswith("model name"):
                processor = line.partition(":")[2].strip()
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "cvxpy", "numba"))
    return textwrap.fill(
        f"From a {'quick' if quick else 'full'} run on {processor}, {os.cpu_count()} cores, SIMD "
        f"level {_native.simd_level()}; {platform.system()}, Python {platform.python_version()}, "
        f"{packages}.",
        100,
    )
