"""The `abm` command, with a module for each subcommand. They import their work late, so --help is quick."""

import atexit
import gc
import os
import sys
import warnings

from abm._support.console import tell
from abm._support.signals import unwinding_on_termination
from abm._support.wording import Message
from abm.errors import AbmError, AbmWarning

# With less than this left under a ulimit, a library that fails to load has failed for want of room.
_ROOM_FOR_A_LIBRARY = 300_000_000
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def main() -> None:
    # Our matrices are small, and BLAS threads would only compete with the simulation's.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for garbage among the libraries' objects, on the way and at exit, would slow every command.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    from abm._support.memory import address_headroom
    from abm.cli.app import app
    from abm.cli.printing import note

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    show_others = warnings.showwarning
    warnings.showwarning = lambda message, category, *where: (  # type: ignore[assignment]
        note(Message(message)) if issubclass(category, AbmWarning) else show_others(message, category, *where)
    )
    try:
        with unwinding_on_termination(then_die=False):
            app(prog_name="abm")
    except AbmError as error:
        tell(f"Error: {Message(error)}")
        sys.exit(error.exit_code)
    except (MemoryError, ImportError, OSError) as error:
        if not isinstance(error, MemoryError) and address_headroom() > _ROOM_FOR_A_LIBRARY:
            raise
        tell("Error: Memory ran out. Use fewer --jobs, or raise the job's memory limit or ulimit -v.")
        sys.exit(1)
