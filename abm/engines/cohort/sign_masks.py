"""Booleans as the sign of a 32-bit number: negative is true, and `&`, `|` and `~` work as on booleans.

AVX2 has no registers for vectors of booleans, so LLVM spends a quarter of a step packing and unpacking them.
It has no unsigned comparison either. A sign needs neither. Never test such a mask with `if`: use `select`.
"""

import numpy as np
from numpy import int32, uint32

from abm.compiling import helper

SignMask = int32
Word = int | np.integer
_SIGN = 1 << 31


@helper
def below(variate: Word, threshold: Word) -> SignMask:
    """`variate < threshold`, for a variate under 2^31 and a threshold up to it."""
    return int32(variate - threshold)


@helper
def has(word: uint32, flag: int) -> SignMask:
    """Whether that one flag is set."""
    return int32(word * (_SIGN // flag))


@helper
def select(mask: SignMask, if_true: Word, if_false: Word) -> uint32:
    return uint32(if_true) if int32(mask) < 0 else uint32(if_false)


@helper
def when(mask: SignMask, flags: Word) -> uint32:
    """Those flags, or none."""
    return uint32(int32(mask) >> 31 & flags)
