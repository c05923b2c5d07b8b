"""What can happen to one person or couple, and the rows about it that are kept on request."""

import numpy as np

from abm.compiling import bare_helper, bare_kernel
from abm.engines.life_course import state as st
from abm.engines.life_course.state import Integer, Logs, Person, Population, sex_of
from abm.models.life_course import census
from abm.models.life_course import states as s
from abm.models.search.names import MARRIAGE, MEN


@bare_helper
def birth_year(person: Person, now: int) -> int:
    return now // 4 - s.YOUNGEST - person.age


@bare_helper
def log_partnership(
    pop: Population, logs: Logs, now: int, man: Person, woman: Person, market: int, ending: int
) -> None:
    row = logs.partnerships[pop.counters[st.PARTNERSHIPS]]
    pop.counters[st.PARTNERSHIPS] += 1
    row.man, row.woman, row.market, row.ending = man.id, woman.id, market, ending
    row.start, row.end = man.wedded_at if market == MARRIAGE else now, now
    row.his_birth_year, row.her_birth_year = birth_year(man, now), birth_year(woman, now)


@bare_helper
def end_marriage(pop: Population, logs: Logs, now: int, person: Person, ending: int) -> None:
    """End the person's marriage, with `now` as its last quarter."""
    spouse = pop.people[person.spouse]
    if logs.partnerships.size:
        man, woman = (person, spouse) if sex_of(person) == MEN else (spouse, person)
        log_partnership(pop, logs, now, man, woman, MARRIAGE, ending)
    person.spouse = spouse.spouse = st.NO_SPOUSE


@bare_helper
def log_departure(pop: Population, logs: Logs, now: int, slot: int, cause: int) -> None:
    person, life = pop.people[slot], logs.lives[slot]
    life.left, life.cause, life.stratum = now + 1, cause, person.stratum
    life.partners, life.weddings = person.partners, person.weddings
    logs.departures[pop.counters[st.DEPARTURES]] = life
    pop.counters[st.DEPARTURES] += 1


@bare_kernel
def leave(pop: Population, logs: Logs, now: int, slot: Integer, cause: Integer) -> None:
    """Die, emigrate or grow too old, at the end of quarter `now`."""
    person = pop.people[slot]
    if person.spouse != st.NO_SPOUSE:
        end_marriage(pop, logs, now, person, st.DEATH + max(cause - st.OTHER, 0))
    if logs.lives.size:
        log_departure(pop, logs, now, slot, cause)
    person.status = st.GONE
    pop.free[pop.counters[st.FREE_SLOTS]] = slot
    pop.counters[st.FREE_SLOTS] += 1


@bare_kernel
def infect(
    pop: Population, logs: Logs, counts: np.ndarray, now: int, slot: Integer, source: Person, market: Integer
) -> None:
    person = pop.people[slot]
    person.status = s.NEWLY_INFECTED
    st.append(pop, st.NEWLY_INFECTED, st.NEW_INFECTIONS, slot)
    counts[census.INFECTIONS + market, sex_of(person), person.age] += 1
    if logs.lives.size:
        logs.lives[slot].infected, logs.lives[slot].route = now, market
    if logs.transmissions.size:
        row = logs.transmissions[pop.counters[st.TRANSMISSIONS]]
        pop.counters[st.TRANSMISSIONS] += 1
        row.quarter, row.market, row.person, row.stratum = now, market, person.id, person.stratum
        row.source, row.source_stratum, row.source_status = source.id, source.stratum, source.status


@bare_helper
def note_status(logs: Logs, now: int, slot: int, status: Integer) -> None:
    """Keep the first quarter lived diagnosed, treated and ill."""
    life = logs.lives[slot]
    if s.EARLY_DIAGNOSED <= status <= s.ILL and life.diagnosed == st.NOT_YET:
        life.diagnosed = now
    if status == s.TREATED and life.treated == st.NOT_YET:
        life.treated = now
    if status == s.ILL and life.ill == st.NOT_YET:
        life.ill = now


@bare_kernel
def log_survivors(pop: Population, logs: Logs, now: int) -> None:
    """After the last quarter, `now`."""
    for slot in range(pop.counters[st.SLOTS_USED]):
        person = pop.people[slot]
        if logs.lives.size and person.status != st.GONE:
            log_departure(pop, logs, now, slot, -1)
        if logs.partnerships.size and person.spouse != st.NO_SPOUSE and sex_of(person) == MEN:
            log_partnership(pop, logs, now, person, pop.people[person.spouse], MARRIAGE, -1)
