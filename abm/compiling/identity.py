"""Where compiled kernels are kept, and a digest that changes whenever a kernel's source may have."""

import functools
import hashlib
import os
import re
import time
from pathlib import Path

from abm import _IMPORTED_AT

_COMPILING = Path(__file__).resolve().parent
_ROOT = _COMPILING.parent.parent
_IMPORT = re.compile(r"^ *(?:from (abm[\w.]*) import (\([^)]*\)|.*)|import (abm[\w.]*))", re.MULTILINE)


def cache_folder() -> Path:
    """The folder of compiled kernels: `ABM_CACHE_DIR`, `NUMBA_CACHE_DIR`, or hiv-abm in the user's cache."""
    if chosen := os.environ.get("ABM_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or _home() / ".cache"
    return Path(base) / "hiv-abm"


def _home() -> Path:
    """For a user who has none, as in some containers, a place where every write fails with OSError."""
    try:
        return Path.home()
    except RuntimeError:
        return Path(os.devnull)


def make_cache_folder() -> Path:
    """Create that folder for its owner alone, since what it holds is run as code."""
    folder = cache_folder()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder


def source_as_loaded(file: Path) -> bytes:
    """The file's source, for a digest.

    If one of ours has changed since this process imported the package, as in an upgrade under an open
    notebook, the code in memory may be the old one. A mark then keeps other processes from trusting its work.
    """
    source, status = file.read_bytes(), file.stat()
    # A date in the future comes from another machine's clock.
    has_changed = any(_IMPORTED_AT < date <= time.time() for date in (status.st_mtime, status.st_ctime))
    if has_changed and file.is_relative_to(_COMPILING.parent):
        return source + f"\n# {_IMPORTED_AT}".encode()
    return source


@functools.cache
def _file_of(module: str) -> str | None:
    file = os.path.join(_ROOT, *module.split(".")) + ".py"
    return file if os.path.isfile(file) else None


@functools.cache
def _digest_and_imports(file: str) -> tuple[bytes, tuple[str, ...]]:
    source = source_as_loaded(Path(file))
    modules = []
    for package, names, plain in _IMPORT.findall(source.decode()):
        modules += [plain or package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
    return hashlib.sha256(source).digest(), tuple(dict.fromkeys(filter(None, map(_file_of, modules))))


@functools.cache
def source_digest(file: str) -> str:
    """Of that module, all that it imports from this package, and the code that compiles it."""
    files = [os.path.realpath(file)]
    for each in files:
        files += [new for new in _digest_and_imports(each)[1] if new not in files]
    files += (str(_COMPILING / name) for name in ("__init__.py", "cache.py", "shortcuts.py"))
    return hashlib.sha256(b"".join(_digest_and_imports(each)[0] for each in files)).hexdigest()
