"""What happens when a kernel is not in the cache, and must be compiled."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from abm._support.console import tell

_listener: ContextVar[Callable[[], None] | None] = ContextVar("listener", default=None)


@contextmanager
def on_first_miss(listener: Callable[[], None]) -> Iterator[None]:
    """Call `listener` before this thread first compiles, if it does so within the block."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report_miss() -> None:
    _announce_compiling()
    if listener := _listener.get():
        _listener.set(None)
        listener()


@functools.cache
def _announce_compiling() -> None:
    tell("Compiling the numerical kernels; later runs reuse them.")
