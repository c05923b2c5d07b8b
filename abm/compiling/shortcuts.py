"""Compiling in about half the time, for the versions of numba whose internals have been tested.

numba optimises each function that a kernel calls, gives it machine code and a Python wrapper, and then
optimises it again inside every caller. Here a callee stays as LLVM's intermediate code, and only the kernel
that Python calls is optimised, once and whole. Nothing stays changed for other packages that use numba.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, ClassVar

from numba import types
from numba.core import codegen
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from abm._support.console import progress_bar
from abm._support.memory import gc_paused
from abm.compiling.cache import CheckedCache
from abm.compiling.identity import is_cacheable

_WRAPPER_PREFIX, _OUR_PREFIX = "_ZN7cpython", "_ZN3abm"


class Kernel(CPUDispatcher):
    """A function as Python calls it. Other kernels call its `_Callee` instead."""

    def __init__(self, py_func: Any, locals: Any = None, targetoptions: Any = None, *rest: Any) -> None:
        options = targetoptions | {"nopython": True, "no_cfunc_wrapper": True}
        super().__init__(py_func, targetoptions=options)
        self._callee = _Callee(py_func, targetoptions=options | {"no_cpython_wrapper": True})
        if is_cacheable(py_func, is_helper="forceinline" in options):
            self._cache = _LightCache(py_func)
        self._compile_in_full, self._compiler.compile = self._compiler.compile, self._compile_quickly

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_

    def _compile_quickly(self, *signature: Any) -> Any:
        with gc_paused(), _showing_progress(self.__name__), _deferring(self.targetctx):
            result = self._compile_in_full(*signature)
        # Callees had no machine code when numba stored their globals, which `print` needs.
        for environment in result._find_referenced_environments():
            result.codegen.set_env(environment.env_name, environment)
        return result


class _Callee(CPUDispatcher):
    bars: ClassVar[list[Any]] = []

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # numba would compile it anew for each constant argument.
        plain = [types.unliteral(each) for each in args]
        return super().get_call_template(plain, {name: types.unliteral(each) for name, each in kws.items()})

    def add_overload(self, cres: Any) -> None:
        super().add_overload(cres)
        for bar in self.bars:
            bar.update()


class _LightCache(CheckedCache):
    def prepare(self, target_context: Any) -> None:
        """Stored code needs numba's allocator, but none of the slow imports that compiling does."""
        rtsys.initialize(target_context)


class _DeferredLibrary(codegen.JITCodeLibrary):
    """Code that is optimised and turned into machine code only if its address is asked for."""

    _is_emitted = False

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            is_wrapper = function.name.startswith(_WRAPPER_PREFIX)
            # Only helpers are inlined. Copies of a kernel cost far more to optimise than calls to it cost.
            is_kernel = function.name.startswith(_OUR_PREFIX) and "alwaysinline" not in function.attributes
            if function.blocks and (is_wrapper or is_kernel):
                function.attributes.add("noinline")
            if is_wrapper:  # long, and all calls into Python
                function.attributes.add("optnone")
        super().add_ir_module(ir_module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Left for `get_pointer_to_function`."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """numba stores each function's globals beside its machine code. Without any, there is no place."""
        return self._codegen if self._is_emitted else SimpleNamespace(set_env=lambda name, env: None)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        if not self._is_emitted and any(function.name == name for function in self.get_defined_functions()):
            super()._optimize_final_module()
            super()._finalize_final_module()
            self._is_emitted = True
        return super().get_pointer_to_function(name)


@contextmanager
def _deferring(target_context: Any) -> Iterator[None]:
    """numba holds its one lock meanwhile, so no other thread compiles."""
    target_context.refresh()  # first, as the allocator that it builds must have machine code
    generator = target_context.codegen()
    generator._library_class = _DeferredLibrary
    try:
        yield
    finally:
        vars(generator).pop("_library_class", None)


@contextmanager
def _showing_progress(name: str) -> Iterator[None]:
    style: dict[str, Any] = {"bar_format": "{desc}: {n} functions [{elapsed}]", "leave": False}
    with progress_bar(label=f"Compiling {name.strip('_')}", shown=True, **style) as bar:
        _Callee.bars.append(bar)
        try:
            yield
        finally:
            _Callee.bars.pop()
