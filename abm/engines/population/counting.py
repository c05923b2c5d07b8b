"""The population's tallies. People of all ages are mixed, so each quarter is counted as it is lived."""

import numpy as np
from numpy import int32, uint32, uint64

from abm.compiling import bare_helper, bare_kernel
from abm.engines.cohort.sign_masks import below, has, select, when
from abm.engines.population import state as st
from abm.engines.population.state import UNEVENTFUL_RECORDS, People, Person, Population, Scratch, person_at
from abm.engines.population.tiles import TILE, Tile, slots_where, slots_where_any, tile_at
from abm.engines.processor import assume_no_overlap, use_widest_vectors
from abm.engines.search import flags as f
from abm.engines.search.census import ANSWER_SUMS, OLDEST, Census, belief_answer, tally_answers
from abm.models.search.names import MEN, WOMEN

_EVENTFUL = f.WEDDING | f.NEWLY_INFECTED | f.GONE
# An uneventful record is its six lowest bits, and these two moved down beside them.
_STATE, _CASUAL, _SHIFT = 0b111111, f.PROTECTED | f.UNPROTECTED, 3
_AGES = OLDEST + 1


@bare_helper
def _add_record(counts: np.ndarray, record: int, times: int) -> None:
    for tally in range(f.MASKS.size):
        counts[tally] += times * (record & f.MASKS[tally] == f.MASKS[tally])


@bare_helper
def count_quarter(pop: Population, census: Census, group: int, now: int, person: Person, record: int) -> None:
    """Count one person's quarter."""
    counts = census.ages[uint64(group), uint64(min((now - person.born) >> 2, OLDEST))]
    counts[f.PARTNERS_SO_FAR] += person.partners * f.is_well(uint32(record))
    _add_record(counts, record, 1)


@bare_kernel
def count_tile(pop: Population, census: Census, groups: np.ndarray, now: int, tile: Tile) -> None:
    """Count the quarter that a tile has just lived. Uneventful ones are only sorted into `pop.uneventful`."""
    people, scratch = pop.columns, pop.scratch
    _find_cells(people, groups, now, tile, scratch)
    uneventful = pop.uneventful.reshape(-1)
    for at in range(tile[1] - tile[0]):
        cell = uint64(scratch.words[at]) * uint64(2)
        uneventful[cell] += 1
        uneventful[cell + uint64(1)] += scratch.more_words[at]
    for slot in slots_where_any(people.record, _EVENTFUL, tile, scratch.listed):
        person = person_at(people, slot)
        count_quarter(
            pop, census, groups[person.id & 1, uint64(person.circumcised)], now, person, person.record
        )


@bare_kernel
def _find_cells(people: People, groups: np.ndarray, now: int, tile: Tile, scratch: Scratch) -> None:
    """Give each person's cell of `pop.uneventful`, and their partners so far if they have no symptoms.

    An eventful quarter goes with the empty slots, which add nothing to the census.
    """
    assume_no_overlap()
    use_widest_vectors()
    men, circumcised_men, women = int32(groups[MEN, 0]), int32(groups[MEN, 1]), int32(groups[WOMEN, 0])
    for slot in range(*tile):
        record = when(~below(0, people.record[slot] & _EVENTFUL), people.record[slot])
        group = select(has(people.id[slot], 1), women, men) + people.circumcised[slot] * (
            circumcised_men - men
        )
        kind = record & _STATE | (record & _CASUAL) >> _SHIFT
        age = min(int32(int32(now - people.born[slot]) >> 2), int32(OLDEST))
        is_well = has(record, f.ALIVE) & ~has(record, f.SYMPTOMATIC)
        scratch.words[slot - tile[0]] = (group * UNEVENTFUL_RECORDS + kind) * _AGES + age
        scratch.more_words[slot - tile[0]] = when(is_well, people.partners[slot])


@bare_kernel
def add_uneventful_quarters(pop: Population, census: Census) -> None:
    """Move what `count_tile` has put by into the census."""
    uneventful = pop.uneventful
    for group in range(uneventful.shape[0]):
        for kind in range(UNEVENTFUL_RECORDS):
            for age in range(_AGES):
                times = uneventful[group, kind, age, st.QUARTERS]
                if times:
                    _add_record(census.ages[group, age], kind & _STATE | (kind << _SHIFT) & _CASUAL, times)
                    census.ages[group, age, f.PARTNERS_SO_FAR] += uneventful[group, kind, age, st.PARTNERS]
                    uneventful[group, kind, age, st.QUARTERS] = uneventful[group, kind, age, st.PARTNERS] = 0


@bare_helper
def survey_partners(person: Person, census: Census, age_slots: np.ndarray, now: int) -> None:
    """At the start of a quarter, count a person's partners if they turn a chosen age."""
    age = now - person.born
    chosen = age_slots[uint64(OLDEST + 1 if age & 3 else min(age >> 2, OLDEST + 1))]
    if chosen >= 0 and f.is_well(person.state):
        sex, recent = person.id & 1, person.recent
        census.partners[sex, chosen, person.partners] += 1
        if now >= 4:  # nobody's last twelve months are known before then
            in_year = (recent & 1) + (recent >> 2 & 1) + (recent >> 4 & 1) + (recent >> 6 & 1) + (recent >> 7)
            census.recent_partners[sex, chosen, in_year] += 1


def survey_beliefs(pop: Population, census: Census, slots: int) -> None:
    """Add the beliefs of the symptom-free, and their true status, to the census."""
    _survey_beliefs(pop.columns, slots, census.beliefs, pop.scratch, np.zeros(ANSWER_SUMS, np.int64))


@bare_kernel
def _survey_beliefs(
    people: People, slots: int, beliefs: np.ndarray, scratch: Scratch, sums: np.ndarray
) -> None:
    assume_no_overlap()
    use_widest_vectors()
    answers, of_one_sex = scratch.words, scratch.more_words
    for start in range(0, slots, TILE):
        tile = tile_at(start, slots)
        for slot in range(*tile):
            belief = (people.only_spouse[slot], people.only_self[slot], people.both[slot])
            answers[slot - tile[0]] = belief_answer(belief, people.state[slot])
        for sex in range(2):
            asked = slots_where(people.id, 1, sex, tile, scratch.listed)
            for at in range(uint64(asked.size)):
                of_one_sex[at] = answers[asked[at] - tile[0]]
            tally_answers(beliefs[sex], of_one_sex[: asked.size], sums)
