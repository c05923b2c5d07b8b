"""Stopping in good order when the process is told to end, as at a cluster's time limit."""

import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from types import FrameType

# Job schedulers, a closed terminal and Windows send these. By default each ends a process on the spot.
_NAMES = ("SIGTERM", "SIGHUP", "SIGXCPU", "SIGUSR1", "SIGUSR2", "SIGBREAK")
_ENDING = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


class Terminated(SystemExit):
    """Unwinds the stack as Ctrl-C does. Its `code` is the shell's: 128 plus the signal's number."""

    code: int

    @property
    def received(self) -> signal.Signals:
        return signal.Signals(self.code - 128)


@contextmanager
def _handling(numbers: Iterable[int], handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    is_allowed = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, handler) for number in numbers if is_allowed}
    try:
        yield
    finally:
        for number, other in previous.items():
            signal.signal(number, other)


def _terminate(number: int, frame: FrameType | None) -> None:
    if not isinstance(sys.exception(), Terminated):  # a repeat must not cut the unwinding short
        raise Terminated(128 + number)


@contextmanager
def unwinding_on_termination(*, then_die: bool) -> Iterator[None]:
    """Turn each signal that would end the process on the spot into `Terminated`.

    A program's own handlers are left alone. With `then_die`, the signal takes its usual course once the block
    has unwound, so that a caller's `except` cannot keep alive a process that was told to end.
    """
    unhandled = [number for number in _ENDING if signal.getsignal(number) == signal.SIG_DFL]
    try:
        with _handling(unhandled, _terminate):
            yield
    except Terminated as stop:
        if then_die and stop.received in unhandled:
            signal.raise_signal(stop.received)
        raise


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C, and any handled request to end, until the block ends."""
    handled = [number for number in (signal.SIGINT, *_ENDING) if callable(signal.getsignal(number))]
    held: list[int] = []
    with _handling(handled, lambda number, frame: held.append(number)):
        yield
    for number in dict.fromkeys(held):
        signal.raise_signal(number)
