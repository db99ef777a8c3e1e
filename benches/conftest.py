"""Fixtures that time work on one thread, and the table that ends the run."""

from collections.abc import Callable, Iterator
from typing import Any

import pytest
import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be loaded to be limited.
from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

from table import Table, Timing

_TABLE = Table()


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread() -> Iterator[None]:
    with threadpool_limits(1):
        yield


@pytest.fixture
def table() -> Table:
    return _TABLE


@pytest.fixture
def race(benchmark: Any) -> Callable[..., Any]:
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
        result = benchmark.pedantic(function, rounds=rounds)
        if benchmark.stats is not None:
            seconds = benchmark.stats.stats.min / (count(result) if callable(count) else count)
            _TABLE.add_timing(work, contender, Timing(seconds, quality=quality(result), **target))
        return result

    return run


@pytest.hookimpl(wrapper=True)
def pytest_terminal_summary(terminalreporter: Any) -> Iterator[None]:
    yield
    if _TABLE.works:
        terminalreporter.write(f"\n{_TABLE.markdown()}\n\n")
