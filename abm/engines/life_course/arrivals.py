"""How people come and go other than by death: founders, 15-year-olds, migrants and those who turn 80."""

import numpy as np
from numpy import uint64

from abm.compiling import bare_helper, bare_kernel
from abm.engines.life_course import state as st
from abm.engines.life_course.events import birth_year, leave, note_status
from abm.engines.life_course.state import Integer, Logs, Person, Population, bernoulli, bits_of, sex_of
from abm.engines.random_numbers import high_variate, low_variate, quarters_stream, random_bits
from abm.models.life_course import census
from abm.models.life_course import states as s
from abm.models.life_course.records import Primitives, Year
from abm.models.search.names import MARRIAGE, MEN, UNPROTECTED, WOMEN


@bare_helper
def _take_slot(pop: Population) -> int:
    if pop.counters[st.FREE_SLOTS]:
        pop.counters[st.FREE_SLOTS] -= 1
        return pop.free[pop.counters[st.FREE_SLOTS]]
    pop.counters[st.SLOTS_USED] += 1
    return pop.counters[st.SLOTS_USED] - 1


@bare_helper
def _categorical(variate: Integer, shares: np.ndarray) -> int:
    """The position that a variate falls in; never one whose share is 0."""
    found, total = 0, 0.0
    for at in range(shares.size):
        if shares[at] > 0 and not bernoulli(variate, total):
            found = at
        total += shares[at]
    return found


@bare_helper
def _begin_life(pop: Population, logs: Logs, now: int, slot: int, origin: int) -> None:
    person, life = pop.people[slot], logs.lives[slot]
    life.id, life.birth_year, life.entered, life.origin = person.id, birth_year(person, now), now, origin
    life.first_wedding = life.infected = life.diagnosed = life.treated = life.ill = st.NOT_YET
    life.route = -1 if person.status == s.HEALTHY else st.ABROAD if origin == st.IMMIGRANT else st.CHILDHOOD
    note_status(logs, now, slot, person.status)


@bare_kernel
def admit(
    pop: Population,
    logs: Logs,
    primitives: Primitives,
    year: Year,
    now: int,
    numbers: np.ndarray,
    first_id: int,
    origin: int,
) -> None:
    """New singles, `numbers` of each (sex, age). Men take the even ids from `first_id`, and women the odd."""
    stream, types = quarters_stream(pop.seed, now), primitives.type_shares.size
    for sex in range(2):
        next_id = first_id + sex
        for age in range(numbers.shape[1]):
            for _ in range(numbers[sex, age]):
                slot = _take_slot(pop)
                person = pop.people[slot]
                person.id, person.age, person.spouse, next_id = next_id, age, st.NO_SPOUSE, next_id + 2
                person.partners = person.weddings = person.recent = 0
                person.had_casual = person.on_prep = False
                bits = bits_of(stream, person, st.ARRIVAL)
                group = s.ALL_WOMEN if sex == WOMEN else s.UNCIRCUMCISED_MEN
                person.stratum = (
                    group * types + _categorical(low_variate(bits), primitives.type_shares)
                ) * s.AGES + age
                person.status = (origin == st.ENTRANT) * _categorical(
                    high_variate(bits), year.entrant_statuses[sex]
                )
                if logs.lives.size:
                    _begin_life(pop, logs, now, slot, origin)


@bare_helper
def _simulate_partnership_history(
    person: Person, thresholds: np.ndarray, marriage_ends: np.ndarray, stream: uint64, now: int
) -> bool:
    """Give a founder the partners of a life by the first year's rules. True if it leaves them married."""
    married, quarters, own = False, 4 * np.int64(person.age), bits_of(stream, person, st.MIXING)
    for quarter in range(quarters):
        stratum, bits = person.stratum - person.age + (quarter >> 2), random_bits(own, quarter, st.QUARTER)
        if quarter == quarters - 2:
            person.recent, person.had_casual = married, False
        row = thresholds[s.cell_of(married, s.UNAWARE), stratum]
        if low_variate(bits) < row[MARRIAGE]:
            person.partners += 1
            person.recent += 1
            if low_variate(bits) < row[UNPROTECTED]:
                person.had_casual = True
            else:
                married = True
                person.weddings = min(person.weddings + 1, st.MAX_WEDDINGS)
                person.wedded_at = now - quarters + quarter
        married &= not bernoulli(high_variate(bits), marriage_ends[stratum])
    return married


@bare_kernel
def give_founders_histories(
    pop: Population, thresholds: np.ndarray, marriage_ends: np.ndarray, now: int, seeking: np.ndarray
) -> None:
    """Those whom that history leaves married are listed in the marriage market, to be given a spouse."""
    stream = quarters_stream(pop.seed, now)
    for slot in range(pop.counters[st.SLOTS_USED]):
        person = pop.people[slot]
        if _simulate_partnership_history(person, thresholds, marriage_ends, stream, now):
            sex = np.int64(sex_of(person))
            pop.lists[st.BY_MARKET + 2 * MARRIAGE + sex, seeking[sex]] = slot
            seeking[sex] += 1


@bare_kernel
def grow_older(pop: Population, logs: Logs, migration: np.ndarray, counts: np.ndarray, now: int) -> int:
    """On 1 January. The residents whom an immigrant will be like are listed, and their number returned."""
    stream, donors = quarters_stream(pop.seed, now), 0
    for slot in range(pop.counters[st.SLOTS_USED]):
        person = pop.people[slot]
        if person.status == st.GONE:
            continue
        sex, age = sex_of(person), person.age + 1
        if age == s.AGES:
            counts[census.AGED_OUT, sex, person.age] += 1
            leave(pop, logs, now - 1, slot, np.int64(st.OLD_AGE))
        elif bernoulli(low_variate(bits_of(stream, person, st.MIGRATION)), abs(migration[sex, age])):
            if migration[sex, age] < 0:
                counts[census.MIGRANTS, sex, age] -= 1
                leave(pop, logs, now - 1, slot, np.int64(st.EMIGRATION))
            else:
                pop.lists[st.SEEKERS, donors] = slot
                donors += 1
    # Only now, so that the marriages just ended were logged with both spouses' ages in the same year.
    for person in pop.people[: pop.counters[st.SLOTS_USED]]:
        is_here = person.status != st.GONE
        person.age += is_here
        person.stratum += is_here
    return donors


@bare_kernel
def admit_immigrants(
    pop: Population, logs: Logs, migration: np.ndarray, counts: np.ndarray, now: int, donors: int
) -> None:
    stream = quarters_stream(pop.seed, now)
    for donor in pop.lists[st.SEEKERS, :donors]:
        resident = pop.people[donor]
        sex, per_resident = sex_of(resident), max(migration[sex_of(resident), resident.age], 1.0)
        copies = int(per_resident) + bernoulli(
            high_variate(bits_of(stream, resident, st.MIGRATION)), per_resident % 1
        )
        for _ in range(copies):
            slot = _take_slot(pop)
            pop.people[slot] = resident
            pop.people[slot].id = pop.counters[st.NEXT_IMMIGRANT] + np.int64(sex)
            pop.people[slot].spouse = st.NO_SPOUSE
            pop.counters[st.NEXT_IMMIGRANT] += 2
            counts[census.MIGRANTS, sex, resident.age] += 1
            if logs.lives.size:
                _begin_life(pop, logs, now, slot, st.IMMIGRANT)


@bare_kernel
def open_year(
    pop: Population, logs: Logs, year: Year, circumcision: np.ndarray, counts: np.ndarray, now: int
) -> None:
    """Circumcise, and infect the outbreak's first cases."""
    stream, per_group = quarters_stream(pop.seed, now), year.first_infected.size // s.GROUPS
    for slot in range(pop.counters[st.SLOTS_USED]):
        person = pop.people[slot]
        bits, person.on_prep = bits_of(stream, person, st.NEW_YEAR), False
        if bernoulli(low_variate(bits), circumcision[uint64(person.age)]) & (person.stratum < per_group):
            person.stratum += per_group
            counts[census.CIRCUMCISIONS, MEN, person.age] += person.status != st.GONE
        if (
            bernoulli(high_variate(bits), year.first_infected[uint64(person.stratum)])
            and person.status == s.HEALTHY
        ):
            person.status = s.EARLY
            counts[census.FIRST_CASES, sex_of(person), person.age] += 1
            if logs.lives.size:
                logs.lives[slot].infected, logs.lives[slot].route = now, st.OUTBREAK


def marry_founders(pop: Population, couples: int) -> None:
    men, women, people = *pop.lists[[st.SORTED + MEN, st.SORTED + WOMEN], :couples], pop.people
    people["spouse"][men], people["spouse"][women] = women, men
