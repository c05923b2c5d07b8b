"""A year of history, quarter by quarter."""

from typing import Any

import numpy as np

from abm.compiling import bare_kernel, kernel
from abm.models.life_course import care, census, conditions
from abm.models.life_course import moves as m
from abm.models.life_course.care_targets import CareTargets
from abm.models.life_course.markets import clear_markets, mix_ages
from abm.models.life_course.moves import QuarterMoves, move_people
from abm.models.life_course.partnership_history import record_matches
from abm.models.life_course.records import Primitives, Year
from abm.models.life_course.society import Society, count_people
from abm.models.life_course.states import AGES, MARKET_COUNT, knowledge_count_of
from abm.models.search.names import MARRIAGE


@kernel
def clear_and_set_rates(society: Society, primitives: Primitives, statuses: np.ndarray) -> float:
    """Clear the markets for the people as last counted, and set the chances that follow."""
    residual = clear_markets(society, knowledge_count_of(statuses))
    mix_ages(society, primitives.affinity, statuses)
    conditions.set_new_partners(society, primitives, statuses)
    conditions.set_choice_rates(society.rates, society.chances, society.prep, primitives.prep_protection)
    return residual


@bare_kernel
def _follow_couples(society: Society, primitives: Primitives) -> None:
    """Add this quarter's weddings to the couples of each two ages, and take away the marriages that end."""
    scales, lasts = society.scales[MARRIAGE], society.by_age[0]
    kinds = society.people.shape[1] // AGES
    for sex in range(2):
        for age in range(AGES):
            lasts[sex, age] = 1 - society.rates[m.DIES, (kinds - 1) * sex * AGES + age]
    for sex in range(2):
        for other in range(AGES):
            couples, affinity = society.couples[sex, other], primitives.affinity[MARRIAGE, sex, other]
            scale, stays = scales[1 - sex, other], lasts[1 - sex, other] * (1 - primitives.divorce)
            for age in range(AGES):
                couples[age] = (
                    (couples[age] + scale * affinity[age] * scales[sex, age]) * stays * lasts[sex, age]
                )


@kernel
def live_year(
    society: Society,
    primitives: Primitives,
    year: Year,
    targets: CareTargets,
    moves: QuarterMoves,
    record: Any,
) -> None:
    """It fills in `record`, this year's entry in the history."""
    people, rates, statuses = society.people, society.rates, moves.statuses
    for quarter in range(4):
        if quarter:
            count_people(society, statuses)
        if quarter == 2:
            census.count_mid_year(society, statuses, record.counts)
        residual = clear_and_set_rates(society, primitives, statuses)
        record.residual = record.residual if residual <= record.residual else residual
        for market in range(MARKET_COUNT):
            record.transfers[quarter, market] = society.transfers[market]
        _follow_couples(society, primitives)
        if statuses.size > 1:
            conditions.set_spouses_risks(society, statuses)
        record_matches(society, knowledge_count_of(statuses))
        move_people(people, moves.choices, rates, society.infections)
        move_people(people, moves.events, rates, society.infections)
        if moves.tests.size:
            count_people(society, statuses)
            care.set_tests(society, targets, quarter, record.care[quarter])
            care.set_treatment(society, primitives, year, targets, quarter, record.care[quarter])
            move_people(people, moves.tests, rates, society.infections)
            move_people(people, moves.treatment, rates, society.infections)
    census.count_year_end(society, record.counts)
