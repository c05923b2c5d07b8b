"""Random numbers as pure functions of (seed, person, step, purpose).

Seed and person are hashed into the start of a SplitMix64 stream (Steele, Lea and Flood, 2014), and
(step, purpose) is the position in that stream. Nothing is carried from one to the next, so the order of
work cannot matter, and two scenarios give the same person the same random numbers.
"""

import numpy as np
from numpy import uint32, uint64

from abm.compiling import helper

PURPOSES = 16
"""Purposes are numbered from 0 to 15 within a step."""
CERTAIN = 1 << 31
"""`low_variate` and `high_variate` are uniform on 0 … CERTAIN − 1."""

_GOLDEN_GAMMA = uint64(0x9E3779B97F4A7C15)
_FIRST_QUARTER_STREAM = 1 << 40  # beyond any person's


@helper
def mix(word: uint64) -> uint64:
    """SplitMix64's output function, a bijection on 64 bits."""
    word = (word ^ (word >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> uint64(27))) * uint64(0x94D049BB133111EB)
    return word ^ (word >> uint64(31))


@helper
def stream_of(seed: int, person: int) -> uint64:
    """Within a seed, no two people get the same stream."""
    return mix(
        mix(uint64(seed) + _GOLDEN_GAMMA) ^ mix((uint64(person) + uint64(2)) * _GOLDEN_GAMMA * uint64(3))
    )


@helper
def quarters_stream(seed: int, now: int) -> uint64:
    """For a population. A person's id is the step in it, so a loop over people hashes only once for each."""
    return stream_of(seed, _FIRST_QUARTER_STREAM + now)


@helper
def random_bits(stream: uint64, step: int | uint32, purpose: int) -> uint64:
    return mix(stream + uint64(step * PURPOSES + purpose + 1) * _GOLDEN_GAMMA)


@helper
def uniform(stream: uint64, step: int, purpose: int) -> float:
    """In [0, 1), so `uniform(...) < chance` is never true at 0 and always at 1."""
    return float(np.int64(random_bits(stream, step, purpose) >> uint64(11))) * 2.0**-53


@helper
def low_variate(bits: uint64) -> uint32:
    return uint32(bits & uint64(CERTAIN - 1))


@helper
def high_variate(bits: uint64) -> uint32:
    return uint32(bits >> uint64(33))


def threshold(chance: float) -> uint32:
    """What a 31-bit variate must be below for an event of that chance to happen."""
    return uint32(round(min(max(chance, 0.0), 1.0) * CERTAIN))
