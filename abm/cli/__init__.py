"""The `abm` command: arguments and printing. Commands import their work when called, so --help is quick."""

import os
import sys
import warnings

from abm.console import tell
from abm.errors import AbmError, AbmWarning


def main() -> None:
    # Our matrices are small, and BLAS threads would only compete with the simulation's.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from abm.cli.app import app
    from abm.cli.printing import note

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    show_others = warnings.showwarning
    warnings.showwarning = lambda message, category, *where: (  # type: ignore[assignment]
        note(str(message)) if issubclass(category, AbmWarning) else show_others(message, category, *where)
    )
    try:
        app(prog_name="abm")
    except AbmError as error:
        tell(f"Error: {error}")
        sys.exit(error.exit_code)
