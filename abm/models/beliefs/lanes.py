"""Eight floats that a kernel works on at once, and can keep in registers from one pass of a loop to the next.

numba vectorises a sum only with fast-math, which lets each processor add in its own order. Here the order is
written out, so the bits are the same whether the lanes take one register, two or four.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 8
_INDEX = ir.IntType(32)
_FLOATS, _MASK = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(1), WIDTH)
_ZEROS, _ALIGNMENT = _FLOATS([0.0] * WIDTH), 8


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = LanesType()
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, WIDTH)(order))


def _spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(ir.VectorType(number.type, WIDTH)(None), number, _INDEX(0))
    return _shuffled(builder, first, [0] * WIDTH)


def _is_row(kind: Any) -> bool:
    return isinstance(kind, types.Array) and (kind.dtype, kind.ndim, kind.layout) == (types.float64, 1, "C")


def _reach(context: Any, builder: Any, kind: Any, row: Any, at: Any) -> tuple[Any, Any, Any]:
    """The address of `row[at]`, whether all the lanes from there are within the row, and which are."""
    array = context.make_array(kind)(context, builder, row)
    left = builder.sub(builder.extract_value(array.shape, 0), at)
    within = builder.icmp_signed(
        "<", ir.VectorType(left.type, WIDTH)(list(range(WIDTH))), _spread(builder, left)
    )
    address = builder.bitcast(builder.gep(array.data, [at]), _FLOATS.as_pointer())
    return address, builder.icmp_signed(">=", left, left.type(WIDTH)), within


def _masked(builder: Any, action: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    name = f"llvm.masked.{action}.v{WIDTH}f64.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@intrinsic
def zeros(typing: Any) -> Any:
    """Lanes of 0."""
    return _LANES(), lambda *_: _ZEROS


@intrinsic
def load(typing: Any, row: Any, at: Any) -> Any:
    """The lanes of `row` from `at` ≥ 0 on. Those past its end are 0."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, is_whole, within = _reach(context, builder, row, *arguments)
        lanes = cgutils.alloca_once(builder, _FLOATS)
        with builder.if_else(is_whole) as (whole, part):  # not every processor has masks
            with whole:
                builder.store(builder.load(address, align=_ALIGNMENT), lanes)
            with part:
                builder.store(
                    _masked(builder, "load", _FLOATS, address, _INDEX(_ALIGNMENT), within, _ZEROS), lanes
                )
        return builder.load(lanes)

    return (_LANES(row, types.intp), emit) if _is_row(row) else None


@intrinsic
def store(typing: Any, row: Any, at: Any, lanes: Any) -> Any:
    """Write the lanes to `row` from `at` ≥ 0 on, as far as it goes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, is_whole, within = _reach(context, builder, row, *arguments[:2])
        with builder.if_else(is_whole) as (whole, part):
            with whole:
                builder.store(arguments[2], address, align=_ALIGNMENT)
            with part:
                _masked(builder, "store", ir.VoidType(), arguments[2], address, _INDEX(_ALIGNMENT), within)
        return context.get_dummy_value()

    return (types.none(row, types.intp, _LANES), emit) if _is_row(row) else None


@intrinsic
def plus_product(typing: Any, lanes: Any, factor: Any, other: Any) -> Any:
    """lanes + factor × other, where the factor is a number or lanes. The product is rounded first."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        factors = arguments[1] if factor == _LANES else _spread(builder, arguments[1])
        return builder.fadd(arguments[0], builder.fmul(factors, arguments[2]))

    return _LANES(_LANES, _LANES if factor == _LANES else types.float64, _LANES), emit


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum of the lanes, by halves."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = arguments[0]
        for half in (4, 2, 1):
            sums = builder.fadd(sums, _shuffled(builder, sums, [lane ^ half for lane in range(WIDTH)]))
        return builder.extract_element(sums, _INDEX(0))

    return types.float64(_LANES), emit
