"""The end of a quarter: logging what happened, and freeing the slots of those who are gone.

Which slot a newborn gets affects who later meets whom, so the order here is part of every seed's rows:
those alone, then spouses by the husband's slot, then this quarter's couples, market by market.
"""

from numpy import uint32

from abm.compiling import bare_helper, bare_kernel
from abm.engines.population import state as st
from abm.engines.population.logs import log_life, log_partnership, log_transmission
from abm.engines.population.state import Population, person_at
from abm.engines.population.tiles import TILE, slots_where_any, tile_at
from abm.engines.search import flags as f
from abm.models.search.names import MARKETS, MEN, WOMEN


@bare_kernel
def close_quarter(pop: Population, now: int) -> None:
    """Visit those who are gone, or everyone if there are logs to keep."""
    people, slots, buffer = pop.columns, pop.counters[st.SLOTS_USED], pop.scratch.listed
    watched = f.ALIVE if pop.lives.size + pop.transmissions.size + pop.partnerships.size else f.GONE
    for start in range(0, slots, TILE):
        for slot in slots_where_any(people.record, watched, tile_at(start, slots), buffer):
            if not f.has(people.record[slot], f.MARRIED | f.NEW_PARTNER):
                _close_life(pop, now, slot)
    for start in range(0, slots, TILE):
        for slot in slots_where_any(people.record, watched, tile_at(start, slots), buffer):
            if (people.record[slot] & (f.MARRIED | f.WEDDING) == f.MARRIED) & (people.id[slot] & 1 == MEN):
                _close_couple(pop, now, slot, uint32(people.partner[slot]))
    for market in range(len(MARKETS)):
        men, women = pop.seekers[market, MEN], pop.seekers[market, WOMEN]
        for at in range(min(pop.seeking[market, MEN], pop.seeking[market, WOMEN])):
            if f.has(people.record[men[at]] | people.record[women[at]], watched):
                _close_couple(pop, now, men[at], women[at])


@bare_helper
def _close_couple(pop: Population, now: int, man: uint32, woman: uint32) -> None:
    people = pop.columns
    he, she = person_at(people, man), person_at(people, woman)
    if pop.partnerships.size and not f.has(he.state, f.MARRIED):
        log_partnership(pop, now, he, she, _ending_of(he.record | she.record))
    for slot, person, partner in ((man, he, she), (woman, she, he)):
        if pop.transmissions.size and f.has(person.record, f.NEWLY_INFECTED):
            log_transmission(pop, now, person, partner)
        _close_life(pop, now, slot)


@bare_helper
def _ending_of(records: uint32) -> int:
    """Why a partnership ends, from both partners' records together."""
    if not f.has(records, f.MARRIED):
        return st.CASUAL
    if f.has(records, f.GONE):
        return st.HORIZON if f.has(records, f.LEFT) else st.DEATH
    return st.SYMPTOMS if f.has(records, f.SPOUSE_SICKENS) else st.DIVORCE


@bare_helper
def _close_life(pop: Population, now: int, slot: uint32) -> None:
    if pop.lives.size:
        log_life(pop, now, slot)
    if f.has(pop.columns.record[slot], f.GONE):
        pop.free[pop.counters[st.FREE_SLOTS]] = slot
        pop.counters[st.FREE_SLOTS] += 1
