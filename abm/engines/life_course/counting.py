"""The census at mid-year, and the survey of beliefs on 1 January."""

import numpy as np
from numpy import uint64

from abm.compiling import bare_kernel
from abm.engines.life_course import state as w
from abm.engines.life_course.quarter import cell_of
from abm.engines.life_course.state import World, sex_of
from abm.engines.processor import prefetch
from abm.engines.random_numbers import low_draw, random_bits
from abm.models.life_course import census
from abm.models.life_course import states as s

_LOOK_AHEAD = 16


@bare_kernel
def take_census(
    world: World,
    lanes: int,
    age_slots: np.ndarray,
    counts: np.ndarray,
    partners: np.ndarray,
    recent: np.ndarray,
) -> None:
    """It also starts everyone's next twelve months. The histograms have shape (sex, chosen age, partners)."""
    people, per_group = world.people[: world.counters[w.SLOTS_USED]], lanes // s.GROUPS
    for slot in range(people.size):
        person, ahead = people[slot], people[min(slot + _LOOK_AHEAD, people.size - 1)]
        prefetch(people, ahead.spouse if ahead.status != s.HEALTHY else slot)
        if person.status == w.GONE:
            continue
        sex, age, married = sex_of(person), uint64(person.age), person.spouse != w.NOBODY
        counts[uint64(person.status), sex, age] += 1
        counts[census.MARRIED, sex, age] += married
        counts[census.NEVER_WED, sex, age] += person.weddings == 0
        counts[census.ALONE, sex, age] += person.recent == 0
        counts[census.NO_CASUAL, sex, age] += not person.had_casual
        counts[census.CIRCUMCISED, sex, age] += (per_group <= person.lane) & (person.lane < 2 * per_group)
        if person.status != s.HEALTHY and married:
            # The infected report for a healthy spouse too, which spares looking up every couple.
            spouse = people[person.spouse]
            counts[census.WITH_HIV, sex, age] += 1
            if spouse.status == s.HEALTHY:
                counts[census.DISCORDANT, sex, age] += 1
                counts[census.DISCORDANT, sex_of(spouse), spouse.age] += 1
                counts[census.WITH_HIV, sex_of(spouse), spouse.age] += 1
        if person.status != s.ILL:
            counts[w.PARTNERS_SO_FAR, sex, age] += person.partners
            counts[w.RECENT_PARTNERS, sex, age] += person.recent
            # Ages that were not chosen share a last slot, which is dropped.
            partners[sex, uint64(age_slots[age]), uint64(person.partners)] += 1
            recent[sex, uint64(age_slots[age]), uint64(person.recent)] += 1
        person.recent, person.had_casual = married, False


@bare_kernel
def survey_beliefs(world: World, answers: np.ndarray) -> None:
    """Count people by (cell, lane, infected). Two further cells hold the ill and the empty slots."""
    for person in world.people[: world.counters[w.SLOTS_USED]]:
        answers[cell_of(person), uint64(person.lane), uint64(person.status != s.HEALTHY)] += 1


@bare_kernel
def count_tests(world: World, expected: np.ndarray, counts: np.ndarray, now: int) -> None:
    """A negative test changes nothing, so tests are not drawn one by one: `expected` is rounded at random."""
    stream = w.stream_at(world, now)
    for sex in range(2):
        for age in range(s.AGES):
            luck = random_bits(stream, sex * s.AGES + age, w.TESTS)
            counts[census.TESTS, sex, age] = int(expected[sex, age]) + w.happens(
                low_draw(luck), expected[sex, age] % 1
            )
