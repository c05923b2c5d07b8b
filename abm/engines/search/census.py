"""Counting people as they go, so that memory does not grow with their number."""

from typing import NamedTuple

import numpy as np
from numpy import int32, uint16, uint32, uint64

from abm.compiling import bare_helper, bare_kernel, helper
from abm.engines.base import Tallies
from abm.engines.processor import use_widest_vectors
from abm.engines.search.belief_filter import Belief, chance_infected
from abm.engines.search.flags import BEFORE_ENTRY, COUNTS, INFECTED, MASKS, has, is_well

SURVEY_AGE = 15
"""Age tables start here at the latest."""
OLDEST = 80
"""The last, open-ended age."""
BELIEF_BINS = 20
_NOT_ASKED = 2 * BELIEF_BINS
ANSWER_SUMS = 4 * (_NOT_ASKED + 1)
_UNIT_BITS = 20
BELIEF_UNIT = 1 << _UNIT_BITS
"""Beliefs are summed as whole numbers of 1/BELIEF_UNIT, so that sums do not depend on their order."""
PEOPLE, SUMMED_BELIEF = range(2)
_RECORDS_IN_CACHE = 8192
MAX_IN_A_YEAR = 5
"""A spouse, then a new partner each quarter."""


class Census(NamedTuple):
    """One seed's tallies."""

    ages: np.ndarray
    """Shape (group, age, count)."""
    partners: np.ndarray
    """Shape (sex, chosen age, partners so far)."""
    recent_partners: np.ndarray
    """Shape (sex, chosen age, partners in the last twelve months)."""
    beliefs: np.ndarray
    """Shape (sex, bin, infected, PEOPLE or SUMMED_BELIEF)."""


def empty_tallies(seeds: int, groups: int, partner_ages: tuple[int, ...]) -> Tallies:
    shapes = Census(
        np.array([groups, OLDEST + 1, len(COUNTS)]),
        np.array([2, len(partner_ages), 4 * max(partner_ages) + 1]),
        np.array([2, len(partner_ages), MAX_IN_A_YEAR + 1]),
        np.array([2, BELIEF_BINS, 2, 2]),
    )
    return {name: np.zeros((seeds, *shape), np.int64) for name, shape in shapes._asdict().items()}


def census_of(tallies: Tallies, seed_index: int) -> Census:
    return Census(*(tallies[name][seed_index] for name in Census._fields))


def age_slots(partner_ages: tuple[int, ...]) -> np.ndarray:
    """By age, its position among the chosen ages, or −1."""
    slots = np.full(OLDEST + 2, -1)
    slots[list(partner_ages)] = range(len(partner_ages))
    return slots


@bare_kernel
def tally_records(counts: np.ndarray, records: np.ndarray, tallies: int) -> None:
    """Add the records to the first `tallies` counts."""
    use_widest_vectors()
    for start in range(0, records.size, _RECORDS_IN_CACHE):
        stretch = records[start : start + _RECORDS_IN_CACHE]
        for tally in range(tallies):
            mask, count = MASKS[tally], uint16(0)
            for index in range(uint64(stretch.size)):
                count = uint16(count + (uint16(stretch[index] & mask) == mask))
            counts[tally] += count


@bare_helper
def count_waiting(
    census: Census, age_slots: np.ndarray, group: int, sex: int, entry: int, people: int
) -> None:
    """A survey would also have met these people when they were too young to have entered."""
    for age in range(4 * SURVEY_AGE, entry):
        census.ages[group, age // 4, BEFORE_ENTRY] += people
        chosen = age_slots[age // 4]
        if age % 4 == 0 and chosen >= 0:
            census.partners[sex, chosen, 0] += people
            census.recent_partners[sex, chosen, 0] += people


@helper
def belief_answer(belief: Belief, state: uint32) -> uint32:
    """A survey answer: the belief in units, and above it a cell for its bin and their true status."""
    units = min(
        int32(chance_infected(belief) * np.float32(BELIEF_UNIT) + np.float32(0.5)), int32(BELIEF_UNIT - 1)
    )
    cell = (int32(units * BELIEF_BINS) >> _UNIT_BITS) * 2 + has(state, INFECTED)
    return uint32((cell if is_well(state) else _NOT_ASKED) << _UNIT_BITS | units)


@bare_kernel
def tally_answers(beliefs: np.ndarray, answers: np.ndarray, sums: np.ndarray) -> None:
    """Add fewer than 65,536 answers to one sex's beliefs. `sums` is `ANSWER_SUMS` zeros, and is left so."""
    for index in range(uint64(answers.size)):
        # Most answers fall in one cell; taking four copies in turn lets their additions overlap.
        place = uint64(answers[index] >> _UNIT_BITS) * uint64(4) + (index & uint64(3))
        sums[place] += (1 << 40) + (answers[index] & (BELIEF_UNIT - 1))
    for cell in range(uint64(_NOT_ASKED + 1)):
        first = cell * uint64(4)
        total = sums[first] + sums[first + uint64(1)] + sums[first + uint64(2)] + sums[first + uint64(3)]
        if total:
            sums[first : first + uint64(4)] = 0
            if cell != _NOT_ASKED:
                beliefs[cell >> 1, cell & 1, PEOPLE] += total >> 40
                beliefs[cell >> 1, cell & 1, SUMMED_BELIEF] += total & ((1 << 40) - 1)
