"""Compiling an engine in a second process while the first compiles the solver.

The two share only the cache of kernels. Nothing waits for the second: what it has not stored in time, the
first compiles for itself.
"""

import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from abm.compiling.identity import make_cache_folder
from abm.compiling.misses import on_first_miss
from abm.engines.base import Simulator
from abm.scenario.registry import load_part


@contextmanager
def precompiling(engine: type[Simulator], *, jobs: int) -> Iterator[None]:
    """Start that process if this thread has to compile within the block, and end it with the block."""
    with ExitStack() as stack:

        def start() -> None:
            # It imports what this process does, whatever files the working folder holds.
            command = [sys.executable, "-P", "-m", __name__, f"{engine.__module__}:{engine.__name__}"]
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(str(each) for each in sys.path if each)}
            quiet = subprocess.DEVNULL
            with suppress(OSError):
                _require_writable_cache()
                process = subprocess.Popen(
                    command, env=environment, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet
                )
                stack.enter_context(process)
                stack.callback(process.kill)

        # Importing a user's own engine again could run their script.
        is_ours = engine.__module__.startswith("abm.")
        has_python = sys.executable and not getattr(sys, "frozen", False)
        if jobs > 1 and engine.compiles_ahead and is_ours and has_python:
            stack.enter_context(on_first_miss(start))
        yield


def _require_writable_cache() -> None:
    tempfile.TemporaryFile(dir=make_cache_folder()).close()


def _exit_with_parent() -> None:
    """The parent never writes to its pipe, so the read returns only once it has gone, even by a hard kill."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    load_part(sys.argv[1]).compile_ahead()
