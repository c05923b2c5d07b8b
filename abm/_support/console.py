"""Messages and progress bars on standard error, which a windowed program or a service may not have.

A notebook paints standard error red, so there they go to the cell's ordinary output.
"""

import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tqdm import tqdm

_SECONDS_BETWEEN_LOG_LINES = 30


def in_notebook() -> bool:
    """Whether this process is a Jupyter kernel. IPython is not imported to find out."""
    get_shell = getattr(sys.modules.get("IPython"), "get_ipython", None)
    return get_shell is not None and getattr(get_shell(), "kernel", None) is not None


def has_console() -> bool:
    """Whether there is a standard error to write to."""
    return sys.stderr is not None and not getattr(sys.stderr, "closed", False)


def tell(text: str) -> None:
    """Write a line to standard error, if it takes one. `print` alone would put it among the results."""
    if has_console():
        with suppress(OSError):
            print(text, file=sys.stdout if in_notebook() else sys.stderr, flush=True)


def progress_bar(
    items: Iterable[Any] | None = None, *, label: str | None, shown: bool, in_logs: bool = False, **style: Any
) -> "tqdm[Any]":
    """A tqdm bar with tqdm's `style` options, drawn if `shown`, on a terminal or in a notebook.

    With `in_logs` it is also written, rarely, to a file. No console means no bar.
    """
    from abm._support.progress_bars import Bar, NotebookBar

    shown = shown and has_console()
    if shown and in_notebook():
        return NotebookBar(items, desc=label, **style)
    if shown and not (hasattr(sys.stderr, "isatty") and sys.stderr.isatty()):
        shown = in_logs
        style |= dict.fromkeys(("mininterval", "maxinterval"), _SECONDS_BETWEEN_LOG_LINES)
    return Bar(items, desc=label, disable=not shown, **style)
