"""Whole lives, a block of people at a time. A model supplies only the quarter's step."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import uint64

from abm.compiling import bare_kernel, template
from abm.engines.cohort.block import (
    BLOCK_SIZE,
    LOG_SIZE,
    TILE,
    VECTOR,
    Block,
    Workspace,
    count_partners,
    padded,
    prepare_tile,
    remove_dead,
)
from abm.engines.cohort.logs import Logs, note_events, take_snapshots
from abm.engines.processor import use_widest_vectors
from abm.engines.random_numbers import stream_of
from abm.engines.search import flags as f
from abm.engines.search.births import (
    Births,
    entry_quarter,
    first_row,
    is_circumcised,
    kind_of,
    quarters_young,
)
from abm.engines.search.census import (
    OLDEST,
    Census,
    belief_answer,
    count_waiting,
    tally_answers,
    tally_records,
)
from abm.engines.search.lives import begin_life

_COMPACTION_INTERVAL = 8


class Cohort(NamedTuple):
    births: Births
    rules: np.ndarray
    constants: np.ndarray
    """The model's constants, a record a group."""
    quarters: int
    """At most this many of each life."""
    tallies: int
    has_beliefs: bool
    age_slots: np.ndarray


class Stratum(NamedTuple):
    """People who can share a block."""

    sex: int
    circumcised: bool
    entry: int


@template
def live_lives(
    step: Callable[..., None],
    cohort: Cohort,
    seed: int,
    people: tuple[int, int],
    workspace: Workspace,
    census: Census,
    logs: Logs,
) -> None:
    """Even-numbered people are men."""
    births, block, extras = cohort.births, workspace[0][0], workspace[1][0]
    for index in range(8):
        sex, circumcised, late = index & 1, index & 2 != 0, index >> 2
        if (circumcised and (sex or births.circumcised == 0)) or (late and births.enters_late[sex] == 0):
            continue
        stratum = Stratum(sex, circumcised, births.entry[sex] + late)
        group = births.groups[sex, int(circumcised)]
        ages, constants = census.ages[group], cohort.constants[group]
        person = people[0] + (people[0] + sex) % 2
        while person < people[1]:
            count, person = _admit(block, extras, births, seed, stratum, person, people, logs.lives)
            count_waiting(census, cohort.age_slots, group, sex, stratum.entry, count)
            logged = quarter = 0
            while count and quarter < cohort.quarters:
                age = stratum.entry + quarter
                if age & 1 == 0:
                    _survey(block, extras, count, sex, age, cohort, census)
                taken = logs.taken[0]
                if logs.snapshots.size:
                    take_snapshots(block, extras, count, quarter, stratum.entry, logs)

                counts = ages[min(age // 4, OLDEST)]
                for start in range(uint64(0), uint64(count), uint64(TILE)):
                    size = prepare_tile(block, extras, start, count, quarter, cohort.rules)
                    step(block, extras, start, size, quarter, constants)
                    counts[f.PARTNERS_SO_FAR] += count_partners(block, extras, start, size, logged)

                logged += int(padded(count))
                quarter += 1
                for due in range(taken, min(logs.taken[0], logs.snapshots.size)):
                    logs.snapshots[due].record = block.record[logs.snapshots[due].place]
                if logs.lives.size:
                    note_events(block, count, age, quarter == cohort.quarters, logs.lives)
                if quarter % _COMPACTION_INTERVAL == 0:
                    count = remove_dead(block, extras, count)
                is_birthday = age % 4 == 3 and age < 4 * OLDEST
                if (
                    is_birthday
                    or logged + count + VECTOR > LOG_SIZE
                    or not count
                    or quarter == cohort.quarters
                ):
                    tally_records(counts, extras.log[:logged], cohort.tallies)
                    logged = 0
            if (stratum.entry + quarter) % 4 == 0:  # a life cut short on a birthday
                _survey(block, extras, count, sex, stratum.entry + quarter, cohort, census)


@bare_kernel
def _admit(
    block: Block,
    extras: Block,
    births: Births,
    seed: int,
    stratum: Stratum,
    person: int,
    people: tuple[int, int],
    lives: np.ndarray,
) -> tuple[int, int]:
    """Fill the block with the stratum's newborns from `person` on. Returns their number and who is next."""
    sex, count = stratum.sex, 0
    while person < people[1] and count < BLOCK_SIZE:
        stream = stream_of(seed, person)
        circumcised = is_circumcised(stream, sex, births.circumcised)
        if circumcised == stratum.circumcised and entry_quarter(stream, sex, births) == stratum.entry:
            at, kind, young = uint64(count), kind_of(stream, births), quarters_young(stream, births)
            extras.stream[at], block.person[at], block.state[at] = stream, person - people[0], f.ALIVE
            block.first_row[at] = first_row(births.groups[sex, int(circumcised)], kind, births)
            block.row[at] = block.first_row[at] + (births.states if young == 0 else 0)
            block.matures_at[at], block.wedded_at[at] = young, 0
            block.partners[at] = block.partners_before_year[at] = block.weddings[at] = 0
            block.only_spouse[at] = block.only_self[at] = block.both[at] = 0
            if lives.size:
                begin_life(lives[person - people[0]], stratum.entry, kind, circumcised)
            count += 1
        person += 2
    block.state[count : count + VECTOR] = 0
    return count, person


@bare_kernel
def _survey(
    block: Block, extras: Block, count: int, sex: int, age: int, cohort: Cohort, census: Census
) -> None:
    """Ask the symptom-free about beliefs at mid-year, and about partners on chosen birthdays."""
    use_widest_vectors()
    if age % 4 == 2 and cohort.has_beliefs:
        for at in range(padded(count)):
            belief = (block.only_spouse[at], block.only_self[at], block.both[at])
            extras.answers[at] = belief_answer(belief, block.state[at])
        tally_answers(census.beliefs[sex], extras.answers[:count], extras.answer_sums)
    if age % 4 or age > 4 * OLDEST:
        return
    slot = cohort.age_slots[age // 4]
    if slot >= 0:
        for at in range(uint64(count)):
            if f.is_well(block.state[at]):
                census.partners[sex, slot, block.partners[at]] += 1
                census.recent_partners[sex, slot, block.partners[at] - block.partners_before_year[at]] += 1
    if cohort.age_slots[age // 4 + 1] >= 0:
        for at in range(uint64(count)):
            block.partners_before_year[at] = block.partners[at] - np.uint32(block.state[at] & f.MARRIED != 0)
