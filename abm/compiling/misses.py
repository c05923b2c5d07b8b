"""What happens when a kernel is not in the cache, and must be compiled."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from numba.core import event

from abm._support.console import progress_bar, tell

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
    event.register("numba:compile", _Progress())


class _Progress(event.Listener):
    """A bar for each of our kernels that Python calls, which counts the functions compiled within it."""

    def __init__(self) -> None:
        self._kernel: Any = None

    def on_start(self, started: event.Event) -> None:
        function = (dispatcher := started.data["dispatcher"]).py_func
        if self._kernel is None and (function.__module__ or "").startswith("abm."):
            label = f"Compiling {function.__name__.strip('_')}"
            style: dict[str, Any] = {"bar_format": "{desc}: {n} functions [{elapsed}]", "leave": False}
            self._kernel, self._bar = dispatcher, progress_bar(label=label, shown=True, **style)

    def on_end(self, ended: event.Event) -> None:
        if ended.data["dispatcher"] is self._kernel:
            self._kernel = None
            self._bar.close()
        elif self._kernel is not None:
            self._bar.update()
