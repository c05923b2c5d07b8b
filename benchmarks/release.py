"""The first release, unpacked beside the checkout as a yardstick. It needs a git checkout."""

import os
import subprocess
import sys
import time
from pathlib import Path

RELEASE = "5c40046"
CHECKOUT = Path(__file__).resolve().parent.parent
ABM = (sys.executable, "-c", "import abm.cli; abm.cli.main()")


def unpack_release(folder: Path) -> Path:
    """Put the release's files in a new folder `release` within `folder`, and return it."""
    (target := folder / "release").mkdir()
    archive = subprocess.run(["git", "archive", RELEASE], cwd=CHECKOUT, capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", target], input=archive.stdout, check=True)
    return target


def importing(source: Path, **variables: str) -> dict[str, str]:
    """An environment in which `import abm` finds that source. Start Python outside the checkout."""
    return os.environ | {"PYTHONPATH": str(source), **variables}


def seconds_of(source: Path, *arguments: object, cwd: Path, **variables: str) -> tuple[float, float]:
    """What an `abm` command from that source takes: by the clock, and of CPU time in all its processes."""
    started, used = time.perf_counter(), sum(os.times()[2:4])
    command = [*ABM, *map(str, arguments)]
    subprocess.run(command, cwd=cwd, env=importing(source, **variables), capture_output=True, check=True)
    return time.perf_counter() - started, sum(os.times()[2:4]) - used
