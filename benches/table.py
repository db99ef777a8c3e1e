"""Collect the benchmarks' results, and set them out as one Markdown table."""

import os
import platform
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

from movant import _native

#: The contender that the others of the same work are compared with.
SUBJECT = "movant"
HEADINGS = ("Work", "Baseline", "movant", "Baseline's time", "Ratio", "Target", "Result", "Quality")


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

    def markdown(self) -> str:
        rows = [HEADINGS, ("---",) * len(HEADINGS)]
        for work, result in self.works.items():
            if isinstance(result, Finding):
                verdict = _verdict(result.met)
                rows.append(
                    (work, "", result.measured, "", "", result.target, verdict, result.quality)
                )
            elif SUBJECT in result:
                baselines = {name: each for name, each in result.items() if name != SUBJECT}
                rows += [_compared(work, result[SUBJECT], *each) for each in baselines.items()]
        return "\n".join([_hardware(), "", *(f"| {' | '.join(row)} |" for row in rows)])


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{_figure(seconds / size)} {unit}"
    return f"{_figure(seconds / 1e-9)} ns"


def _figure(value: float) -> str:
    return f"{value:.3g}" if value < 999.5 else f"{float(f'{value:.3g}'):,.0f}"


def _compared(work: str, subject: Timing, name: str, baseline: Timing) -> tuple[str, ...]:
    speed = baseline.seconds / subject.seconds
    as_cost = baseline.costlier is not None or (baseline.faster is None and speed < 1)
    ratio = f"{_figure(1 / speed)}× the time" if as_cost else f"{_figure(speed)}× as fast"
    target, met = "", None
    if baseline.faster is not None:
        target, met = f"≥ {baseline.faster:g}×", speed >= baseline.faster
    if baseline.costlier is not None:
        target, met = f"≤ {baseline.costlier:g}×", 1 / speed <= baseline.costlier
    theirs = baseline.quality and f"baseline: {baseline.quality}"
    quality = "; ".join(filter(None, [subject.quality, theirs]))
    times = duration(subject.seconds), duration(baseline.seconds)
    return work, name, *times, ratio, target, _verdict(met), quality


def _verdict(met: bool | None) -> str:
    return "" if met is None else "met" if met else "**missed**"


def _hardware() -> str:
    processor, description = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    if description.exists():
        for line in description.read_text().splitlines():
            if line.startswith("model name"):
                processor = line.partition(":")[2].strip()
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "cvxpy", "numba"))
    return (
        f"{processor}, {os.cpu_count()} cores, SIMD level {_native.simd_level()}; "
        f"{platform.system()}, Python {platform.python_version()}, {packages}. "
        "One thread unless stated, on seeded fresh draws. Each time is the least of its rounds, "
        "or the median round where two contenders take turns."
    )
