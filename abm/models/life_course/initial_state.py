"""The society with which a history starts."""

import numpy as np

from abm.compiling import kernel
from abm.models.life_course import conditions
from abm.models.life_course import moves as m
from abm.models.life_course import states as s
from abm.models.life_course.moves import quarter_with
from abm.models.life_course.partnership_history import pass_quarter, start_year
from abm.models.life_course.planning import plan
from abm.models.life_course.quarter import observe
from abm.models.life_course.records import Nature, Year
from abm.models.life_course.society import MARRIED_NO_CASUAL, NOBODY, Society, count_people, empty_society
from abm.models.life_course.states import AGES, state_of
from abm.models.search.names import MARRIAGE, PROTECTED, UNPROTECTED

_SETTLING_ROUNDS, _SETTLING_STEP = 16, 0.7


@kernel
def _approach_settled(society: Society, nature: Nature, people: np.ndarray, step: float) -> None:
    """Move part of the way to the marriages that each lane would have, had today's chances always held."""
    single, married = (
        society.people[state_of(s.HEALTHY, s.SINGLE)],
        society.people[state_of(s.HEALTHY, s.HEALTHY)],
    )
    alone, wedded = society.chances[s.cell_of(0, s.UNAWARE)], society.chances[s.cell_of(1, s.UNAWARE)]
    past, share = np.ones(society.pasts.shape[0]), 0.0
    for lane in range(people.size):
        if lane % AGES == 0:
            past[:], past[MARRIED_NO_CASUAL], share = 1.0, 0.0, 0.0
        married[lane] += step * (share * people[lane] - married[lane])
        for row in range(past.size):
            society.pasts[row, lane] = past[row]
        weds, parts = alone[MARRIAGE, lane], society.rates[m.MARRIAGE_ENDS + s.HEALTHY, lane]
        casual, affair = (
            alone[PROTECTED, lane] + alone[UNPROTECTED, lane],
            wedded[PROTECTED, lane] + wedded[UNPROTECTED, lane],
        )
        for quarter in range(4):
            if quarter == 2:
                start_year(past, share)
            pass_quarter(past, weds, casual, affair, parts)
            share = (share + (1 - share) * weds) * (1 - parts)
    # The first year's ages are no stable population's, so the two sexes' marriages need evening out.
    men = people.size // s.GROUPS * s.ALL_WOMEN
    husbands, wives = married[:men].sum() + NOBODY, married[men:].sum() + NOBODY
    for lane in range(people.size):
        married[lane] *= min(husbands, wives) / (husbands if lane < men else wives)
        single[lane] = people[lane] - married[lane]
    scales, stays = society.scales[MARRIAGE], (1 - nature.divorce) ** 4
    for sex in range(2):
        couples = society.couples[sex]
        for other in range(AGES):
            for age in range(AGES):
                weddings = (
                    4 * scales[1 - sex, other] * nature.affinity[MARRIAGE, sex, other, age] * scales[sex, age]
                )
                couples[other, age] = weddings + (
                    stays * couples[other - 1, age - 1] if other and age else 0.0
                )


def settled_society(nature: Nature, year: Year) -> Society:
    """The first year's people, free of HIV, married as they would be if that year had always been."""
    society, moves = empty_society(nature.type_shares.size), quarter_with(m.BEFORE_HIV)
    by_group = year.people[[0, 0, 1]] * [1 - year.circumcised, year.circumcised, np.ones(AGES)]
    people = (by_group[:, None] * nature.type_shares[:, None]).ravel()
    society.people[state_of(s.HEALTHY, s.SINGLE)] = people
    society.odds[:] = np.repeat(year.odds, len(s.KNOWLEDGE), axis=0)
    society.rates[m.MARRIAGE_ENDS + s.HEALTHY] = nature.divorce
    conditions.set_own_course(society.rates, nature, year)
    for _ in range(_SETTLING_ROUNDS):
        count_people(society, moves.statuses)
        observe(society, nature, moves.statuses)
        _approach_settled(society, nature, people, _SETTLING_STEP)
        count_people(society, moves.statuses)
        conditions.set_spouses_course(society, nature, moves.statuses)
        plan(society, nature, year, moves, 0.0)
    return society
