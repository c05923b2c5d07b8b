"""A block of people of one sex and age, stored a column at a time so that loops over them vectorise.

All 32-bit columns sit in one record, at fixed offsets, so LLVM can see that none overlap. Columns of
other widths would defeat that analysis, and are kept in a second record, `extras`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint32, uint64

from abm.compiling import bare_helper, bare_kernel
from abm.engines.cohort.sign_masks import SignMask, below
from abm.engines.processor import use_widest_vectors
from abm.engines.random_numbers import random_bits
from abm.engines.search.births import HEALTH, MATCHING
from abm.engines.search.census import ANSWER_SUMS
from abm.engines.search.flags import ALIVE, NEW_PARTNER, WEDDING, has, is_well
from abm.engines.search.rules import long_variate, short_variates, unpack_rule

BLOCK_SIZE = 8192
VECTOR = 16
"""Loops run on to a multiple of this, over dead padding, and so need no scalar tail."""
TILE = 512
"""Random bits are made for this many people at a time, so that they stay in the nearest cache."""
LOG_SIZE = 4 * BLOCK_SIZE

PERSON_COLUMNS = {
    "person": "u4",  # counted from the first of those being simulated
    "state": "u4",
    "first_row": "u4",  # of the policy table, for this person's group and kind
    "row": "u4",  # that applies this quarter
    "matures_at": "i4",
    "wedded_at": "i4",
    "partners": "u4",
    "partners_before_year": "u4",  # those who will not count among the coming twelve months'
    "weddings": "u4",
    "only_spouse": "f4",
    "only_self": "f4",
    "both": "f4",
}
_LENGTH = BLOCK_SIZE + VECTOR  # which also staggers the columns across cache sets
_BLOCK = np.dtype(
    [(name, kind, _LENGTH) for name, kind in (PERSON_COLUMNS | {"record": "u4"}).items()], align=True
)


def _extras_layout() -> np.dtype:
    """A tile's random bits are written as 64-bit words and read back as halves, the low one first."""
    words = ("rule", "matching", "health")
    columns = [(name, "u8", TILE + 8) for name in words]
    columns += [
        ("stream", "u8", _LENGTH),
        ("log", "u2", LOG_SIZE),
        ("answers", "u4", _LENGTH),
        ("answer_sums", "i8", ANSWER_SUMS),
    ]
    fields: dict[str, Any] = dict(np.dtype(columns).fields or {})
    overlaid: Any = fields | {f"{name}_halves": (("u4", 2 * TILE), fields[name][1]) for name in words}
    return np.dtype(overlaid)


_EXTRAS = _extras_layout()
Block = Any
Workspace = tuple[np.ndarray, np.ndarray]


def new_workspace() -> Workspace:
    """Arrays of one block and of its extras."""
    return _on_cache_line(_BLOCK), _on_cache_line(_EXTRAS)


def _on_cache_line(layout: np.dtype) -> np.ndarray:
    memory = np.zeros(layout.itemsize + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + layout.itemsize].view(layout)


@bare_helper
def padded(count: int) -> uint64:
    return uint64((count + VECTOR - 1) // VECTOR * VECTOR)


class Variates(NamedTuple):
    """What a person would do if single, and their variates for the rest of the quarter."""

    marries: SignMask
    has_protected: SignMask
    has_unprotected: SignMask
    spouse: uint32
    ending: uint32
    infection: uint32
    mortality: uint32


@bare_kernel
def prepare_tile(
    block: Block, extras: Block, start: int, count: int, quarter: int, rules: np.ndarray
) -> uint64:
    """Look up rules and random bits for a tile of people from `start` on. Returns how many it holds."""
    use_widest_vectors()
    size = min(padded(count) - start, uint64(TILE))
    for first in range(uint64(0), size, uint64(VECTOR)):
        for lane in range(uint64(VECTOR)):  # a loop of known length is unrolled
            extras.rule[first + lane] = rules[block.row[start + first + lane]]
    for at in range(size):
        extras.matching[at] = random_bits(extras.stream[start + at], quarter, MATCHING)
        extras.health[at] = random_bits(extras.stream[start + at], quarter, HEALTH)
    return size


@bare_helper
def variates_of(extras: Block, place: int) -> Variates:
    low, high = place + place, place + place + uint64(1)
    weds, protected, unprotected = unpack_rule(extras.rule_halves[low], extras.rule_halves[high])
    choice, ending, spouse = short_variates(extras.matching_halves[low], extras.matching_halves[high])
    return Variates(
        below(choice, weds),
        below(choice, protected) & ~below(choice, weds),
        below(choice, unprotected) & ~below(choice, protected),
        spouse,
        ending,
        long_variate(extras.health_halves[low]),
        long_variate(extras.health_halves[high]),
    )


@bare_kernel
def count_partners(block: Block, extras: Block, start: int, size: uint64, logged: int) -> int:
    """Add a tile's new partners and log its records. Returns the symptom-free's partners before it."""
    use_widest_vectors()
    total = uint32(0)
    for at in range(start, start + size):
        record, partners = block.record[at], block.partners[at]
        total = uint32(total + (partners if is_well(record) else uint32(0)))
        block.partners[at] = partners + uint32(has(record, NEW_PARTNER))
        block.weddings[at] += uint32(has(record, WEDDING))
        extras.log[uint64(logged) + at] = record
    return int(total)


@bare_kernel
def remove_dead(block: Block, extras: Block, count: int) -> int:
    """Fill the places of the dead with the last of the living, and return how many live."""
    at = 0
    while at < count:
        if block.state[uint64(at)] & ALIVE:
            at += 1
            continue
        count -= 1
        to, last = uint64(at), uint64(count)
        extras.stream[to], block.person[to] = extras.stream[last], block.person[last]
        block.first_row[to], block.row[to] = block.first_row[last], block.row[last]
        block.matures_at[to], block.wedded_at[to] = block.matures_at[last], block.wedded_at[last]
        block.partners[to], block.weddings[to] = block.partners[last], block.weddings[last]
        block.partners_before_year[to] = block.partners_before_year[last]
        block.only_spouse[to], block.only_self[to] = block.only_spouse[last], block.only_self[last]
        block.both[to], block.state[to] = block.both[last], block.state[last]
        block.state[last] = 0
    return count
