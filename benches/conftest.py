"""Fixtures that time work on one thread, and the tables that end the run."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from timeit import timeit
from typing import Any

import numpy as np
import pytest
import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be loaded to be limited.
from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

from table import SUBJECT, Table, Timing, hardware, with_block

MANUAL = Path(__file__).parents[1] / "docs" / "benchmarks.md"
# One table for each file of benchmarks.
_TABLES: dict[str, Table] = {}


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--quick", action="store_true", help="fewer draws and rounds")
    parser.addoption("--write-manual", action="store_true", help=f"put the tables in {MANUAL.name}")


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    # CPU time does not count the moments when other programs have the core.
    for item in items:
        item.add_marker(pytest.mark.benchmark(timer=time.process_time))


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread() -> Iterator[None]:
    with threadpool_limits(1):
        yield


@pytest.fixture
def size(request: pytest.FixtureRequest) -> Callable[[int, int], int]:
    """Choose between a count for the full run and one for --quick."""
    return lambda full, quick: quick if request.config.getoption("quick") else full


@pytest.fixture
def table(request: pytest.FixtureRequest) -> Table:
    return _TABLES.setdefault(request.path.stem.removeprefix("test_"), Table())


@pytest.fixture
def race(benchmark: Any, table: Table, size: Callable[[int, int], int]) -> Callable[..., Any]:
    """Time one contender at a work, enter it in the table, and return its result.

    One call of `function` does `count` units of the work. `quality` describes the result.
    """

    def run(
        work: str,
        contender: str,
        function: Callable[[], Any],
        *,
        count: float | Callable[[Any], float] = 1,
        rounds: int = 5,
        quality: Callable[[Any], str] = lambda _: "",
        **target: float | None,
    ) -> Any:
        benchmark.group = work
        result = benchmark.pedantic(function, rounds=size(rounds, (rounds + 1) // 2))
        if benchmark.stats is not None:
            seconds = benchmark.stats.stats.min / (count(result) if callable(count) else count)
            table.add_timing(work, contender, Timing(seconds, quality=quality(result), **target))
        return result

    return run


@pytest.fixture
def duel(table: Table, size: Callable[[int, int], int]) -> Callable[..., Any]:
    """Time movant and a baseline in turns, so that a drift in the machine's speed affects both.

    Each is a (function, count) pair. The round with the median ratio counts. Returns movant's
    result, which `quality` describes. Work on several cores needs the wall clock as its `timer`.
    """

    def run(
        work: str,
        subject: tuple[Callable[[], Any], float],
        name: str,
        baseline: tuple[Callable[[], Any], float],
        *,
        rounds: int,
        quality: Callable[[Any], str] = lambda _: "",
        timer: Callable[[], float] = time.process_time,
        **target: float | None,
    ) -> Any:
        result, rounds = subject[0](), size(rounds, rounds // 2 | 1)
        times = np.array(
            [
                [timeit(call, timer=timer, number=1) / count for call, count in (subject, baseline)]
                for _ in range(rounds)
            ]
        )
        own, theirs = times[np.argsort(times[:, 0] / times[:, 1])[rounds // 2]]
        table.add_timing(work, SUBJECT, Timing(own, quality=quality(result)))
        table.add_timing(work, name, Timing(theirs, **target))
        return result

    return run


@pytest.hookimpl(wrapper=True)
def pytest_terminal_summary(terminalreporter: Any, config: pytest.Config) -> Iterator[None]:
    yield
    tables = {name: table.markdown() for name, table in _TABLES.items() if table.works}
    if not tables:
        return
    blocks = {"hardware": hardware(quick=config.getoption("quick")), **tables}
    terminalreporter.write("".join(f"\n## {name}\n\n{text}\n" for name, text in blocks.items()))
    if config.getoption("write_manual"):
        page = MANUAL.read_text(encoding="utf-8")
        for name, text in blocks.items():
            page = with_block(page, name, text)
        MANUAL.write_text(page, encoding="utf-8")
