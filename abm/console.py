"""Messages and progress bars on standard error, which a windowed program or a service may not have."""

import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tqdm import tqdm

_SECONDS_BETWEEN_LOG_LINES = 30


def has_console() -> bool:
    return sys.stderr is not None and not getattr(sys.stderr, "closed", False)


def tell(text: str) -> None:
    """Write a line to standard error, if it takes one. `print` alone would put it among the results."""
    if has_console():
        with suppress(OSError):
            print(text, file=sys.stderr, flush=True)


def progress_bar(
    items: Iterable[Any] | None = None, *, label: str | None, shown: bool, in_logs: bool = False, **style: Any
) -> "tqdm[Any]":
    """A tqdm bar with tqdm's `style` options, drawn if `shown` and standard error is a terminal.

    With `in_logs` it is also written, rarely, to a file or a notebook. No console means no bar.
    """
    from tqdm import tqdm

    shown = shown and has_console()
    if shown and not (hasattr(sys.stderr, "isatty") and sys.stderr.isatty()):
        shown = in_logs
        style |= dict.fromkeys(("mininterval", "maxinterval"), _SECONDS_BETWEEN_LOG_LINES)
    return tqdm(items, desc=label, disable=not shown, **style)
