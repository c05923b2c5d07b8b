"""The society with which a history starts."""

import numpy as np

from abm.compiling import kernel
from abm.models.life_course import conditions
from abm.models.life_course import moves as m
from abm.models.life_course import states as s
from abm.models.life_course.moves import moves_among
from abm.models.life_course.partnership_history import pass_quarter, start_year
from abm.models.life_course.planning import plan
from abm.models.life_course.quarter import clear_and_set_rates
from abm.models.life_course.records import Primitives, Year
from abm.models.life_course.society import MARRIED_NO_CASUAL, TINY, Society, count_people, empty_society
from abm.models.life_course.states import AGES, state_of
from abm.models.search.names import MARRIAGE, PROTECTED, UNPROTECTED

_ITERATIONS, _DAMPING = 16, 0.7


@kernel
def _approach_stationary(society: Society, primitives: Primitives, people: np.ndarray, step: float) -> None:
    """Move part of the way to the marriages that each stratum would have, had today's chances always held."""
    single = society.people[state_of(s.HEALTHY, s.SINGLE)]
    married = society.people[state_of(s.HEALTHY, s.HEALTHY)]
    alone = society.chances[s.cell_of(s.UNMARRIED, s.UNAWARE)]
    wedded = society.chances[s.cell_of(s.MARRIED, s.UNAWARE)]
    shares, share = np.ones(society.partnership_history.shape[0]), 0.0
    for stratum in range(people.size):
        if stratum % AGES == 0:
            shares[:], shares[MARRIED_NO_CASUAL], share = 1.0, 0.0, 0.0
        married[stratum] += step * (share * people[stratum] - married[stratum])
        for row in range(shares.size):
            society.partnership_history[row, stratum] = shares[row]
        weds, ends = alone[MARRIAGE, stratum], society.rates[m.MARRIAGE_ENDS + s.HEALTHY, stratum]
        casual = alone[PROTECTED, stratum] + alone[UNPROTECTED, stratum]
        affair = wedded[PROTECTED, stratum] + wedded[UNPROTECTED, stratum]
        for quarter in range(4):
            if quarter == 2:
                start_year(shares, share)
            pass_quarter(shares, weds, casual, affair, ends)
            share = (share + (1 - share) * weds) * (1 - ends)
    # The first year's ages are no stable population's, so the two sexes' marriages need evening out.
    men = people.size // s.GROUPS * s.ALL_WOMEN
    husbands, wives = married[:men].sum() + TINY, married[men:].sum() + TINY
    for stratum in range(people.size):
        married[stratum] *= min(husbands, wives) / (husbands if stratum < men else wives)
        single[stratum] = people[stratum] - married[stratum]
    scales, stays = society.scales[MARRIAGE], (1 - primitives.divorce) ** 4
    for sex in range(2):
        couples = society.couples[sex]
        for other in range(AGES):
            for age in range(AGES):
                weddings = (
                    4
                    * scales[1 - sex, other]
                    * primitives.affinity[MARRIAGE, sex, other, age]
                    * scales[sex, age]
                )
                couples[other, age] = weddings + (
                    stays * couples[other - 1, age - 1] if other and age else 0.0
                )


def initial_society(primitives: Primitives, year: Year) -> Society:
    """The first year's people, free of HIV, married as they would be if that year had always been."""
    society, moves = empty_society(primitives.type_shares.size), moves_among(m.BEFORE_HIV)
    by_group = year.people[[0, 0, 1]] * [1 - year.circumcised, year.circumcised, np.ones(AGES)]
    people = (by_group[:, None] * primitives.type_shares[:, None]).ravel()
    society.people[state_of(s.HEALTHY, s.SINGLE)] = people
    society.odds[:] = np.repeat(year.odds, len(s.KNOWLEDGE), axis=0)
    society.rates[m.MARRIAGE_ENDS + s.HEALTHY] = primitives.divorce
    conditions.set_own_course(society.rates, primitives, year)
    for _ in range(_ITERATIONS):
        count_people(society, moves.statuses)
        clear_and_set_rates(society, primitives, moves.statuses)
        _approach_stationary(society, primitives, people, _DAMPING)
        count_people(society, moves.statuses)
        conditions.set_spouses_course(society, primitives, moves.statuses)
        plan(society, primitives, year, moves, 0.0)
    return society
