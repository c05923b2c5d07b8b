"""What happens between two years: ageing, migration, entry at 15, circumcision and the first cases."""

import numpy as np

from abm.compiling import bare_helper, bare_kernel
from abm.models.life_course import states as s
from abm.models.life_course.moves import ALWAYS
from abm.models.life_course.records import Primitives, Year
from abm.models.life_course.society import (
    MARRIED_NO_CASUAL,
    TINY,
    Society,
    add_by_sex,
    ages_of,
    clear,
    count_people,
    fill,
    mean_over_spouses,
)
from abm.models.life_course.states import AGES, sex_of, state_of
from abm.models.search.names import WOMEN


@bare_kernel
def count_by_age(society: Society, statuses: np.ndarray, totals: np.ndarray) -> None:
    """Everyone, by sex and age."""
    count_people(society, statuses)
    clear(totals)
    for status in statuses:
        for married in range(2):
            add_by_sex(totals, society.counts[married, status], society.rates[ALWAYS])


@bare_kernel
def _move_spouses(
    society: Society, statuses: np.ndarray, source: int, target: int, chance: np.ndarray
) -> None:
    kinds = society.people.shape[1] // AGES
    for own in statuses:
        for kind in range(kinds):
            here = ages_of(society.people[state_of(own, source)], kind)
            there = ages_of(society.people[state_of(own, target)], kind)
            for age in range(AGES):
                flow = here[age] * chance[sex_of(kind, kinds), age]
                here[age], there[age] = here[age] - flow, there[age] + flow


@bare_helper
def _grow_older(ages: np.ndarray, stays: np.ndarray, entering: float) -> None:
    for age in range(AGES - 1, 0, -1):
        ages[age] = ages[age - 1] * stays[age - 1]
    ages[0] = entering


@bare_kernel
def age_and_migrate(
    society: Society,
    year: Year,
    statuses: np.ndarray,
    migration: np.ndarray,
    migrants: np.ndarray,
    aged_out: np.ndarray,
) -> None:
    """Everyone grows a year older; the oldest and the emigrants leave, and their spouses are single again.

    Immigrants are like the residents of their sex and age, but arrive single. `migration` is set to migrants
    per resident, `migrants` to their number and `aged_out` to those who turned 80; each by sex and age.
    """
    people, kinds = society.people, society.people.shape[1] // AGES
    totals, stays = society.by_age[0], society.by_age[1]
    leaving, spouse_leaves = society.by_age[2], society.by_age[3]
    count_by_age(society, statuses, totals)
    for sex in range(2):
        for age in range(1, AGES):
            migration[sex, age] = max(year.migrants[sex, age] / max(totals[sex, age - 1], 1e-9), -1.0)
            migrants[sex, age] = migration[sex, age] * totals[sex, age - 1]
            stays[sex, age - 1] = 1 + min(migration[sex, age], 0.0)
        aged_out[sex, AGES - 1], stays[sex, AGES - 1] = totals[sex, AGES - 1], 0.0
        for age in range(AGES):
            leaving[sex, age] = society.married[sex, age] * (1 - stays[sex, age])
    mean_over_spouses(society, leaving, society.married, spouse_leaves)
    for spouse in statuses:
        _move_spouses(society, statuses, spouse, s.SINGLE, spouse_leaves)

    for kind in range(kinds):
        sex = sex_of(kind, kinds)
        for own in statuses:
            singles, before = ages_of(people[state_of(own, s.SINGLE)], kind), society.counts[:, own]
            _grow_older(singles, stays[sex], 0.0)
            for spouse in statuses:
                _grow_older(ages_of(people[state_of(own, spouse)], kind), stays[sex], 0.0)
            for age in range(1, AGES):
                stratum = kind * AGES + age - 1
                singles[age] += max(migration[sex, age], 0.0) * (
                    before[s.UNMARRIED, stratum] + before[s.MARRIED, stratum]
                )
        for row in range(society.partnership_history.shape[0]):
            _grow_older(
                ages_of(society.partnership_history[row], kind),
                society.rates[ALWAYS],
                1.0 * (row != MARRIED_NO_CASUAL),
            )
    for sex in range(2):
        couples = society.couples[sex]
        for other in range(AGES - 1, 0, -1):
            couples[other, 0] = 0.0
            for age in range(1, AGES):
                couples[other, age] = (
                    couples[other - 1, age - 1] * stays[sex, age - 1] * stays[1 - sex, other - 1]
                )
        fill(couples[0], 0.0)


@bare_kernel
def admit_entrants(society: Society, primitives: Primitives, year: Year, statuses: np.ndarray) -> None:
    types = primitives.type_shares.size
    for sex in range(2):
        group = s.ALL_WOMEN if sex == WOMEN else s.UNCIRCUMCISED_MEN
        for each in range(types):
            for status in statuses:
                entrants = (
                    year.people[sex, 0] * primitives.type_shares[each] * year.entrant_statuses[sex, status]
                )
                society.people[state_of(status, s.SINGLE), (group * types + each) * AGES] = entrants


@bare_kernel
def circumcise(
    society: Society, year: Year, statuses: np.ndarray, chances: np.ndarray, done: np.ndarray
) -> None:
    """Bring each age up to its coverage. `chances` and `done` are set to what that takes, by age."""
    count_people(society, statuses)
    types, men = society.people.shape[1] // AGES // s.GROUPS, society.by_age[0]
    clear(men)
    for kind in range(2 * types):
        for status in statuses:
            for age in range(AGES):
                stratum = kind * AGES + age
                men[kind // types, age] += (
                    society.counts[s.UNMARRIED, status, stratum] + society.counts[s.MARRIED, status, stratum]
                )
    for age in range(AGES):
        uncircumcised, circumcised = men[s.UNCIRCUMCISED_MEN, age], men[s.CIRCUMCISED_MEN, age]
        chances[age] = min(
            max(year.circumcised[age] * (uncircumcised + circumcised) - circumcised, 0.0)
            / (uncircumcised + TINY),
            1.0,
        )
        done[age] = chances[age] * uncircumcised
    for own in statuses:
        for at in range(statuses.size + 1):
            row = society.people[state_of(own, s.partner_at(statuses, at))]
            for each in range(types):
                here, there = ages_of(row, each), ages_of(row, types + each)
                for age in range(AGES):
                    flow = here[age] * chances[age]
                    here[age], there[age] = here[age] - flow, there[age] + flow


@bare_kernel
def start_outbreak(society: Society, year: Year, statuses: np.ndarray) -> None:
    count_people(society, statuses)
    parts, wholes, chance = society.by_age[0], society.by_age[1], society.by_age[2]
    clear(parts)
    clear(wholes)
    add_by_sex(parts, society.counts[s.MARRIED, s.HEALTHY], year.first_infected)
    add_by_sex(wholes, society.counts[s.MARRIED, s.HEALTHY], society.rates[ALWAYS])
    mean_over_spouses(society, parts, wholes, chance)
    _move_spouses(society, statuses, s.HEALTHY, s.EARLY, chance)
    for at in range(statuses.size + 1):
        partner = s.partner_at(statuses, at)
        healthy = society.people[state_of(s.HEALTHY, partner)]
        infected = society.people[state_of(s.EARLY, partner)]
        for stratum in range(healthy.size):
            flow = healthy[stratum] * year.first_infected[stratum]
            healthy[stratum], infected[stratum] = healthy[stratum] - flow, infected[stratum] + flow
