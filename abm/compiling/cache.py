"""A disk cache of kernels that cannot serve stale or damaged code.

numba's own cache misses changes to callees in other files, raises on a truncated file, and needs a
writable folder. Here an entry is named by a digest of the kernel's module and all it imports from this
package, or of all that a user's kernel refers to, and carries a checksum. Any trouble with the cache only
means compiling again.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize

from abm.compiling.identity import cache_folder, make_cache_folder, source_digest
from abm.compiling.misses import report_miss
from abm.compiling.references import function_fingerprint

_CHECKSUM_BYTES = 32


def enable_cache(dispatcher: Any) -> None:
    """Closures and users' helpers come in too many forms, and are too quick to compile, to be kept."""
    function, is_helper = dispatcher.py_func, "forceinline" in dispatcher.targetoptions
    is_ours = (function.__module__ or "").startswith("abm.")
    has_source = os.path.isfile(function.__code__.co_filename)
    if has_source and not function.__closure__ and (is_ours or not is_helper):
        dispatcher._cache = CheckedCache(function)


class CheckedCache(caching.NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._name = function, f"{function.__module__}.{function.__qualname__}"
        # Read at import, so that the digest is of the code that this process runs.
        self._digest = source_digest(function.__code__.co_filename)

    def _path(self, signature: Any, codegen: Any) -> Path:
        versions = (sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK)
        references = list(function_fingerprint(self._function, []))
        identity = repr((self._digest, references, str(signature), codegen.magic_tuple(), versions))
        return cache_folder() / f"{self._name}-{hashlib.sha256(identity.encode()).hexdigest()[:24]}.bin"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):
            path = self._path(sig, target_context.codegen())
            entry = path.read_bytes()
            checksum, payload = entry[:_CHECKSUM_BYTES], entry[_CHECKSUM_BYTES:]
            if hashlib.sha256(path.name.encode() + payload).digest() == checksum:
                target_context.refresh()
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))
        report_miss()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with contextlib.suppress(Exception):
            if cres.library.has_dynamic_globals:
                return
            payload = serialize.dumps(cres._reduce())
            path = self._path(sig, cres.codegen)
            draft = make_cache_folder() / f".{uuid.uuid4().hex}"
            try:
                draft.write_bytes(hashlib.sha256(path.name.encode() + payload).digest() + payload)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
