"""The census at mid-year, and the survey of beliefs on 1 January."""

import numpy as np
from numpy import uint64

from abm.compiling import bare_kernel
from abm.engines.life_course import state as st
from abm.engines.life_course.quarter import cell_of
from abm.engines.life_course.state import Population, sex_of
from abm.engines.processor import prefetch
from abm.engines.random_numbers import low_variate, quarters_stream, random_bits
from abm.models.life_course import census
from abm.models.life_course import states as s

_PREFETCH_DISTANCE = 16


@bare_kernel
def take_census(
    pop: Population,
    strata: int,
    age_slots: np.ndarray,
    counts: np.ndarray,
    partners: np.ndarray,
    recent: np.ndarray,
) -> None:
    """It also starts everyone's next twelve months. The histograms have shape (sex, chosen age, partners)."""
    people, per_group = pop.people[: pop.counters[st.SLOTS_USED]], strata // s.GROUPS
    for slot in range(people.size):
        person, upcoming = people[slot], people[min(slot + _PREFETCH_DISTANCE, people.size - 1)]
        prefetch(people, upcoming.spouse if upcoming.status != s.HEALTHY else slot)
        if person.status == st.GONE:
            continue
        sex, age, married = sex_of(person), uint64(person.age), person.spouse != st.NO_SPOUSE
        counts[uint64(person.status), sex, age] += 1
        counts[census.MARRIED, sex, age] += married
        counts[census.NEVER_WED, sex, age] += person.weddings == 0
        counts[census.ALONE, sex, age] += person.recent == 0
        counts[census.NO_CASUAL, sex, age] += not person.had_casual
        counts[census.CIRCUMCISED, sex, age] += (per_group <= person.stratum) & (
            person.stratum < 2 * per_group
        )
        if person.status != s.HEALTHY and married:
            # The infected report for a healthy spouse too, which spares looking up every couple.
            spouse = people[person.spouse]
            counts[census.WITH_HIV, sex, age] += 1
            if spouse.status == s.HEALTHY:
                counts[census.DISCORDANT, sex, age] += 1
                counts[census.DISCORDANT, sex_of(spouse), spouse.age] += 1
                counts[census.WITH_HIV, sex_of(spouse), spouse.age] += 1
        if person.status != s.ILL:
            counts[st.PARTNERS_SO_FAR, sex, age] += person.partners
            counts[st.RECENT_PARTNERS, sex, age] += person.recent
            # Ages that were not chosen share a last slot, which is dropped.
            partners[sex, uint64(age_slots[age]), uint64(person.partners)] += 1
            recent[sex, uint64(age_slots[age]), uint64(person.recent)] += 1
        person.recent, person.had_casual = married, False


@bare_kernel
def survey_beliefs(pop: Population, answers: np.ndarray) -> None:
    """Count people by (cell, stratum, infected). Two further cells hold the ill and the empty slots."""
    for person in pop.people[: pop.counters[st.SLOTS_USED]]:
        answers[cell_of(person), uint64(person.stratum), uint64(person.status != s.HEALTHY)] += 1


@bare_kernel
def count_tests(pop: Population, expected: np.ndarray, counts: np.ndarray, now: int) -> None:
    """A negative test changes nothing, so tests are not drawn one by one: `expected` is rounded at random."""
    stream = quarters_stream(pop.seed, now)
    for sex in range(2):
        for age in range(s.AGES):
            bits = random_bits(stream, sex * s.AGES + age, st.TESTS)
            counts[census.TESTS, sex, age] = int(expected[sex, age]) + st.bernoulli(
                low_variate(bits), expected[sex, age] % 1
            )
