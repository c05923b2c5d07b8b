"""One pass through the calendar: each year people plan, then live four quarters, then grow older."""

from typing import Any, NamedTuple

import numpy as np

from abm.models.life_course import census, conditions, demography
from abm.models.life_course import moves as m
from abm.models.life_course import states as s
from abm.models.life_course.moves import quarter_with
from abm.models.life_course.planning import plan
from abm.models.life_course.quarter import live_year
from abm.models.life_course.records import Nature, Year, records
from abm.models.life_course.setting import Setting
from abm.models.life_course.settling import settled_society
from abm.models.life_course.society import NOBODY, Society, add_by_sex, count_people
from abm.models.life_course.states import AGES

History = Any
"""A record for each year, as `_empty_history` makes them."""


def _empty_history(years: int) -> History:
    return records(
        years,
        counts=(len(census.COUNTS), 2, AGES),
        transfers=(4, 3),  # by (quarter, market)
        care=(4, 2, m.SPOUSE_CARE - m.CARE),  # chances, by (quarter, sex, step of care)
        migration=(2, AGES),  # migrants per resident
        circumcision=AGES,  # the chance for an uncircumcised man
        gap=(),  # the largest left in any market
    )


class Rules(NamedTuple):
    """What agents need besides the `History`."""

    odds: np.ndarray
    """Shape (year, cell, market, lane)."""
    beliefs: np.ndarray
    """The chance of being infected, on 1 January; shape (year, cell, lane)."""
    marriage_ends: np.ndarray
    """Per quarter before the first year, by lane."""


def _turn_year(society: Society, nature: Nature, year: Year, statuses: np.ndarray, record: History) -> None:
    flows = record.counts[census.MIGRANTS : census.AGED_OUT + 1]
    demography.age_and_migrate(society, year, statuses, record.migration, flows)
    demography.admit_entrants(society, nature, year, statuses)
    demography.circumcise(society, year, statuses, record.circumcision)
    record.counts[census.ENTRANTS, :, 0] = year.people[:, 0]


def live_history(setting: Setting, *, keep_rules: bool = False) -> tuple[History, Rules]:
    """The counts of every year; and, with `keep_rules`, the rules that gave them."""
    years = len(setting.years)
    history = _empty_history(years)
    society = settled_society(setting.natures[0], setting.calendar[0])
    rules = Rules(
        np.zeros((years * keep_rules, *society.odds.shape)),
        np.ones((years * keep_rules, *society.cells.shape)),
        society.rates[m.MARRIAGE_ENDS + s.HEALTHY].copy(),
    )
    for at, (nature, year, statuses) in enumerate(
        zip(setting.natures, setting.calendar, setting.statuses(), strict=True)
    ):
        moves, record = quarter_with(statuses), history[at]
        if at:
            _turn_year(society, nature, year, moves.statuses, record)
        if year.first_infected.any():
            count_people(society, moves.statuses)
            first_cases = society.counts[:, s.HEALTHY].sum(axis=0) * year.first_infected
            add_by_sex(record.counts[census.FIRST_CASES], first_cases, society.rates[m.ALWAYS])
            demography.start_outbreak(society, year, moves.statuses)
        count_people(society, moves.statuses)
        conditions.set_own_course(society.rates, nature, year)
        conditions.set_spouses_course(society, nature, moves.statuses)
        plan(society, nature, year, moves)
        if keep_rules:
            rules.odds[at] = society.odds
            for married in range(2):
                cell, infected = s.cell_of(married, s.UNAWARE), society.counts[married, s.ACUTE : s.LATE + 1]
                rules.beliefs[at, cell] = infected.sum(axis=0) / (society.cells[cell] + NOBODY)
        live_year(society, nature, year, moves, record)
    return history, rules
