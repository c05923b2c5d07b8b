"""Truths as the sign of a 32-bit number: negative is true, and `&`, `|` and `~` work as on booleans.

AVX2 has no registers for vectors of booleans, so LLVM spends a quarter of a step packing and unpacking them.
It has no unsigned comparison either. A sign needs neither. Never test such a truth with `if`: use `either`.
"""

from numpy import int32, uint32

from abm.compiling import helper

Truth = int32
_SIGN = 1 << 31


@helper
def below(draw: uint32, threshold: uint32) -> Truth:
    """`draw < threshold`, for a draw under 2^31 and a threshold up to it."""
    return int32(draw - threshold)


@helper
def has(word: uint32, flag: int) -> Truth:
    """Whether that one flag is set."""
    return int32(word * (_SIGN // flag))


@helper
def either(truth: Truth, if_true: uint32, if_false: uint32) -> uint32:
    return uint32(if_true) if int32(truth) < 0 else uint32(if_false)


@helper
def when(truth: Truth, flags: int) -> uint32:
    """Those flags, or none."""
    return uint32(int32(truth) >> 31 & flags)
