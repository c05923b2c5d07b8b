"""The population's tallies. People of all ages are mixed, so each quarter is counted as it is lived."""

from typing import Any

import numpy as np
from numpy import uint64

from abm.compiling import bare_helper, bare_kernel, kernel
from abm.engines.population.world import COMMON_RECORDS, Person, World
from abm.engines.search import flags as f
from abm.engines.search.census import ANSWER_SUMS, OLDEST, Census, belief_answer, tally_answers

_EVENTFUL = f.WEDDING | f.CAUGHT | f.GONE
# An uneventful record is its six lowest bits, and these two moved down beside them.
_STATE, _CASUAL, _SHIFT = 0b111111, f.PROTECTED | f.UNPROTECTED, 3
_ANSWERS_AT_ONCE = 1024


@bare_helper
def _add_record(counts: np.ndarray, record: int, times: int) -> None:
    for tally in range(f.MASKS.size):
        counts[tally] += times * (record & f.MASKS[tally] == f.MASKS[tally])


@bare_helper
def count_quarter(world: World, census: Census, group: int, now: int, person: Person, record: Any) -> None:
    """Count the quarter that a person has just lived."""
    age, common = uint64(min((now - person.born) >> 2, OLDEST)), world.common[uint64(group)]
    common.partners[age] += person.partners * f.is_well(record)
    if f.has(record, _EVENTFUL):
        _add_record(census.ages[group, age], record, 1)
    else:
        common.quarters[uint64(record & _STATE | (record & _CASUAL) >> _SHIFT), age] += 1


@bare_kernel
def add_common_quarters(world: World, census: Census) -> None:
    """Move what `count_quarter` has put by into the census."""
    for group, common in enumerate(world.common):
        for age in range(OLDEST + 1):
            census.ages[group, age, f.PARTNERS_SO_FAR] += common.partners[age]
            common.partners[age] = 0
        for code in range(COMMON_RECORDS):
            for age in range(OLDEST + 1):
                times = common.quarters[code, age]
                if times:
                    _add_record(census.ages[group, age], code & _STATE | (code << _SHIFT) & _CASUAL, times)
                    common.quarters[code, age] = 0


@bare_helper
def survey_partners(person: Person, census: Census, age_slots: np.ndarray, now: int) -> None:
    """At the start of a quarter, if the person turns a chosen age."""
    age = now - person.born
    chosen = age_slots[uint64(OLDEST + 1 if age & 3 else min(age >> 2, OLDEST + 1))]
    if chosen >= 0 and f.is_well(person.state):
        census.partners[person.id & 1, chosen, person.partners] += 1
        if now >= 4:  # nobody's last twelve months are known before then
            recent = person.recent
            in_year = (recent & 1) + (recent >> 2 & 1) + (recent >> 4 & 1) + (recent >> 6 & 1) + (recent >> 7)
            census.recent_partners[person.id & 1, chosen, in_year] += 1


def survey_beliefs(world: World, census: Census, slots: int) -> None:
    _survey_beliefs(world.people[:slots], census.beliefs)


@kernel
def _survey_beliefs(people: np.ndarray, beliefs: np.ndarray) -> None:
    """Copied into columns by sex, a stretch at a time, so that the arithmetic vectorises."""
    odds, states = np.empty((2, 3, _ANSWERS_AT_ONCE), np.float32), np.empty((2, _ANSWERS_AT_ONCE), np.uint32)
    answers, sums = np.empty(_ANSWERS_AT_ONCE, np.uint32), np.zeros(ANSWER_SUMS, np.int64)
    for start in range(0, people.size, _ANSWERS_AT_ONCE):
        men = women = uint64(0)
        for person in people[start : start + _ANSWERS_AT_ONCE]:
            sex = uint64(person.id & 1)
            at = women if sex else men
            odds[sex, 0, at], odds[sex, 1, at], odds[sex, 2, at] = (
                person.only_spouse,
                person.only_self,
                person.both,
            )
            states[sex, at] = person.state
            men, women = men + (sex ^ uint64(1)), women + sex
        for side, count in enumerate((men, women)):
            only_spouse, only_self, both, state = odds[side, 0], odds[side, 1], odds[side, 2], states[side]
            for place in range(count):
                answers[place] = belief_answer(
                    (only_spouse[place], only_self[place], both[place]), state[place]
                )
            tally_answers(beliefs[side], answers[:count], sums)
