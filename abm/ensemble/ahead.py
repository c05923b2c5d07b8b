"""Compiling an engine in a second process while the first compiles the solver.

The two share only the cache of kernels. Nothing waits for the second: what it has not stored in time, the
first compiles for itself.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from abm.compiling.misses import on_first_miss
from abm.engines.base import Simulator
from abm.garbage import uncollected
from abm.registry import load_part


@contextmanager
def compiling_ahead(engine: type[Simulator], *, jobs: int) -> Iterator[None]:
    """Start that process if this thread has to compile within the block, and end it with the block."""
    with ExitStack() as stack:

        def start() -> None:
            # It imports what this process does, whatever files the working folder holds.
            command = [sys.executable, "-P", "-m", __name__, f"{engine.__module__}:{engine.__name__}"]
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(str(each) for each in sys.path if each)}
            streams: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            with suppress(OSError):
                process = subprocess.Popen(command, env=environment, **streams)
                stack.callback(process.wait)
                stack.callback(process.kill)

        # Importing a user's own engine again could run their script.
        is_ours = engine.__module__.startswith("abm.")
        has_python = sys.executable and not getattr(sys, "frozen", False)
        if jobs > 1 and engine.compiles_ahead and is_ours and has_python:
            stack.enter_context(on_first_miss(start))
        yield


if __name__ == "__main__":
    with uncollected():
        load_part(sys.argv[1]).compile_ahead()
