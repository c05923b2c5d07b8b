"""Sparing Python's collector, which walks through every object that the libraries have made."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def uncollected(*, for_good: bool = False) -> Iterator[None]:
    """For work that makes many objects and little garbage. With `for_good`, whatever exists at its end is
    never walked through again, even at exit: that suits a command's imports."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if for_good:
            gc.freeze()
        if was_collecting:
            gc.enable()
