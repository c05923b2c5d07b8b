"""What can happen to one person or couple, and the rows about it that are kept on request."""

import numpy as np

from abm.compiling import bare_helper, bare_kernel
from abm.engines.life_course import state as w
from abm.engines.life_course.state import Integer, Logs, Person, World, sex_of
from abm.models.life_course import census
from abm.models.life_course import states as s
from abm.models.search.names import MARRIAGE, MEN


@bare_helper
def birth_year(person: Person, now: int) -> int:
    return now // 4 - s.YOUNGEST - person.age


@bare_helper
def log_partnership(
    world: World, logs: Logs, now: int, man: Person, woman: Person, market: int, ending: int
) -> None:
    row = logs.partnerships[world.counters[w.PARTNERSHIPS]]
    world.counters[w.PARTNERSHIPS] += 1
    row.man, row.woman, row.market, row.ending = man.id, woman.id, market, ending
    row.start, row.end = man.wedded_at if market == MARRIAGE else now, now
    row.his_birth_year, row.her_birth_year = birth_year(man, now), birth_year(woman, now)


@bare_helper
def part(world: World, logs: Logs, now: int, person: Person, ending: int) -> None:
    """End the person's marriage, with `now` as its last quarter."""
    spouse = world.people[person.spouse]
    if logs.partnerships.size:
        man, woman = (person, spouse) if sex_of(person) == MEN else (spouse, person)
        log_partnership(world, logs, now, man, woman, MARRIAGE, ending)
    person.spouse = spouse.spouse = w.NOBODY


@bare_helper
def close_diary(world: World, logs: Logs, now: int, slot: int, cause: int) -> None:
    person, diary = world.people[slot], logs.diaries[slot]
    diary.left, diary.cause, diary.lane = now + 1, cause, person.lane
    diary.partners, diary.weddings = person.partners, person.weddings
    logs.departures[world.counters[w.DEPARTURES]] = diary
    world.counters[w.DEPARTURES] += 1


@bare_kernel
def leave(world: World, logs: Logs, now: int, slot: Integer, cause: Integer) -> None:
    """Die, emigrate or grow too old, at the end of quarter `now`."""
    person = world.people[slot]
    if person.spouse != w.NOBODY:
        part(world, logs, now, person, w.DEATH + max(cause - w.OTHER, 0))
    if logs.diaries.size:
        close_diary(world, logs, now, slot, cause)
    person.status = w.GONE
    world.free[world.counters[w.FREE_SLOTS]] = slot
    world.counters[w.FREE_SLOTS] += 1


@bare_kernel
def infect(
    world: World, logs: Logs, counts: np.ndarray, now: int, slot: Integer, source: Person, market: Integer
) -> None:
    person = world.people[slot]
    person.status = s.CAUGHT
    w.append(world, w.NEWLY_INFECTED, w.CAUGHT, slot)
    counts[census.INFECTIONS + market, sex_of(person), person.age] += 1
    if logs.diaries.size:
        logs.diaries[slot].infected, logs.diaries[slot].route = now, market
    if logs.transmissions.size:
        row = logs.transmissions[world.counters[w.TRANSMISSIONS]]
        world.counters[w.TRANSMISSIONS] += 1
        row.quarter, row.market, row.person, row.lane = now, market, person.id, person.lane
        row.source, row.source_lane, row.source_status = source.id, source.lane, source.status


@bare_helper
def note_status(logs: Logs, now: int, slot: int, status: Integer) -> None:
    """Keep the first quarter lived diagnosed, treated and ill."""
    diary = logs.diaries[slot]
    if s.EARLY_DIAGNOSED <= status <= s.ILL and diary.diagnosed == w.NOT_YET:
        diary.diagnosed = now
    if status == s.TREATED and diary.treated == w.NOT_YET:
        diary.treated = now
    if status == s.ILL and diary.ill == w.NOT_YET:
        diary.ill = now


@bare_kernel
def log_survivors(world: World, logs: Logs, now: int) -> None:
    """After the last quarter, `now`."""
    for slot in range(world.counters[w.SLOTS_USED]):
        person = world.people[slot]
        if logs.diaries.size and person.status != w.GONE:
            close_diary(world, logs, now, slot, -1)
        if logs.partnerships.size and person.spouse != w.NOBODY and sex_of(person) == MEN:
            log_partnership(world, logs, now, person, world.people[person.spouse], MARRIAGE, -1)
