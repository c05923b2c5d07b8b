"""The first release, unpacked beside the checkout as a yardstick. It needs a git checkout."""

import os
import subprocess
from pathlib import Path

RELEASE = "5c40046"
CHECKOUT = Path(__file__).resolve().parent.parent


def unpack_release(folder: Path) -> Path:
    """Put the release's files in a new folder `release` within `folder`, and return it."""
    (target := folder / "release").mkdir()
    archive = subprocess.run(["git", "archive", RELEASE], cwd=CHECKOUT, capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", target], input=archive.stdout, check=True)
    return target


def importing(source: Path, **variables: str) -> dict[str, str]:
    """An environment in which `import abm` finds that source. Start Python outside the checkout."""
    return os.environ | {"PYTHONPATH": str(source), **variables}
