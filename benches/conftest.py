"""Fixtures that time work on one thread, and the table that ends the run."""

from collections.abc import Callable, Iterator
from timeit import timeit
from typing import Any

import numpy as np
import pytest
import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be loaded to be limited.
from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

from table import SUBJECT, Table, Timing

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


@pytest.fixture
def duel() -> Callable[..., Any]:
    """Time movant and a baseline in turns, so that a drift in the machine's speed affects both.

    Each is a (function, count) pair. The round with the median ratio counts. Returns movant's
    result, which `quality` describes.
    """

    def run(
        work: str,
        subject: tuple[Callable[[], Any], float],
        name: str,
        baseline: tuple[Callable[[], Any], float],
        *,
        rounds: int,
        quality: Callable[[Any], str] = lambda _: "",
        **target: float | None,
    ) -> Any:
        times = np.array(
            [
                [timeit(function, number=1) / count for function, count in (subject, baseline)]
                for _ in range(rounds)
            ]
        )
        own, theirs = times[np.argsort(times[:, 0] / times[:, 1])[rounds // 2]]
        result = subject[0]()
        _TABLE.add_timing(work, SUBJECT, Timing(own, quality=quality(result)))
        _TABLE.add_timing(work, name, Timing(theirs, **target))
        return result

    return run


@pytest.hookimpl(wrapper=True)
def pytest_terminal_summary(terminalreporter: Any) -> Iterator[None]:
    yield
    if _TABLE.works:
        terminalreporter.write(f"\n{_TABLE.markdown()}\n\n")
