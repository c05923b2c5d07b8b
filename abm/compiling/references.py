"""All that a user's kernel is compiled from: its code, and the values and kernels that it refers to.

numba freezes globals and callees into machine code, and a user's may come from any file, or from the command
line. So they are read from memory, as numba reads them.
"""

import enum
import sys
import types
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.types import Boolean, Number

from abm.compiling.identity import source_digest

# Those whose versions are in the name of every entry of the cache.
_LIBRARIES = frozenset({"builtins", "cmath", "math", "numba", "numpy", "operator", "_operator", "random"})
_LITERALS = (type(None), type(...), int, float, complex, str, bytes, np.number, np.bool_, np.dtype)


def _fingerprint(value: Any, names: Sequence[str], seen: list[Any]) -> Iterator[object]:
    """Parts whose reprs change whenever the value's machine code may. Raises TypeError if it cannot tell.

    `names` are those that the calling code mentions, and `seen` collects the functions already described.
    """
    if isinstance(value, Dispatcher):
        yield sorted(value.targetoptions.items()), value.locals
        yield from function_fingerprint(value.py_func, seen)
    elif isinstance(value, types.ModuleType) and value.__name__.partition(".")[0] not in _LIBRARIES:
        for name in filter(vars(value).__contains__, names):
            yield name
            # Without that name, so that modules which import each other come to an end.
            yield from _fingerprint(vars(value)[name], [other for other in names if other != name], seen)
    elif isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", None)
        for item in value:
            yield from _fingerprint(item, names, seen)
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield value.dtype, value.shape, value.strides, value.tobytes()
    elif isinstance(value, enum.EnumMeta):
        yield dict[str, Any](value.__members__)
    elif isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
        yield value._fields, getattr(value, "_field_defaults", None)
    elif isinstance(value, (*_LITERALS, enum.Enum)):
        yield type(value).__name__, value.tobytes() if isinstance(value, np.generic) else value
    elif isinstance(value, types.ModuleType):
        yield value.__name__
    elif isinstance(value, Number | Boolean):
        yield value.name
    elif _is_in_library(value):
        yield value.__module__, value.__name__
    else:
        raise TypeError(f"A cache cannot tell when this {type(value).__name__} changes.")


def _is_in_library(value: Any) -> bool:
    """Under its own name, unlike a user's jitclass, which also gives numba as its module."""
    module, name = getattr(value, "__module__", None) or "", getattr(value, "__name__", "")
    return module.partition(".")[0] in _LIBRARIES and getattr(sys.modules.get(module), name, None) is value


def function_fingerprint(function: Any, seen: list[Any]) -> Iterator[object]:
    """`_fingerprint` for the Python function behind a kernel."""
    if function in seen:
        yield seen.index(function)
        return
    seen.append(function)
    names: list[str] = []
    if (function.__module__ or "").startswith("abm."):
        yield function.__qualname__, source_digest(function.__code__.co_filename)
    else:
        for code in _codes(function.__code__):
            constants = [each for each in code.co_consts if not isinstance(each, types.CodeType)]
            yield code.co_code, constants, code.co_names, code.co_varnames, code.co_argcount
            names += code.co_names
    values = {name: function.__globals__[name] for name in names if name in function.__globals__}
    captured = tuple(cell.cell_contents for cell in function.__closure__ or ())
    yield list(values)
    yield from _fingerprint((*values.values(), captured, function.__defaults__), names, seen)


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)
