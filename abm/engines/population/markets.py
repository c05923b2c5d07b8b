"""The first half of a quarter: singles seek, and are paired at random with actual people."""

import numpy as np
from numpy import uint64

from abm.compiling import bare_helper, bare_kernel
from abm.engines.draws import high_draw, low_draw
from abm.engines.population.counting import survey_partners
from abm.engines.population.world import (
    HUSBANDS,
    NOBODY,
    SLOTS_USED,
    UNMARRIED,
    Person,
    Regime,
    World,
    luck_of,
)
from abm.engines.processor import prefetch
from abm.engines.search import flags as f
from abm.engines.search.belief_filter import cell_of
from abm.engines.search.births import MATCHING, PAIRING, first_row
from abm.engines.search.census import Census
from abm.models.search.names import MARRIAGE, MEN, PROTECTED, UNPROTECTED, WOMEN

LOOK_AHEAD = 12
"""How many people ahead a partner is fetched from memory."""
_UNIT = np.float32(2.0**-31)
_MATCHED = (f.PROTECTED, f.UNPROTECTED, f.WEDDING | f.MARRIED | f.EVER_MARRIED)


@bare_helper
def _row_of(person: Person, regime: Regime) -> int:
    births = regime.births
    group = births.groups[person.id & 1, int(person.acts_circumcised)]
    status = f.has(person.state, f.INFECTED) + f.has(person.state, f.TREATED)
    within = cell_of(person.only_self) if regime.minds.size else status
    return first_row(group, person.kind, births) + person.mature * births.states + within


@bare_helper
def _seek(world: World, regime: Regime, now: int, slot: int, may_marry: bool) -> None:
    person = world.people[slot]
    luck, row = luck_of(world, now, person, MATCHING), _row_of(person, regime)
    casual, protected = high_draw(luck) * _UNIT, regime.chances[row, PROTECTED]
    marries = may_marry & (low_draw(luck) * _UNIT < regime.chances[row, MARRIAGE])
    market, sex = MARRIAGE if marries else PROTECTED if casual < protected else UNPROTECTED, person.id & 1
    seeks = marries | (casual < protected + regime.chances[row, UNPROTECTED])
    # Everyone is written down, but the place is kept only for those who seek.
    world.seekers[market, sex, world.seeking[market, sex]] = slot
    world.seeking[market, sex] += seeks & f.is_well(person.state)


@bare_kernel
def _pair(world: World, now: int, market: int) -> None:
    """Each of the scarcer sex draws a partner from those left. The surplus ends up last in its list."""
    scarce = MEN if world.seeking[market, MEN] <= world.seeking[market, WOMEN] else WOMEN
    few, many, people = world.seekers[market, scarce], world.seekers[market, 1 - scarce], world.people
    couples, available = world.seeking[market, scarce], world.seeking[market, 1 - scarce]
    for at in range(couples):
        prefetch(people, few[min(at + LOOK_AHEAD, couples - 1)])
        luck = luck_of(world, now, people[few[at]], PAIRING)
        drawn = at + np.int64((luck >> uint64(32)) * uint64(available - at) >> uint64(32))
        many[at], many[drawn] = many[drawn], many[at]
    for at in range(couples):
        ahead = min(at + LOOK_AHEAD, couples - 1)
        prefetch(people, few[ahead])
        prefetch(people, many[ahead])
        for own, other in ((few[at], many[at]), (many[at], few[at])):
            person = people[own]
            is_first = market == MARRIAGE and not f.has(person.state, f.EVER_MARRIED)
            person.partner, person.wedded_at = other, now
            person.record |= _MATCHED[market] | is_first * f.FIRST_WEDDING


@bare_kernel
def open_quarter(world: World, census: Census, age_slots: np.ndarray, now: int) -> None:
    """Start everyone's record, survey those with a chosen birthday, and list husbands and the unmarried."""
    husbands = unmarried = uint64(0)
    for slot in range(uint64(world.counters[SLOTS_USED])):
        person = world.people[slot]
        person.record = state = person.state
        survey_partners(person, census, age_slots, now)
        world.husbands[husbands] = world.unmarried[unmarried] = slot
        husbands += uint64(f.has(state, f.MARRIED) & (person.id & 1 == MEN))
        unmarried += uint64(state & (f.ALIVE | f.MARRIED) == f.ALIVE)
    world.counters[HUSBANDS], world.counters[UNMARRIED] = husbands, unmarried


@bare_kernel
def match(world: World, regime: Regime, now: int) -> None:
    """Point each single who finds a partner this quarter at that partner."""
    world.seeking[:] = 0
    unmarried = world.unmarried[: world.counters[UNMARRIED]]
    for at, slot in enumerate(unmarried):
        prefetch(world.people, unmarried[min(at + LOOK_AHEAD, unmarried.size - 1)])
        world.people[slot].partner = NOBODY
        _seek(world, regime, now, slot, True)
    _pair(world, now, MARRIAGE)
    # Those who found no spouse are single after all, and may still seek a casual partner.
    weddings = min(world.seeking[MARRIAGE, MEN], world.seeking[MARRIAGE, WOMEN])
    for sex in (MEN, WOMEN):
        for at in range(weddings, world.seeking[MARRIAGE, sex]):
            _seek(world, regime, now, world.seekers[MARRIAGE, sex, at], False)
    _pair(world, now, PROTECTED)
    _pair(world, now, UNPROTECTED)
