"""`@kernel`: numba compilation with a disk cache that cannot serve stale or damaged code.

numba's own cache misses changes to callees in other files, raises on a truncated file, and needs a
writable folder. Here an entry is named by a digest of the kernel's module and all it imports from this
package, and carries a checksum. Any trouble with the cache only means compiling again.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import caching, compiler, serialize

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).resolve().parent.parent
_IMPORT = re.compile(r"^\s*(?:from (abm[\w.]*) import (\([^)]*\)|.*)|import (abm[\w.]*))", re.MULTILINE)
_CHECKSUM_BYTES = 32
# No fast-math: results must be the same bits on every processor.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL, and cache on disk."""
    return _cached(function, _nrt=True)


def bare_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so is spared numba's atomic reference counting."""
    return _cached(function, _nrt=False)


def _cached(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = _CheckedCache(function)
    return dispatcher


def helper(function: Function) -> Function:
    """A small function that LLVM inlines into kernels, so that their loops can vectorise."""
    return numba.njit(forceinline=True, _nrt=True, **_OPTIONS)(function)


def bare_helper(function: Function) -> Function:
    """A helper that allocates nothing. Counting references to its arrays could cost more than its work."""
    return numba.njit(forceinline=True, _nrt=False, **_OPTIONS)(function)


def template(function: Function) -> Function:
    """A function pasted into each kernel that calls it, which lets it take kernels as arguments."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def cache_folder() -> Path:
    if chosen := os.environ.get("ABM_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    return Path(base) / "hiv-abm"


@functools.cache
def _source_and_imports(path: Path) -> tuple[bytes, tuple[Path, ...]]:
    source = path.read_bytes()
    modules = []
    for package, names, plain in _IMPORT.findall(source.decode()):
        modules += [plain or package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
    files = (_ROOT.joinpath(*module.split(".")).with_suffix(".py") for module in modules)
    return source, tuple(file for file in files if file.is_file())


@functools.cache
def _source_digest(path: Path) -> str:
    files = [path]
    for file in files:
        files += [new for new in dict.fromkeys(_source_and_imports(file)[1]) if new not in files]
    return hashlib.sha256(b"".join(_source_and_imports(file)[0] for file in files)).hexdigest()


@functools.cache
def _announce_compiling() -> None:
    if sys.stderr is not None:  # or print would put it among the results
        with contextlib.suppress(OSError, ValueError):
            print("Compiling the numerical kernels; later runs reuse them.", file=sys.stderr, flush=True)


class _CheckedCache(caching.NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        # Read at import, so that the digest is of the code that this process runs.
        self._digest = _source_digest(Path(function.__code__.co_filename).resolve())

    def _path(self, signature: Any, codegen: Any) -> Path:
        versions = (sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK)
        identity = repr((self._digest, str(signature), codegen.magic_tuple(), versions))
        return cache_folder() / f"{self._name}-{hashlib.sha256(identity.encode()).hexdigest()[:24]}.bin"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        with contextlib.suppress(Exception):
            path = self._path(sig, target_context.codegen())
            entry = path.read_bytes()
            checksum, payload = entry[:_CHECKSUM_BYTES], entry[_CHECKSUM_BYTES:]
            if hashlib.sha256(path.name.encode() + payload).digest() == checksum:
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))
        _announce_compiling()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:
            return
        payload = serialize.dumps(cres._reduce())
        with contextlib.suppress(OSError, RuntimeError):
            path = self._path(sig, cres.codegen)
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            draft = path.with_name(f".{uuid.uuid4().hex}")
            try:
                draft.write_bytes(hashlib.sha256(path.name.encode() + payload).digest() + payload)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
