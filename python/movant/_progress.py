"""How long work, deep in the package, tells the command how far it has got."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: Called with the work done and the work in all, in any unit.
Listener = Callable[[float, float], object]

_listener: ContextVar[Listener | None] = ContextVar("progress", default=None)


@contextmanager
def reported_to(listener: Listener) -> Iterator[None]:
    """Pass on each `report` that this thread makes in the block."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(done: float, total: float) -> None:
    if listener := _listener.get():
        listener(done, total)
