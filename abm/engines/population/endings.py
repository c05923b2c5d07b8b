"""The end of a quarter: logging what happened, and freeing the slots of those who are gone.

Which slot a newborn gets affects who later meets whom, so the order here is part of every seed's rows:
those alone, then spouses by the husband's slot, then this quarter's couples, market by market.
"""

from numpy import uint32

from abm.compiling import bare_helper, bare_kernel
from abm.engines.population import state as w
from abm.engines.population.logs import log_life, log_partnership, log_transmission
from abm.engines.population.state import World, person_at
from abm.engines.population.tiles import TILE, those_with_any, tile_at
from abm.engines.search import flags as f
from abm.models.search.names import MEN, WOMEN


@bare_kernel
def close_quarter(world: World, now: int) -> None:
    """Visit those who are gone, or everyone if there are logs to keep."""
    people, slots, room = world.columns, world.counters[w.SLOTS_USED], world.scratch.listed
    watched = f.ALIVE if world.diaries.size + world.transmissions.size + world.partnerships.size else f.GONE
    for start in range(0, slots, TILE):
        for slot in those_with_any(people.record, watched, tile_at(start, slots), room):
            if not f.has(people.record[slot], f.MARRIED | f.NEW_PARTNER):
                _close_life(world, now, slot)
    for start in range(0, slots, TILE):
        for slot in those_with_any(people.record, watched, tile_at(start, slots), room):
            if (people.record[slot] & (f.MARRIED | f.WEDDING) == f.MARRIED) & (people.id[slot] & 1 == MEN):
                _close_couple(world, now, slot, uint32(people.partner[slot]))
    for market in range(3):
        men, women = world.seekers[market, MEN], world.seekers[market, WOMEN]
        for at in range(min(world.seeking[market, MEN], world.seeking[market, WOMEN])):
            if f.has(people.record[men[at]] | people.record[women[at]], watched):
                _close_couple(world, now, men[at], women[at])


@bare_helper
def _close_couple(world: World, now: int, man: uint32, woman: uint32) -> None:
    people = world.columns
    he, she = person_at(people, man), person_at(people, woman)
    if world.partnerships.size and not f.has(he.state, f.MARRIED):
        log_partnership(world, now, he, she, _ending_of(he.record | she.record))
    for slot, person, partner in ((man, he, she), (woman, she, he)):
        if world.transmissions.size and f.has(person.record, f.CAUGHT):
            log_transmission(world, now, person, partner)
        _close_life(world, now, slot)


@bare_helper
def _ending_of(records: uint32) -> int:
    """Why a partnership ends, from both partners' records together."""
    if not f.has(records, f.MARRIED):
        return w.CASUAL
    if f.has(records, f.GONE):
        return w.HORIZON if f.has(records, f.LEFT) else w.DEATH
    return w.SYMPTOMS if f.has(records, f.SPOUSE_SICKENS) else w.DIVORCE


@bare_helper
def _close_life(world: World, now: int, slot: uint32) -> None:
    if world.diaries.size:
        log_life(world, now, slot)
    if f.has(world.columns.record[slot], f.GONE):
        world.free[world.counters[w.FREE_SLOTS]] = slot
        world.counters[w.FREE_SLOTS] += 1
