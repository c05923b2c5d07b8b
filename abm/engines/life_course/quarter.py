"""A quarter: people seek, pair, infect their partners, and then fall ill, die, divorce or are treated."""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint32, uint64

from abm.compiling import bare_helper, bare_kernel, kernel
from abm.engines.life_course import state as w
from abm.engines.life_course.events import infect, leave, log_partnership, note_status, part
from abm.engines.life_course.pairing import LOOK_AHEAD, pair
from abm.engines.life_course.state import Integer, Logs, Person, World, happens, luck_of, sex_of, stream_at
from abm.engines.processor import prefetch
from abm.engines.random_numbers import CERTAIN, high_draw, low_draw
from abm.models.life_course import census
from abm.models.life_course import moves as m
from abm.models.life_course import states as s
from abm.models.life_course.care import chance_of
from abm.models.life_course.records import Nature, Year
from abm.models.search.names import MARRIAGE, MEN, PROTECTED, UNPROTECTED, WOMEN

# A row of thresholds has one for each market, each including those before it, and then this one.
_FATEFUL = 3
_ILL_CELL, _GONE_CELL = s.CELLS, s.CELLS + 1
CELL_OF = np.full((w.GONE + 1, 2), _GONE_CELL, np.uint8)
"""By (status, married)."""
CELL_OF[: s.ILL] = s.KNOWLEDGE_OF[:, None] + [0, len(s.KNOWLEDGE)]
CELL_OF[s.ILL] = _ILL_CELL
_NEXT_STAGE = np.arange(s.STATUS_COUNT)
_NEXT_STAGE[[source for source, _ in m.COURSE]] = [target for _, target in m.COURSE]


@bare_helper
def cell_of(person: Person) -> uint64:
    return uint64(CELL_OF[uint64(person.status), uint64(person.spouse != w.NOBODY)])


@kernel
def thresholds_for(chances: np.ndarray, shifts: np.ndarray, nature: Nature, year: Year) -> np.ndarray:
    """The table's `chances`, shape (cell, lane, market), once the transfers have moved by `shifts`."""
    lanes = chances.shape[1]
    rows = np.zeros((_GONE_CELL + 1, lanes, _FATEFUL + 1), np.uint32)
    for kind in range(lanes // s.AGES):
        sex = s.sex_of(kind, lanes // s.AGES)
        sign = -1.0 if sex == MEN else 1.0
        by = (math.exp(sign * shifts[0]), math.exp(sign * shifts[1]), math.exp(sign * shifts[2]))
        for age in range(s.AGES):
            lane, dies = kind * s.AGES + age, year.dies[sex, age]
            for cell in range(_GONE_CELL):
                # A husband draws for the couple's divorce.
                rows[cell, lane, _FATEFUL] = CERTAIN * min(
                    dies + (sex == MEN) * (1 - dies) * nature.divorce + 1e-9, 1.0
                )
            for cell in range(s.CELLS):
                a, b, c = chances[cell, lane, 0], chances[cell, lane, 1], chances[cell, lane, 2]
                scale = CERTAIN / (max(1.0 - a - b - c, 0.0) + a * by[0] + b * by[1] + c * by[2])
                total = 0.0
                for market in range(3):
                    total += chances[cell, lane, market] * by[market] * scale
                    rows[cell, lane, market] = min(total, CERTAIN)
    return rows


@bare_kernel
def _seek(world: World, thresholds: np.ndarray, stream: uint64, seeking: np.ndarray) -> None:
    """List who seeks in each market, and everyone else to whom anything may happen.

    The one loop over everyone has no branch: each is written down, and the place is kept or not.
    """
    people, seekers, events = world.people, world.lists[w.SEEKERS], world.lists[w.EVENTS]
    seek = eventful = uint64(0)
    for slot in range(uint64(world.counters[w.SLOTS_USED])):
        person = people[slot]
        luck, cell, lane = luck_of(stream, person, w.QUARTER), cell_of(person), uint64(person.lane)
        seekers[seek] = events[eventful] = slot
        seek += uint64(low_draw(luck) < thresholds[cell, lane, MARRIAGE])
        is_infected = uint32(person.status - s.ACUTE) <= uint32(s.ILL - s.ACUTE)
        eventful += uint64(is_infected | (high_draw(luck) < thresholds[cell, lane, _FATEFUL]))
    world.counters[w.EVENTFUL] = eventful
    for at in range(seek):
        prefetch(people, seekers[min(uint64(at + LOOK_AHEAD), seek - uint64(1))])
        person = people[uint64(seekers[at])]
        draw, row = (
            low_draw(luck_of(stream, person, w.QUARTER)),
            thresholds[cell_of(person), uint64(person.lane)],
        )
        market, sex = uint64(draw >= row[PROTECTED]) + uint64(draw >= row[UNPROTECTED]), sex_of(person)
        world.lists[uint64(w.BY_MARKET) + uint64(2) * market + sex, uint64(seeking[market, sex])] = seekers[
            at
        ]
        seeking[market, sex] += 1


@bare_kernel
def _choose_prep(
    world: World, thresholds: np.ndarray, prep: np.ndarray, stream: uint64, counts: np.ndarray
) -> None:
    """`prep` has shape (cell, lane, option); which option applies depends on the partner sought."""
    for person in world.people[: world.counters[w.SLOTS_USED]]:
        cell, lane = cell_of(person), uint64(person.lane)
        if cell < s.CELLS:
            draw = low_draw(luck_of(stream, person, w.QUARTER))
            option = uint64(draw >= thresholds[cell, lane, PROTECTED]) + uint64(
                draw >= thresholds[cell, lane, UNPROTECTED]
            )
            person.on_prep = happens(low_draw(luck_of(stream, person, w.PREP)), prep[cell, lane, option])
            counts[census.PREP_QUARTERS, sex_of(person), uint64(person.age)] += person.on_prep


@bare_helper
def _is_infected_by(nature: Nature, stream: uint64, person: Person, source: Person, market: int) -> bool:
    """Only those who were infected when the quarter opened can infect."""
    if person.status != s.HEALTHY or not s.HEALTHY < source.status <= s.ILL:
        return False
    luck, group = luck_of(stream, person, w.INFECTION), person.lane * s.GROUPS // nature.discount.size
    draw = high_draw(luck) if market == MARRIAGE else low_draw(luck)
    exposure = 1 - person.on_prep * nature.prep_protection
    return happens(draw, exposure * nature.risks[market, source.status, group, person.age])


@bare_kernel
def _meet(
    world: World, logs: Logs, nature: Nature, counts: np.ndarray, now: int, market: int, couples: int
) -> None:
    people, stream = world.people, stream_at(world, now)
    men, women = world.lists[w.SORTED + MEN], world.lists[w.SORTED + WOMEN]
    for at in range(couples):
        prefetch(people, men[min(at + LOOK_AHEAD, couples - 1)])
        prefetch(people, women[min(at + LOOK_AHEAD, couples - 1)])
        for slot, other in ((men[at], women[at]), (women[at], men[at])):
            person = people[uint64(slot)]
            person.partners += 1
            person.recent += 1
            counts[census.MATCHES + market, sex_of(person), uint64(person.age)] += 1
            if market == MARRIAGE:
                counts[w.FIRST_WEDDINGS, sex_of(person), person.age] += person.weddings == 0
                if logs.diaries.size and person.weddings == 0:
                    logs.diaries[slot].first_wedding = now
                person.spouse, person.wedded_at, person.weddings = (
                    other,
                    now,
                    min(person.weddings + 1, w.MOST_WEDDINGS),
                )
            else:
                person.had_casual = True
                if _is_infected_by(nature, stream, person, people[uint64(other)], market):
                    infect(world, logs, counts, now, np.int64(slot), people[uint64(other)], market)
        if logs.partnerships.size and market != MARRIAGE:
            log_partnership(world, logs, now, people[men[at]], people[women[at]], market, w.CASUAL)


@bare_kernel
def _infect_spouses(world: World, logs: Logs, nature: Nature, counts: np.ndarray, now: int) -> None:
    people, stream, events = (
        world.people,
        stream_at(world, now),
        world.lists[w.EVENTS, : world.counters[w.EVENTFUL]],
    )
    for at, slot in enumerate(events):
        prefetch(people, events[min(at + 2 * LOOK_AHEAD, events.size - 1)])
        prefetch(people, people[uint64(events[min(at + LOOK_AHEAD, events.size - 1)])].spouse)
        source = people[uint64(slot)]
        if source.spouse != w.NOBODY and _is_infected_by(
            nature, stream, people[source.spouse], source, MARRIAGE
        ):
            infect(world, logs, counts, now, np.int64(source.spouse), source, np.int64(MARRIAGE))


@bare_helper
def _next_status(
    nature: Nature, care: np.ndarray, test_odds: np.ndarray, stream: uint64, person: Person
) -> Integer:
    """An infected person's, or GONE for a death from AIDS."""
    status, luck = max(person.status, s.EARLY), luck_of(stream, person, w.COURSE)
    if status >= s.TREATED:
        if happens(low_draw(luck), nature.treated_death if status == s.TREATED else nature.ill_death):
            return w.GONE
    elif happens(low_draw(luck), nature.progresses[person.age]):
        status = _NEXT_STAGE[status]
    if status == s.TREATED:
        if not happens(high_draw(luck), care[m.LAPSES]):
            return status
        status = s.LATE_DIAGNOSED
    elif status <= s.LATE:
        if not happens(high_draw(luck), chance_of(care[m.TESTS] * test_odds[cell_of(person), person.lane])):
            return status
        status += s.EARLY_DIAGNOSED - s.EARLY
    step = (
        m.STARTS_ILL if status == s.ILL else m.STARTS_LATE if status == s.LATE_DIAGNOSED else m.STARTS_EARLY
    )
    return s.TREATED if happens(low_draw(luck_of(stream, person, w.CARE)), care[step]) else status


@bare_kernel
def _end_quarter(
    world: World,
    logs: Logs,
    nature: Nature,
    year: Year,
    care: np.ndarray,
    test_odds: np.ndarray,
    counts: np.ndarray,
    now: int,
) -> None:
    people, stream, events = (
        world.people,
        stream_at(world, now),
        world.lists[w.EVENTS, : world.counters[w.EVENTFUL]],
    )
    for at, slot in enumerate(events):
        prefetch(people, events[min(at + LOOK_AHEAD, events.size - 1)])
        person, status = people[uint64(slot)], np.int64(people[uint64(slot)].status)
        fate, sex = high_draw(luck_of(stream, person, w.QUARTER)), sex_of(person)
        dies = year.dies[sex, uint64(person.age)]
        dies_otherwise = happens(fate, dies)
        if not dies_otherwise and s.HEALTHY < status <= s.ILL:
            status = _next_status(nature, care[sex], test_odds, stream, person)
        if dies_otherwise or status == w.GONE:
            counts[census.OTHER_DEATHS if dies_otherwise else census.AIDS_DEATHS, sex, person.age] += 1
            leave(world, logs, now, np.int64(slot), np.int64(w.OTHER if dies_otherwise else w.AIDS))
            continue
        person.status = status
        if logs.diaries.size:
            note_status(logs, now + 1, slot, status)
        if happens(fate, dies + (1 - dies) * nature.divorce) and sex == MEN and person.spouse != w.NOBODY:
            part(world, logs, now, person, w.DIVORCE)
    for slot in world.lists[w.NEWLY_INFECTED, : world.counters[w.CAUGHT]]:
        if people[slot].status == s.CAUGHT:
            people[slot].status = s.ACUTE
    world.counters[w.CAUGHT] = 0


class Rules(NamedTuple):
    """One quarter's. The first three are by (cell, lane)."""

    thresholds: np.ndarray
    prep: np.ndarray | None
    test_odds: np.ndarray
    care: np.ndarray
    """By (sex, step)."""


def live_quarter(
    world: World, logs: Logs, nature: Nature, year: Year, rules: Rules, counts: np.ndarray, now: int
) -> np.ndarray:
    """Add the quarter's events to `counts`, and return how many sought a partner, by (market, sex)."""
    stream, seeking = uint64(stream_at(world, now)), np.zeros((3, 2), np.int64)
    _seek(world, rules.thresholds, stream, seeking)
    if rules.prep is not None:
        _choose_prep(world, rules.thresholds, rules.prep, stream, counts)
    for market in (PROTECTED, UNPROTECTED, MARRIAGE):
        if market == MARRIAGE:  # before the weddings, as a marriage's risk starts with its second quarter
            _infect_spouses(world, logs, nature, counts, now)
        couples = pair(world, nature.affinity[market], stream, market, seeking[market])
        _meet(world, logs, nature, counts, now, market, couples)
    _end_quarter(world, logs, nature, year, rules.care, rules.test_odds, counts, now)
    return seeking
