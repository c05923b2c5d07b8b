"""Sweeping through the slots a tile at a time, and listing those in which something holds.

What everyone does is a loop over a tile, which vectorises. What only some do is a loop over a list of their
slots, which has no branch to mispredict.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy import uint64

from abm.compiling import bare_helper, bare_kernel, template

LANES = 64
"""Slots are tested this many at once, so there is always a whole multiple of them."""
TILE = 32 * LANES
SPARE = 8
"""The room for a list must be this much longer than a tile."""
Tile = tuple[uint64, uint64]
"""The first slot, and the one after the last."""


@bare_helper
def tile_at(start: int, slots: int) -> Tile:
    """It may run on past `slots`, into empty ones."""
    return uint64(start), uint64(min(start + TILE, (slots + LANES - 1) // LANES * LANES))


@template
def slots_where(column: np.ndarray, bits: int, wanted: int, tile: Tile, buffer: np.ndarray) -> np.ndarray:
    """The tile's slots where `column & bits == wanted`, in order. The list is made in `buffer`."""
    return buffer[: _list(column, bits, wanted, True, tile, buffer)]


@template
def slots_where_any(column: np.ndarray, bits: int, tile: Tile, buffer: np.ndarray) -> np.ndarray:
    """Likewise, where `column & bits` is not 0."""
    return buffer[: _list(column, bits, 0, False, tile, buffer)]


@bare_kernel
def _list(
    column: np.ndarray, bits: int, wanted: int, is_equal: bool, tile: Tile, buffer: np.ndarray
) -> np.int64:
    count = uint64(0)
    for first in range(np.int64(tile[0]), np.int64(tile[1]), LANES):
        equal = _equal_lanes(column, first, bits, wanted)
        found = equal if is_equal else ~equal
        at, count = count, count + _bits_set(found)
        # Writing a few too many is quicker than a loop whose end cannot be foreseen.
        while True:
            for _ in range(SPARE):
                buffer[at] = first + _lowest_bit(found)
                at, found = at + uint64(1), found & (found - uint64(1))
            if at >= count:
                break
    return np.int64(count)


@intrinsic
def _equal_lanes(typing_context: Any, column: Any, first: Any, bits: Any, wanted: Any) -> Any:
    """A bit for each of `LANES` entries from `first` on: whether `entry & bits == wanted`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        entry = context.get_data_type(signature.args[0].dtype)
        vector, place = ir.VectorType(entry, LANES), ir.IntType(32)

        def in_every_lane(value: Any) -> Any:
            one = builder.insert_element(vector(ir.Undefined), builder.trunc(value, entry), place(0))
            return builder.shuffle_vector(one, one, ir.VectorType(place, LANES)([0] * LANES))

        entries = builder.load(
            builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer()), align=1
        )
        masked = builder.and_(entries, in_every_lane(arguments[2]))
        return builder.bitcast(
            builder.icmp_unsigned("==", masked, in_every_lane(arguments[3])), ir.IntType(LANES)
        )

    return types.uint64(column, types.int64, types.int64, types.int64), generate


@intrinsic
def _lowest_bit(typing_context: Any, word: Any) -> Any:
    """The position of the lowest bit that is set, or 64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.uint64), generate


@intrinsic
def _bits_set(typing_context: Any, word: Any) -> Any:
    return types.uint64(types.uint64), lambda context, builder, signature, arguments: builder.ctpop(
        *arguments
    )
