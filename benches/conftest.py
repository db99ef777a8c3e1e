"""Fixtures that time work on one thread, and the tables that end the run."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pytest
import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be loaded to be limited.
from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

from released import load as load_released
from table import SUBJECT, Table, Timing, hardware, with_block

MANUAL = Path(__file__).parents[1] / "docs"
# One table for each file of benchmarks. A page shows it between <!-- name --> and <!-- end -->.
_TABLES: dict[str, Table] = {}


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--quick", action="store_true", help="fewer draws and rounds")
    parser.addoption("--write-manual", action="store_true", help="put the tables in the manual")
    parser.addoption("--released", type=Path, help="a folder that release 1.1.0 is installed in")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "internal: a figure that the manual does not show")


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
    name = request.path.stem.removeprefix("test_")
    internal = request.node.get_closest_marker("internal")
    return _TABLES.setdefault(f"{name}, internal" if internal else name, Table())


@pytest.fixture(scope="session")
def released(request: pytest.FixtureRequest) -> ModuleType:
    return load_released(request.config.getoption("released")) or pytest.skip("no git history")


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
    result, which `quality` describes, or which `compare` sets against the baseline's. Work on
    several cores needs the wall clock as its `timer`.
    """

    def run(
        work: str,
        subject: tuple[Callable[[], Any], float],
        name: str,
        baseline: tuple[Callable[[], Any], float],
        *,
        rounds: int,
        quality: Callable[[Any], str] = lambda _: "",
        compare: Callable[[Any, Any], str] | None = None,
        timer: Callable[[], float] = time.process_time,
        **target: float | None,
    ) -> Any:
        rounds, results = size(rounds, rounds // 2 | 1), [None, None]
        times = np.empty((rounds, 2))
        for turn, side in np.ndindex(rounds, 2):
            call, count = (subject, baseline)[side]
            began = timer()
            results[side] = call()
            times[turn, side] = (timer() - began) / count
        own, theirs = times[np.argsort(times[:, 0] / times[:, 1])[rounds // 2]]
        result = results[0]
        described = compare(*results) if compare else quality(result)
        table.add_timing(work, SUBJECT, Timing(own, quality=described))
        table.add_timing(work, name, Timing(theirs, **target))
        return result

    return run


@pytest.hookimpl(wrapper=True)
def pytest_terminal_summary(terminalreporter: Any, config: pytest.Config) -> Iterator[None]:
    yield
    tables = {name: table for name, table in _TABLES.items() if table.works}
    if not tables:
        return
    machine = hardware(quick=config.getoption("quick"))
    terminalreporter.write(f"\n{machine}\n")
    for name, table in tables.items():
        terminalreporter.write(f"\n## {name}\n\n{table.markdown(targets=True)}\n")
    if config.getoption("write_manual"):
        for path in MANUAL.glob("*.md"):
            old = page = path.read_text(encoding="utf-8")
            for name, table in tables.items():
                page = with_block(page, name, table.markdown(targets=False))
            if page != old:
                path.write_text(with_block(page, "hardware", machine), encoding="utf-8")
