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
    WISHES_AT_ONCE,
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
_NO_MARKET = 3
_UNIT = np.float32(2.0**-31)
_MATCHED = (f.PROTECTED, f.UNPROTECTED, f.WEDDING | f.MARRIED | f.EVER_MARRIED)


@bare_helper
def _row_of(person: Person, regime: Regime) -> int:
    births = regime.births
    group = births.groups[uint64(person.id & 1), uint64(person.acts_circumcised)]
    status = f.has(person.state, f.INFECTED) + f.has(person.state, f.TREATED)
    within = cell_of(person.only_self) if regime.minds.size else status
    return first_row(group, person.kind, births) + person.mature * births.states + within


@bare_helper
def _wish_of(world: World, regime: Regime, now: int, person: Person, may_marry: bool) -> int:
    """The market that the person seeks a partner in, or `_NO_MARKET`."""
    luck, chances = luck_of(world, now, person, MATCHING), regime.chances[uint64(_row_of(person, regime))]
    casual, protected = high_draw(luck) * _UNIT, chances[PROTECTED]
    marries = may_marry & (low_draw(luck) * _UNIT < chances[MARRIAGE])
    market = MARRIAGE if marries else PROTECTED if casual < protected else UNPROTECTED
    seeks = marries | (casual < protected + chances[UNPROTECTED])
    return market if seeks & f.is_well(person.state) else _NO_MARKET


@bare_kernel
def _seek(world: World, regime: Regime, now: int, slots: np.ndarray, may_marry: bool) -> None:
    """List each of these singles in the market that they choose, if any.

    Choosing and listing are separate loops, so that nobody's choice waits for the last one's place in a list.
    """
    people, last = world.people, slots.size - 1
    for start in range(0, slots.size, WISHES_AT_ONCE):
        some = slots[start : start + WISHES_AT_ONCE]
        for at in range(some.size):
            prefetch(people, slots[uint64(min(start + at + LOOK_AHEAD, last))])
            person = people[uint64(some[at])]
            person.partner = NOBODY
            world.wishes[at] = 2 * _wish_of(world, regime, now, person, may_marry) + (person.id & 1)
        for at in range(some.size):
            market, sex = uint64(world.wishes[at] >> 1), uint64(world.wishes[at] & 1)
            # Everyone is written down, but the place is kept only for those who seek.
            seeks, market = market != _NO_MARKET, market if market != _NO_MARKET else uint64(PROTECTED)
            world.seekers[market, sex, uint64(world.seeking[market, sex])] = some[at]
            world.seeking[market, sex] += seeks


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
    for market in range(3):
        world.seeking[market, MEN] = world.seeking[market, WOMEN] = 0
    _seek(world, regime, now, world.unmarried[: world.counters[UNMARRIED]], True)
    _pair(world, now, MARRIAGE)
    # Those who found no spouse are single after all, and may still seek a casual partner.
    weddings = min(world.seeking[MARRIAGE, MEN], world.seeking[MARRIAGE, WOMEN])
    for sex in (MEN, WOMEN):
        _seek(
            world, regime, now, world.seekers[MARRIAGE, sex, weddings : world.seeking[MARRIAGE, sex]], False
        )
    _pair(world, now, PROTECTED)
    _pair(world, now, UNPROTECTED)
