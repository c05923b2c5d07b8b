"""The one short cut in compiling, for the versions of numba whose internals have been tested.

numba gives every function that a kernel calls a Python wrapper and an entry in the cache. Here only the
kernel that Python calls has those, which saves about a quarter of a first run. Nothing changes for other
packages that use numba.
"""

from typing import Any

from numba.core.registry import CPUDispatcher

from abm.compiling.cache import enable_cache


class Kernel(CPUDispatcher):
    """A function as Python calls it. Other kernels call its `_callee` instead."""

    def __init__(self, py_func: Any, locals: Any = None, targetoptions: Any = None, *rest: Any) -> None:
        options = targetoptions | {"nopython": True, "no_cfunc_wrapper": True}
        super().__init__(py_func, targetoptions=options)
        self._callee = CPUDispatcher(py_func, targetoptions=options | {"no_cpython_wrapper": True})
        enable_cache(self)

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_
