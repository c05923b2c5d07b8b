"""Hints to the processor that numba has no words for. None changes a result."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

PREFETCH_DISTANCE = 12
"""How many people ahead of a loop to fetch from memory."""


@intrinsic
def use_widest_vectors(typing_context: Any) -> Any:
    """Let the calling kernel use 512-bit vectors where they exist; LLVM otherwise stops at 256."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # llvmlite's own `add` refuses attributes that it does not list.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return types.none(), generate


@intrinsic
def assume_no_overlap(typing_context: Any) -> Any:
    """Promise that no two of the calling kernel's arrays overlap, so that loops over many can vectorise."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for argument in builder.function.args:
            if isinstance(argument.type, ir.PointerType):
                argument.add_attribute("noalias")
        return context.get_dummy_value()

    return types.none(), generate


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start loading `array[index]` into the cache. Any index is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(signature.args[0])(context, builder, arguments[0])
        position = context.cast(builder, arguments[1], signature.args[1], types.intp)
        address = builder.bitcast(builder.gep(view.data, [position]), cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # For writing, into every cache level; and both ends, as an item may straddle two lines.
        for end in (address, builder.gep(address, [builder.sub(view.itemsize, view.itemsize.type(1))])):
            builder.call(function, [end, word(1), word(3), word(1)])
        return context.get_dummy_value()

    return types.none(array, index), generate
