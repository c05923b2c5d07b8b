"""One vector instruction that the compiler does not find by itself, as planning's rows are so short."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

VECTOR = 4


@intrinsic
def blend(typing_context: Any, values: Any, here: Any, there: Any, rates: Any, rate: Any) -> Any:
    """`values[here] += rates[rate] * (values[there] - values[here])`, for `VECTOR` entries from each place.

    Places count along the flattened arrays, and are not checked.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), VECTOR)

        def address(array: int, place: int) -> Any:
            data = context.make_array(signature.args[array])(context, builder, arguments[array]).data
            return builder.bitcast(builder.gep(data, [arguments[place]]), vector.as_pointer())

        own, other, chance = (builder.load(address(*at), align=8) for at in ((0, 1), (0, 2), (3, 4)))
        builder.store(
            builder.fadd(own, builder.fmul(chance, builder.fsub(other, own))), address(0, 1), align=8
        )
        return context.get_dummy_value()

    return types.none(values, types.int64, types.int64, rates, types.int64), generate
