"""A quarter: people seek, pair, infect their partners, and then fall ill, die, divorce or are treated."""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint32, uint64

from abm.compiling import bare_helper, bare_kernel, kernel
from abm.engines.life_course import state as st
from abm.engines.life_course.events import end_marriage, infect, leave, log_partnership, note_status
from abm.engines.life_course.pairing import pair
from abm.engines.life_course.state import Integer, Logs, Person, Population, bernoulli, bits_of, sex_of
from abm.engines.processor import PREFETCH_DISTANCE, prefetch
from abm.engines.random_numbers import CERTAIN, high_variate, low_variate, quarters_stream
from abm.models.life_course import census
from abm.models.life_course import moves as m
from abm.models.life_course import states as s
from abm.models.life_course.care import odds_to_chance
from abm.models.life_course.records import Primitives, Year
from abm.models.search.names import MARKETS, MARRIAGE, MEN, PROTECTED, UNPROTECTED, WOMEN

# A row of thresholds has one for each market, each including those before it, and then this one.
_DEATH_OR_DIVORCE = len(MARKETS)
_ILL_CELL, _GONE_CELL = s.CELLS, s.CELLS + 1
CELL_OF = np.full((st.GONE + 1, 2), _GONE_CELL, np.uint8)
"""By (status, married)."""
CELL_OF[: s.ILL] = s.KNOWLEDGE_OF[:, None] + [0, len(s.KNOWLEDGE)]
CELL_OF[s.ILL] = _ILL_CELL
_NEXT_STAGE = np.arange(s.STATUS_COUNT)
_NEXT_STAGE[[source for source, _ in m.COURSE]] = [target for _, target in m.COURSE]


@bare_helper
def cell_of(person: Person) -> uint64:
    return uint64(CELL_OF[uint64(person.status), uint64(person.spouse != st.NO_SPOUSE)])


@kernel
def thresholds_for(chances: np.ndarray, shifts: np.ndarray, primitives: Primitives, year: Year) -> np.ndarray:
    """The table's `chances`, shape (cell, stratum, market), once the transfers have moved by `shifts`."""
    strata = chances.shape[1]
    rows = np.zeros((_GONE_CELL + 1, strata, _DEATH_OR_DIVORCE + 1), np.uint32)
    for kind in range(strata // s.AGES):
        sex = s.sex_of(kind, strata // s.AGES)
        sign = -1.0 if sex == MEN else 1.0
        by = (math.exp(sign * shifts[0]), math.exp(sign * shifts[1]), math.exp(sign * shifts[2]))
        for age in range(s.AGES):
            stratum, dies = kind * s.AGES + age, year.dies[sex, age]
            for cell in range(_GONE_CELL):
                # A husband draws for the couple's divorce.
                rows[cell, stratum, _DEATH_OR_DIVORCE] = CERTAIN * min(
                    dies + (sex == MEN) * (1 - dies) * primitives.divorce + 1e-9, 1.0
                )
            for cell in range(s.CELLS):
                a, b, c = chances[cell, stratum, 0], chances[cell, stratum, 1], chances[cell, stratum, 2]
                scale = CERTAIN / (max(1.0 - a - b - c, 0.0) + a * by[0] + b * by[1] + c * by[2])
                total = 0.0
                for market in range(len(MARKETS)):
                    total += chances[cell, stratum, market] * by[market] * scale
                    rows[cell, stratum, market] = min(total, CERTAIN)
    return rows


@bare_kernel
def _seek(pop: Population, thresholds: np.ndarray, stream: uint64, seeking: np.ndarray) -> None:
    """List who seeks in each market, and everyone else to whom anything may happen.

    The one loop over everyone has no branch: each is written down, and the place is kept or not.
    """
    people, seekers, events = pop.people, pop.lists[st.SEEKERS], pop.lists[st.EVENTS]
    seek = eventful = uint64(0)
    for slot in range(uint64(pop.counters[st.SLOTS_USED])):
        person = people[slot]
        bits, cell, stratum = bits_of(stream, person, st.QUARTER), cell_of(person), uint64(person.stratum)
        seekers[seek] = events[eventful] = slot
        seek += uint64(low_variate(bits) < thresholds[cell, stratum, MARRIAGE])
        is_infected = uint32(person.status - s.ACUTE) <= uint32(s.ILL - s.ACUTE)
        eventful += uint64(is_infected | (high_variate(bits) < thresholds[cell, stratum, _DEATH_OR_DIVORCE]))
    pop.counters[st.EVENTFUL] = eventful
    for at in range(seek):
        prefetch(people, seekers[min(uint64(at + PREFETCH_DISTANCE), seek - uint64(1))])
        person = people[uint64(seekers[at])]
        variate = low_variate(bits_of(stream, person, st.QUARTER))
        row = thresholds[cell_of(person), uint64(person.stratum)]
        market, sex = uint64(variate >= row[PROTECTED]) + uint64(variate >= row[UNPROTECTED]), sex_of(person)
        pop.lists[uint64(st.BY_MARKET) + uint64(2) * market + sex, uint64(seeking[market, sex])] = seekers[at]
        seeking[market, sex] += 1


@bare_kernel
def _choose_prep(
    pop: Population, thresholds: np.ndarray, prep: np.ndarray, stream: uint64, counts: np.ndarray
) -> None:
    """`prep` has shape (cell, stratum, option); which option applies depends on the partner sought."""
    for person in pop.people[: pop.counters[st.SLOTS_USED]]:
        cell, stratum = cell_of(person), uint64(person.stratum)
        if cell < s.CELLS:
            variate = low_variate(bits_of(stream, person, st.QUARTER))
            option = uint64(variate >= thresholds[cell, stratum, PROTECTED]) + uint64(
                variate >= thresholds[cell, stratum, UNPROTECTED]
            )
            person.on_prep = bernoulli(
                low_variate(bits_of(stream, person, st.PREP)), prep[cell, stratum, option]
            )
            counts[census.PREP_QUARTERS, sex_of(person), uint64(person.age)] += person.on_prep


@bare_helper
def _is_infected_by(
    primitives: Primitives, stream: uint64, person: Person, source: Person, market: int
) -> bool:
    """Only those who were infected when the quarter opened can infect."""
    if person.status != s.HEALTHY or not s.HEALTHY < source.status <= s.ILL:
        return False
    bits, group = bits_of(stream, person, st.INFECTION), person.stratum * s.GROUPS // primitives.discount.size
    variate = high_variate(bits) if market == MARRIAGE else low_variate(bits)
    exposure = 1 - person.on_prep * primitives.prep_protection
    return bernoulli(variate, exposure * primitives.risks[market, source.status, group, person.age])


@bare_kernel
def _meet(
    pop: Population,
    logs: Logs,
    primitives: Primitives,
    counts: np.ndarray,
    now: int,
    market: int,
    couples: int,
) -> None:
    people, stream = pop.people, quarters_stream(pop.seed, now)
    men, women = pop.lists[st.SORTED + MEN], pop.lists[st.SORTED + WOMEN]
    for at in range(couples):
        prefetch(people, men[min(at + PREFETCH_DISTANCE, couples - 1)])
        prefetch(people, women[min(at + PREFETCH_DISTANCE, couples - 1)])
        for slot, other in ((men[at], women[at]), (women[at], men[at])):
            person = people[uint64(slot)]
            person.partners += 1
            person.recent += 1
            counts[census.MATCHES + market, sex_of(person), uint64(person.age)] += 1
            if market == MARRIAGE:
                counts[st.FIRST_WEDDINGS, sex_of(person), person.age] += person.weddings == 0
                if logs.lives.size and person.weddings == 0:
                    logs.lives[slot].first_wedding = now
                person.spouse, person.wedded_at = other, now
                person.weddings = min(person.weddings + 1, st.MAX_WEDDINGS)
            else:
                person.had_casual = True
                if _is_infected_by(primitives, stream, person, people[uint64(other)], market):
                    infect(pop, logs, counts, now, np.int64(slot), people[uint64(other)], market)
        if logs.partnerships.size and market != MARRIAGE:
            log_partnership(pop, logs, now, people[men[at]], people[women[at]], market, st.CASUAL)


@bare_kernel
def _infect_spouses(
    pop: Population, logs: Logs, primitives: Primitives, counts: np.ndarray, now: int
) -> None:
    people, stream = pop.people, quarters_stream(pop.seed, now)
    events = pop.lists[st.EVENTS, : pop.counters[st.EVENTFUL]]
    for at, slot in enumerate(events):
        prefetch(people, events[min(at + 2 * PREFETCH_DISTANCE, events.size - 1)])
        prefetch(people, people[uint64(events[min(at + PREFETCH_DISTANCE, events.size - 1)])].spouse)
        source = people[uint64(slot)]
        if source.spouse != st.NO_SPOUSE and _is_infected_by(
            primitives, stream, people[source.spouse], source, MARRIAGE
        ):
            infect(pop, logs, counts, now, np.int64(source.spouse), source, np.int64(MARRIAGE))


@bare_helper
def _next_status(
    primitives: Primitives, care: np.ndarray, test_odds: np.ndarray, stream: uint64, person: Person
) -> Integer:
    """An infected person's, or GONE for a death from AIDS."""
    status, bits = max(person.status, s.EARLY), bits_of(stream, person, st.COURSE)
    if status >= s.TREATED:
        if bernoulli(
            low_variate(bits), primitives.treated_death if status == s.TREATED else primitives.ill_death
        ):
            return st.GONE
    elif bernoulli(low_variate(bits), primitives.progresses[person.age]):
        status = _NEXT_STAGE[status]
    if status == s.TREATED:
        if not bernoulli(high_variate(bits), care[m.LAPSES]):
            return status
        status = s.LATE_DIAGNOSED
    elif status <= s.LATE:
        if not bernoulli(
            high_variate(bits), odds_to_chance(care[m.TESTS] * test_odds[cell_of(person), person.stratum])
        ):
            return status
        status += s.EARLY_DIAGNOSED - s.EARLY
    step = (
        m.STARTS_ILL if status == s.ILL else m.STARTS_LATE if status == s.LATE_DIAGNOSED else m.STARTS_EARLY
    )
    return s.TREATED if bernoulli(low_variate(bits_of(stream, person, st.CARE)), care[step]) else status


@bare_kernel
def _end_quarter(
    pop: Population,
    logs: Logs,
    primitives: Primitives,
    year: Year,
    care: np.ndarray,
    test_odds: np.ndarray,
    counts: np.ndarray,
    now: int,
) -> None:
    people, stream = pop.people, quarters_stream(pop.seed, now)
    events = pop.lists[st.EVENTS, : pop.counters[st.EVENTFUL]]
    for at, slot in enumerate(events):
        prefetch(people, events[min(at + PREFETCH_DISTANCE, events.size - 1)])
        person, status = people[uint64(slot)], np.int64(people[uint64(slot)].status)
        mortality, sex = high_variate(bits_of(stream, person, st.QUARTER)), sex_of(person)
        dies = year.dies[sex, uint64(person.age)]
        dies_otherwise = bernoulli(mortality, dies)
        if not dies_otherwise and s.HEALTHY < status <= s.ILL:
            status = _next_status(primitives, care[sex], test_odds, stream, person)
        if dies_otherwise or status == st.GONE:
            counts[census.OTHER_DEATHS if dies_otherwise else census.AIDS_DEATHS, sex, person.age] += 1
            leave(pop, logs, now, np.int64(slot), np.int64(st.OTHER if dies_otherwise else st.AIDS))
            continue
        person.status = status
        if logs.lives.size:
            note_status(logs, now + 1, slot, status)
        if (
            bernoulli(mortality, dies + (1 - dies) * primitives.divorce)
            and sex == MEN
            and person.spouse != st.NO_SPOUSE
        ):
            end_marriage(pop, logs, now, person, st.DIVORCE)
    for slot in pop.lists[st.NEWLY_INFECTED, : pop.counters[st.NEW_INFECTIONS]]:
        if people[slot].status == s.NEWLY_INFECTED:
            people[slot].status = s.ACUTE
    pop.counters[st.NEW_INFECTIONS] = 0


class Rules(NamedTuple):
    """One quarter's. The first three are by (cell, stratum)."""

    thresholds: np.ndarray
    prep: np.ndarray | None
    test_odds: np.ndarray
    care: np.ndarray
    """By (sex, step)."""


def live_quarter(
    pop: Population,
    logs: Logs,
    primitives: Primitives,
    year: Year,
    rules: Rules,
    counts: np.ndarray,
    now: int,
) -> np.ndarray:
    """Add the quarter's events to `counts`, and return how many sought a partner, by (market, sex)."""
    stream, seeking = uint64(quarters_stream(pop.seed, now)), np.zeros((len(MARKETS), 2), np.int64)
    _seek(pop, rules.thresholds, stream, seeking)
    if rules.prep is not None:
        _choose_prep(pop, rules.thresholds, rules.prep, stream, counts)
    for market in (PROTECTED, UNPROTECTED, MARRIAGE):
        if market == MARRIAGE:  # before the weddings, as a marriage's risk starts with its second quarter
            _infect_spouses(pop, logs, primitives, counts, now)
        couples = pair(pop, primitives.affinity[market], stream, market, seeking[market])
        _meet(pop, logs, primitives, counts, now, market, couples)
    _end_quarter(pop, logs, primitives, year, rules.care, rules.test_odds, counts, now)
    return seeking
