"""The first half of a quarter: singles seek, and are paired at random with actual people."""

import numpy as np
from numpy import int32, uint64

from abm.compiling import bare_kernel
from abm.engines.population.counting import survey_partners
from abm.engines.population.state import (
    NO_PARTNER,
    SLOTS_USED,
    People,
    Population,
    Regime,
    Scratch,
    bits_of,
    person_at,
)
from abm.engines.population.tiles import TILE, slots_where, tile_at
from abm.engines.processor import PREFETCH_DISTANCE, assume_no_overlap, prefetch, use_widest_vectors
from abm.engines.random_numbers import high_variate, low_variate, quarters_stream, random_bits
from abm.engines.search import flags as f
from abm.engines.search.belief_filter import cell_of
from abm.engines.search.births import MATCHING, PAIRING, first_row
from abm.engines.search.census import Census
from abm.models.search.names import MARKETS, MARRIAGE, MEN, PROTECTED, UNPROTECTED, WOMEN

_NO_MARKET = 3
_UNIT = np.float32(2.0**-31)
_MATCHED = (f.PROTECTED, f.UNPROTECTED, f.WEDDING | f.MARRIED | f.EVER_MARRIED)


@bare_kernel
def open_quarter(pop: Population, census: Census, age_slots: np.ndarray, now: int) -> None:
    """Start everyone's record, and survey those who have a birthday."""
    assume_no_overlap()
    people, slots = pop.columns, pop.counters[SLOTS_USED]
    for slot in range(uint64(slots)):
        people.record[slot] = people.state[slot]
    for start in range(0, slots, TILE):
        for slot in slots_where(people.born, 3, now & 3, tile_at(start, slots), pop.scratch.listed):
            survey_partners(person_at(people, slot), census, age_slots, now)


@bare_kernel
def _choose(
    people: People, regime: Regime, stream: uint64, slots: np.ndarray, may_marry: bool, scratch: Scratch
) -> None:
    """Put in `scratch.words` the list that each of these singles joins: twice the market, plus the sex."""
    assume_no_overlap()
    use_widest_vectors()
    births, ids, chances = regime.births, scratch.more_words, scratch.chances
    for at in range(uint64(slots.size)):
        slot = slots[at]
        prefetch(people.only_self, slot + TILE)  # which also keeps LLVM from using slow gathers
        state, sex = people.state[slot], uint64(people.id[slot] & 1)
        status = f.has(state, f.INFECTED) + f.has(state, f.TREATED)
        row = first_row(births.groups[sex, uint64(people.acts_circumcised[slot])], people.kind[slot], births)
        row += people.mature[slot] * births.states
        row += cell_of(people.only_self[slot]) if regime.perceived_risks.size else status
        for market in range(len(MARKETS)):
            chances[market, at] = regime.chances[uint64(row), market]
        ids[at], people.partner[slot] = people.id[slot], NO_PARTNER

    for at in range(uint64(slots.size)):
        bits, protected = random_bits(stream, ids[at], MATCHING), chances[PROTECTED, at]
        marries = may_marry & (int32(low_variate(bits)) * _UNIT < chances[MARRIAGE, at])
        casual = int32(high_variate(bits)) * _UNIT
        otherwise = UNPROTECTED if casual < protected + chances[UNPROTECTED, at] else _NO_MARKET
        market = MARRIAGE if marries else PROTECTED if casual < protected else otherwise
        scratch.words[at] = 2 * market + (ids[at] & 1)


@bare_kernel
def _seek(pop: Population, regime: Regime, now: int, slots: np.ndarray, may_marry: bool) -> None:
    """List each of these singles, a tile at most, in the market that they choose."""
    _choose(pop.columns, regime, quarters_stream(pop.seed, now), slots, may_marry, pop.scratch)
    choices, buffer = pop.scratch.words, pop.scratch.more_words
    places = tile_at(0, slots.size)
    for at in range(slots.size, np.int64(places[1])):
        choices[at] = 2 * _NO_MARKET
    for market in range(len(MARKETS)):
        for sex in range(2):
            seekers, count = pop.seekers[market, sex], uint64(pop.seeking[market, sex])
            for at in slots_where(choices, 7, 2 * market + sex, places, buffer):
                seekers[count] = slots[at]
                count += uint64(1)
            pop.seeking[market, sex] = count


@bare_kernel
def _pair(pop: Population, now: int, market: int) -> None:
    """Each of the scarcer sex draws a partner from those left. The surplus ends up last in its list."""
    scarce = MEN if pop.seeking[market, MEN] <= pop.seeking[market, WOMEN] else WOMEN
    few, many, people = pop.seekers[market, scarce], pop.seekers[market, 1 - scarce], pop.columns
    couples, available = uint64(pop.seeking[market, scarce]), uint64(pop.seeking[market, 1 - scarce])
    for at in range(couples):
        bits = bits_of(pop, now, person_at(people, few[at]), PAIRING)
        drawn = at + ((bits >> uint64(32)) * (available - at) >> uint64(32))
        many[at], many[drawn] = many[drawn], many[at]
    men, women, matched = pop.seekers[market, MEN], pop.seekers[market, WOMEN], _MATCHED[market]
    for at in range(couples):
        ahead = many[min(at + uint64(PREFETCH_DISTANCE), couples)]
        prefetch(people.partner, ahead)
        prefetch(people.wedded_at, ahead)
        prefetch(people.record, ahead)
        man, woman = men[at], women[at]
        for own, other in ((man, woman), (woman, man)):
            is_first = (market == MARRIAGE) & ~f.has(people.record[own], f.EVER_MARRIED)
            people.partner[own], people.wedded_at[own] = other, now
            people.record[own] |= matched | is_first * f.FIRST_WEDDING
        if market == MARRIAGE:
            people.to_husband[woman] = people.id[man] - people.id[woman]


@bare_kernel
def match(pop: Population, regime: Regime, now: int) -> None:
    """Point each symptom-free single who finds a partner this quarter at that partner."""
    for market in range(len(MARKETS)):
        pop.seeking[market, MEN] = pop.seeking[market, WOMEN] = 0
    state, slots, buffer = pop.columns.state, pop.counters[SLOTS_USED], pop.scratch.listed
    for start in range(0, slots, TILE):
        singles = slots_where(
            state, f.ALIVE | f.MARRIED | f.SYMPTOMATIC, f.ALIVE, tile_at(start, slots), buffer
        )
        _seek(pop, regime, now, singles, True)
    _pair(pop, now, MARRIAGE)
    # Those who found no spouse are single after all, and may still seek a casual partner.
    weddings = min(pop.seeking[MARRIAGE, MEN], pop.seeking[MARRIAGE, WOMEN])
    for sex in range(2):
        left_over = pop.seekers[MARRIAGE, sex, weddings : pop.seeking[MARRIAGE, sex]]
        for start in range(0, left_over.size, TILE):
            _seek(pop, regime, now, left_over[start : start + TILE], False)
    _pair(pop, now, PROTECTED)
    _pair(pop, now, UNPROTECTED)
