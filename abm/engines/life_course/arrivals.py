"""How people come and go other than by death: founders, 15-year-olds, migrants and those who turn 80."""

import numpy as np
from numpy import uint64

from abm.compiling import bare_helper, bare_kernel
from abm.engines.life_course import state as w
from abm.engines.life_course.events import birth_year, leave, note_status
from abm.engines.life_course.state import Integer, Logs, Person, World, happens, luck_of, sex_of, stream_at
from abm.engines.random_numbers import high_draw, low_draw, random_bits
from abm.models.life_course import census
from abm.models.life_course import states as s
from abm.models.life_course.records import Nature, Year
from abm.models.search.names import MARRIAGE, MEN, UNPROTECTED, WOMEN


@bare_helper
def _take_slot(world: World) -> int:
    if world.counters[w.FREE_SLOTS]:
        world.counters[w.FREE_SLOTS] -= 1
        return world.free[world.counters[w.FREE_SLOTS]]
    world.counters[w.SLOTS_USED] += 1
    return world.counters[w.SLOTS_USED] - 1


@bare_helper
def _drawn_among(draw: Integer, shares: np.ndarray) -> int:
    """The position that a draw falls in; never one whose share is 0."""
    found, total = 0, 0.0
    for at in range(shares.size):
        if shares[at] > 0 and not happens(draw, total):
            found = at
        total += shares[at]
    return found


@bare_helper
def _open_diary(world: World, logs: Logs, now: int, slot: int, origin: int) -> None:
    person, diary = world.people[slot], logs.diaries[slot]
    diary.id, diary.birth_year, diary.entered, diary.origin = person.id, birth_year(person, now), now, origin
    diary.first_wedding = diary.infected = diary.diagnosed = diary.treated = diary.ill = w.NOT_YET
    diary.route = -1 if person.status == s.HEALTHY else w.ABROAD if origin == w.IMMIGRANT else w.CHILDHOOD
    note_status(logs, now, slot, person.status)


@bare_kernel
def admit(
    world: World,
    logs: Logs,
    nature: Nature,
    year: Year,
    now: int,
    numbers: np.ndarray,
    first_id: int,
    origin: int,
) -> None:
    """New singles, `numbers` of each (sex, age). Men take the even ids from `first_id`, and women the odd."""
    stream, types = stream_at(world, now), nature.type_shares.size
    for sex in range(2):
        next_id = first_id + sex
        for age in range(numbers.shape[1]):
            for _ in range(numbers[sex, age]):
                slot = _take_slot(world)
                person = world.people[slot]
                person.id, person.age, person.spouse, next_id = next_id, age, w.NOBODY, next_id + 2
                person.partners = person.weddings = person.recent = 0
                person.had_casual = person.on_prep = False
                luck, group = (
                    luck_of(stream, person, w.ARRIVAL),
                    s.ALL_WOMEN if sex == WOMEN else s.UNCIRCUMCISED_MEN,
                )
                person.lane = (
                    group * types + _drawn_among(low_draw(luck), nature.type_shares)
                ) * s.AGES + age
                person.status = (origin == w.ENTRANT) * _drawn_among(
                    high_draw(luck), year.entrant_statuses[sex]
                )
                if logs.diaries.size:
                    _open_diary(world, logs, now, slot, origin)


@bare_helper
def _relive(
    person: Person, thresholds: np.ndarray, marriage_ends: np.ndarray, stream: uint64, now: int
) -> bool:
    """Give a founder the partners of a life by the first year's rules. True if it leaves them married."""
    married, quarters, own = False, 4 * np.int64(person.age), luck_of(stream, person, w.MIXING)
    for quarter in range(quarters):
        lane, luck = person.lane - person.age + (quarter >> 2), random_bits(own, quarter, w.QUARTER)
        if quarter == quarters - 2:
            person.recent, person.had_casual = married, False
        row = thresholds[s.cell_of(married, s.UNAWARE), lane]
        if low_draw(luck) < row[MARRIAGE]:
            person.partners += 1
            person.recent += 1
            if low_draw(luck) < row[UNPROTECTED]:
                person.had_casual = True
            else:
                married, person.weddings, person.wedded_at = (
                    True,
                    min(person.weddings + 1, w.MOST_WEDDINGS),
                    now - quarters + quarter,
                )
        married &= not happens(high_draw(luck), marriage_ends[lane])
    return married


@bare_kernel
def give_founders_pasts(
    world: World, thresholds: np.ndarray, marriage_ends: np.ndarray, now: int, seeking: np.ndarray
) -> None:
    """Those whom their past leaves married are listed in the marriage market, to be given a spouse."""
    stream = stream_at(world, now)
    for slot in range(world.counters[w.SLOTS_USED]):
        person = world.people[slot]
        if _relive(person, thresholds, marriage_ends, stream, now):
            sex = np.int64(sex_of(person))
            world.lists[w.BY_MARKET + 2 * MARRIAGE + sex, seeking[sex]] = slot
            seeking[sex] += 1


@bare_kernel
def grow_older(world: World, logs: Logs, migration: np.ndarray, counts: np.ndarray, now: int) -> int:
    """On 1 January. The residents whom an immigrant will be like are listed, and their number returned."""
    stream, models = stream_at(world, now), 0
    for slot in range(world.counters[w.SLOTS_USED]):
        person = world.people[slot]
        if person.status == w.GONE:
            continue
        sex, age = sex_of(person), person.age + 1
        if age == s.AGES:
            counts[census.AGED_OUT, sex, person.age] += 1
            leave(world, logs, now - 1, slot, np.int64(w.OLD_AGE))
        elif happens(low_draw(luck_of(stream, person, w.MIGRATION)), abs(migration[sex, age])):
            if migration[sex, age] < 0:
                counts[census.MIGRANTS, sex, age] -= 1
                leave(world, logs, now - 1, slot, np.int64(w.EMIGRATION))
            else:
                world.lists[w.SEEKERS, models] = slot
                models += 1
    # Only now, so that the marriages just ended were logged with both spouses' ages in the same year.
    for person in world.people[: world.counters[w.SLOTS_USED]]:
        is_here = person.status != w.GONE
        person.age += is_here
        person.lane += is_here
    return models


@bare_kernel
def admit_immigrants(
    world: World, logs: Logs, migration: np.ndarray, counts: np.ndarray, now: int, models: int
) -> None:
    stream = stream_at(world, now)
    for model in world.lists[w.SEEKERS, :models]:
        resident = world.people[model]
        sex, per_resident = sex_of(resident), max(migration[sex_of(resident), resident.age], 1.0)
        copies = int(per_resident) + happens(
            high_draw(luck_of(stream, resident, w.MIGRATION)), per_resident % 1
        )
        for _ in range(copies):
            slot = _take_slot(world)
            world.people[slot] = resident
            world.people[slot].id, world.people[slot].spouse = (
                world.counters[w.NEXT_IMMIGRANT] + np.int64(sex),
                w.NOBODY,
            )
            world.counters[w.NEXT_IMMIGRANT] += 2
            counts[census.MIGRANTS, sex, resident.age] += 1
            if logs.diaries.size:
                _open_diary(world, logs, now, slot, w.IMMIGRANT)


@bare_kernel
def open_year(
    world: World, logs: Logs, year: Year, circumcision: np.ndarray, counts: np.ndarray, now: int
) -> None:
    """Circumcise, and infect the outbreak's first cases."""
    stream, per_group = stream_at(world, now), year.first_infected.size // s.GROUPS
    for slot in range(world.counters[w.SLOTS_USED]):
        person = world.people[slot]
        luck, person.on_prep = luck_of(stream, person, w.NEW_YEAR), False
        if happens(low_draw(luck), circumcision[uint64(person.age)]) & (person.lane < per_group):
            person.lane += per_group
            counts[census.CIRCUMCISIONS, MEN, person.age] += person.status != w.GONE
        if happens(high_draw(luck), year.first_infected[uint64(person.lane)]) and person.status == s.HEALTHY:
            person.status = s.EARLY
            counts[census.FIRST_CASES, sex_of(person), person.age] += 1
            if logs.diaries.size:
                logs.diaries[slot].infected, logs.diaries[slot].route = now, w.OUTBREAK


def marry_founders(world: World, couples: int) -> None:
    men, women, people = *world.lists[[w.SORTED + MEN, w.SORTED + WOMEN], :couples], world.people
    people["spouse"][men], people["spouse"][women] = women, men
