"""The decorators that compile kernels with numba, on first call, and keep them on disk.

`cache.py` and `shortcuts.py` lean on numba's internals. A numba that is newer than those tested compiles in
its own, slower way, and keeps the cache for as long as that works. Results are the same either way.
"""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

import numba

from abm.compiling.identity import cache_folder

__all__ = ["bare_helper", "bare_kernel", "cache_folder", "helper", "kernel", "template"]

Function = TypeVar("Function", bound=Callable[..., Any])

OLDEST_TESTED, NEWEST_TESTED = (0, 60), (0, 68)
_IS_TESTED = OLDEST_TESTED <= tuple(numba.version_info.short) <= NEWEST_TESTED
# No fast-math: results must be the same bits on every processor.
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL, and cache on disk."""
    return _compiled(function, counts_references=True)


def bare_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so is spared numba's atomic reference counting."""
    return _compiled(function, counts_references=False)


def helper(function: Function) -> Function:
    """A small function that LLVM inlines into kernels, so that their loops can vectorise."""
    return _compiled(function, counts_references=True, forceinline=True)


def bare_helper(function: Function) -> Function:
    """A helper that allocates nothing. Counting references to its arrays could cost more than its work."""
    return _compiled(function, counts_references=False, forceinline=True)


def template(function: Function) -> Function:
    """A function pasted into each kernel that calls it, which lets it take kernels as arguments."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def _compiled(function: Any, *, counts_references: bool, **options: bool) -> Any:
    if numba.config.DISABLE_JIT:
        return function
    options |= {"_nrt": counts_references} if _has_option("_nrt") else {}
    if _IS_TESTED:
        from abm.compiling.shortcuts import Kernel

        return Kernel(function, targetoptions=_OPTIONS | options)
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    with contextlib.suppress(Exception):
        from abm.compiling.cache import enable_cache

        enable_cache(dispatcher)
    return dispatcher


def _has_option(name: str) -> bool:
    with contextlib.suppress(Exception):
        from numba.core.cpu import CPUTargetOptions

        return hasattr(CPUTargetOptions, name)
    return False
