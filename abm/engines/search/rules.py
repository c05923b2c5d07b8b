"""The policy table packed for the kernels, and a quarter's variates.

A state's rule is three running totals: a variate below the first means a wedding; below the second, a
protected partner; below the third, an unprotected one. Rules and matching variates both pack three *short*
numbers into two 32-bit words: the top 21 bits of each, and the 22 bits left over.
"""

import numpy as np
from numpy import uint32

from abm.compiling import helper
from abm.models.search.names import MARRIAGE, PROTECTED, UNPROTECTED

SHORT_CERTAIN = 1 << 21
"""A short variate is uniform on 0 … SHORT_CERTAIN − 1."""
_SPARE_BITS = 11
_SPARE = (1 << _SPARE_BITS) - 1


def short_threshold(chance: float) -> uint32:
    return uint32(round(min(max(chance, 0.0), 1.0) * SHORT_CERTAIN))


def pack_rules(chances: np.ndarray) -> np.ndarray:
    """From shape (state, market) to a 64-bit word a state."""
    marries = chances[:, MARRIAGE]
    protected = marries + (1 - marries) * chances[:, PROTECTED]
    unprotected = protected + (1 - marries) * chances[:, UNPROTECTED]
    # Only the third number has room for certainty itself.
    first, second, third = (
        np.minimum(np.rint(total * SHORT_CERTAIN), most).astype(np.uint64)
        for total, most in (
            (marries, SHORT_CERTAIN - 1),
            (protected, SHORT_CERTAIN - 1),
            (unprotected, SHORT_CERTAIN),
        )
    )
    low, high = first << _SPARE_BITS | third >> _SPARE_BITS, second << _SPARE_BITS | third & _SPARE
    return low | high << 32


@helper
def unpack_rule(low: uint32, high: uint32) -> tuple[uint32, uint32, uint32]:
    return (
        uint32(low >> _SPARE_BITS),
        uint32(high >> _SPARE_BITS),
        uint32((low & _SPARE) << _SPARE_BITS | high & _SPARE),
    )


@helper
def short_variates(low: uint32, high: uint32) -> tuple[uint32, uint32, uint32]:
    first, second, third = unpack_rule(low, high)
    return first, second, uint32(third & (SHORT_CERTAIN - 1))


@helper
def long_variate(word: uint32) -> uint32:
    """Uniform on 0 … `random_numbers.CERTAIN` − 1."""
    return uint32(word >> 1)
