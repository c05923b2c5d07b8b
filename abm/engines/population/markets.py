"""The first half of a quarter: singles seek, and are paired at random with actual people."""

import numpy as np
from numpy import int32, uint64

from abm.compiling import bare_kernel
from abm.engines.population.counting import survey_partners
from abm.engines.population.state import (
    NOBODY,
    SLOTS_USED,
    People,
    Regime,
    Scratch,
    World,
    luck_of,
    person_at,
    quarters_stream,
)
from abm.engines.population.tiles import TILE, those_with, tile_at
from abm.engines.processor import assume_no_overlap, prefetch, use_widest_vectors
from abm.engines.random_numbers import high_draw, low_draw, random_bits
from abm.engines.search import flags as f
from abm.engines.search.belief_filter import cell_of
from abm.engines.search.births import MATCHING, PAIRING, first_row
from abm.engines.search.census import Census
from abm.models.search.names import MARRIAGE, MEN, PROTECTED, UNPROTECTED, WOMEN

LOOK_AHEAD = 12
"""How many people ahead a partner is fetched from memory."""
_NO_MARKET = 3
_UNIT = np.float32(2.0**-31)
_MATCHED = (f.PROTECTED, f.UNPROTECTED, f.WEDDING | f.MARRIED | f.EVER_MARRIED)


@bare_kernel
def open_quarter(world: World, census: Census, age_slots: np.ndarray, now: int) -> None:
    """Start everyone's record, and survey those who have a birthday."""
    assume_no_overlap()
    people, slots = world.columns, world.counters[SLOTS_USED]
    for slot in range(uint64(slots)):
        people.record[slot] = people.state[slot]
    for start in range(0, slots, TILE):
        for slot in those_with(people.born, 3, now & 3, tile_at(start, slots), world.scratch.listed):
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
        row += cell_of(people.only_self[slot]) if regime.minds.size else status
        for market in range(3):
            chances[market, at] = regime.chances[uint64(row), market]
        ids[at], people.partner[slot] = people.id[slot], NOBODY

    for at in range(uint64(slots.size)):
        luck, protected = random_bits(stream, ids[at], MATCHING), chances[PROTECTED, at]
        marries = may_marry & (int32(low_draw(luck)) * _UNIT < chances[MARRIAGE, at])
        casual = int32(high_draw(luck)) * _UNIT
        otherwise = UNPROTECTED if casual < protected + chances[UNPROTECTED, at] else _NO_MARKET
        market = MARRIAGE if marries else PROTECTED if casual < protected else otherwise
        scratch.words[at] = 2 * market + (ids[at] & 1)


@bare_kernel
def _seek(world: World, regime: Regime, now: int, slots: np.ndarray, may_marry: bool) -> None:
    """List each of these singles, a tile at most, in the market that they choose."""
    _choose(world.columns, regime, quarters_stream(world.seed, now), slots, may_marry, world.scratch)
    wishes, room = world.scratch.words, world.scratch.more_words
    places = tile_at(0, slots.size)
    for at in range(slots.size, np.int64(places[1])):
        wishes[at] = 2 * _NO_MARKET
    for market in range(3):
        for sex in range(2):
            seekers, count = world.seekers[market, sex], uint64(world.seeking[market, sex])
            for at in those_with(wishes, 7, 2 * market + sex, places, room):
                seekers[count] = slots[at]
                count += uint64(1)
            world.seeking[market, sex] = count


@bare_kernel
def _pair(world: World, now: int, market: int) -> None:
    """Each of the scarcer sex draws a partner from those left. The surplus ends up last in its list."""
    scarce = MEN if world.seeking[market, MEN] <= world.seeking[market, WOMEN] else WOMEN
    few, many, people = world.seekers[market, scarce], world.seekers[market, 1 - scarce], world.columns
    couples, available = uint64(world.seeking[market, scarce]), uint64(world.seeking[market, 1 - scarce])
    for at in range(couples):
        luck = luck_of(world, now, person_at(people, few[at]), PAIRING)
        drawn = at + ((luck >> uint64(32)) * (available - at) >> uint64(32))
        many[at], many[drawn] = many[drawn], many[at]
    men, women, matched = world.seekers[market, MEN], world.seekers[market, WOMEN], _MATCHED[market]
    for at in range(couples):
        ahead = many[min(at + uint64(LOOK_AHEAD), couples)]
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
def match(world: World, regime: Regime, now: int) -> None:
    """Point each symptom-free single who finds a partner this quarter at that partner."""
    for market in range(3):
        world.seeking[market, MEN] = world.seeking[market, WOMEN] = 0
    state, slots, room = world.columns.state, world.counters[SLOTS_USED], world.scratch.listed
    for start in range(0, slots, TILE):
        singles = those_with(state, f.ALIVE | f.MARRIED | f.SYMPTOMATIC, f.ALIVE, tile_at(start, slots), room)
        _seek(world, regime, now, singles, True)
    _pair(world, now, MARRIAGE)
    # Those who found no spouse are single after all, and may still seek a casual partner.
    weddings = min(world.seeking[MARRIAGE, MEN], world.seeking[MARRIAGE, WOMEN])
    for sex in range(2):
        left_over = world.seekers[MARRIAGE, sex, weddings : world.seeking[MARRIAGE, sex]]
        for start in range(0, left_over.size, TILE):
            _seek(world, regime, now, left_over[start : start + TILE], False)
    _pair(world, now, PROTECTED)
    _pair(world, now, UNPROTECTED)
