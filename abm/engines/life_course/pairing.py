"""Pairing men with women by age.

The surplus of one sex is left out at random. Each man then draws the age of partner that he would have under
the model's mixing, scaled to those really present. Men in order of that age meet women in order of their
own, so everyone is paired and the ages drawn are missed only by chance.
"""

import numpy as np
from numpy import uint64

from abm.compiling import bare_helper, kernel
from abm.engines.life_course import state as st
from abm.engines.life_course.state import Population
from abm.engines.processor import PREFETCH_DISTANCE, prefetch
from abm.engines.random_numbers import random_bits
from abm.models.life_course.markets import sinkhorn
from abm.models.life_course.states import AGES
from abm.models.search.names import MEN, WOMEN


@bare_helper
def _shuffle(slots: np.ndarray, ages: np.ndarray, stream: uint64, places: int) -> None:
    for at in range(places):
        bits = random_bits(stream, at, st.SHUFFLE) >> uint64(32)
        drawn = at + np.int64(bits * uint64(slots.size - at) >> uint64(32))
        slots[at], slots[drawn], ages[at], ages[drawn] = slots[drawn], slots[at], ages[drawn], ages[at]


@bare_helper
def _sort_by_age(slots: np.ndarray, ages: np.ndarray, places: np.ndarray, ordered: np.ndarray) -> None:
    for age in range(AGES + 1):
        places[age] = 0
    for age in ages:
        places[age + 1] += 1
    for age in range(AGES):
        places[age + 1] += places[age]
    for at in range(ages.size):
        ordered[places[ages[at]]] = slots[at]
        places[ages[at]] += 1


@bare_helper
def _first_above(cumulative: np.ndarray, target: float) -> int:
    """A binary search without branches, over the 65 ages."""
    found = 0
    for step in (32, 16, 8, 4, 2, 1):
        found += step * (cumulative[uint64(found + step - 1)] <= target)
    return found + (cumulative[uint64(found)] <= target)


@kernel
def pair(pop: Population, affinity: np.ndarray, stream: uint64, market: int, seeking: np.ndarray) -> int:
    """Put the couples of a market side by side in the sorted lists, and return how many there are."""
    couples = min(seeking[MEN], seeking[WOMEN])
    if not couples:
        return 0
    ages, present = np.empty((2, max(seeking[MEN], seeking[WOMEN])), np.uint8), np.zeros((2, AGES))
    for sex in range(2):
        slots = pop.lists[st.BY_MARKET + 2 * market + sex, : seeking[sex]]
        for at in range(slots.size):
            prefetch(pop.people, slots[min(at + PREFETCH_DISTANCE, slots.size - 1)])
            ages[sex, at] = pop.people[slots[at]].age
        _shuffle(slots, ages[sex], random_bits(stream, 2 * market + sex, st.SHUFFLE), couples)
        for age in ages[sex, :couples]:
            present[sex, age] += 1

    scales, cumulative = pop.scales[market], np.empty((AGES, AGES))
    sinkhorn(scales, affinity, present[MEN], present[WOMEN])
    for his in range(AGES):
        total = 0.0
        for hers in range(AGES):
            total = cumulative[his, hers] = total + affinity[WOMEN, his, hers] * scales[WOMEN, hers]
    own_stream = random_bits(stream, market, st.MIXING)
    for at in range(couples):
        row = cumulative[ages[MEN, at]]
        variate = np.int64(random_bits(own_stream, at, st.MIXING) >> uint64(11))
        ages[MEN, at] = _first_above(row, variate * 2.0**-53 * row[AGES - 1])

    places = np.empty(AGES + 1, np.int64)
    for sex in range(2):
        slots = pop.lists[st.BY_MARKET + 2 * market + sex]
        _sort_by_age(slots, ages[sex, :couples], places, pop.lists[st.SORTED + sex])
    return couples
