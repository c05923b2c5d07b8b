"""Truths as the sign of a 32-bit number: negative is true, and `&`, `|` and `~` work as on booleans.

AVX2 has no registers for vectors of booleans, so LLVM spends a quarter of a step packing and unpacking them.
It has no unsigned comparison either. A sign needs neither. Never test such a truth with `if`: use `either`.
"""

import numpy as np
from numpy import int32, uint32

from abm.compiling import helper

Truth = int32
Word = int | np.integer
_SIGN = 1 << 31


@helper
def below(draw: Word, threshold: Word) -> Truth:
    """`draw < threshold`, for a draw under 2^31 and a threshold up to it."""
    return int32(draw - threshold)


@helper
def has(word: uint32, flag: int) -> Truth:
    """Whether that one flag is set."""
    return int32(word * (_SIGN // flag))


@helper
def either(truth: Truth, if_true: Word, if_false: Word) -> uint32:
    return uint32(if_true) if int32(truth) < 0 else uint32(if_false)


@helper
def when(truth: Truth, flags: Word) -> uint32:
    """Those flags, or none."""
    return uint32(int32(truth) >> 31 & flags)
