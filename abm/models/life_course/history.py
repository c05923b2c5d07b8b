"""One pass through the calendar: each year people plan, then live four quarters, then grow older."""

from typing import Any

import numpy as np

from abm.models.life_course import census, conditions, demography
from abm.models.life_course import moves as m
from abm.models.life_course import states as s
from abm.models.life_course.initial_state import initial_society
from abm.models.life_course.moves import QuarterMoves, moves_among
from abm.models.life_course.planning import plan
from abm.models.life_course.prep import prep_effort
from abm.models.life_course.quarter import live_year
from abm.models.life_course.records import Primitives, Year, each_of, records
from abm.models.life_course.setting import Setting
from abm.models.life_course.society import TINY, Society, add_by_sex, count_people
from abm.models.life_course.states import AGES
from abm.models.search.names import MEN

History = Any
"""A record for each year, as `_empty_history` makes them."""


def _empty_history(years: int) -> History:
    return records(
        years,
        counts=(len(census.COUNTS), 2, AGES),
        transfers=(4, s.MARKET_COUNT),  # by (quarter, market)
        care=(4, 2, m.CARE_STEPS),  # by (quarter, sex, step): chances, and the effort to test
        prep_effort=(),
        migration=(2, AGES),  # migrants per resident
        circumcision=AGES,  # the chance for an uncircumcised man
        residual=(),  # the largest left in any market
    )


Rules = Any
"""What agents need besides the `History`: a record for each year, as `_empty_rules` makes them."""


def _empty_rules(years: int, society: Society) -> Rules:
    return records(
        years,
        odds=society.odds.shape,
        prep=society.prep.shape,
        test_odds=society.test_odds.shape,
        beliefs=society.cells.shape,  # the chance of being infected, on 1 January
        people=society.cells.shape,  # on 1 January
        marriage_ends=society.by_stratum.shape,  # per quarter, with a healthy spouse
    )


def _keep_rules(rules: Rules, society: Society) -> None:
    rules.odds, rules.prep, rules.test_odds = society.odds, society.prep, society.test_odds
    rules.marriage_ends = society.rates[m.MARRIAGE_ENDS + s.HEALTHY]
    rules.people, rules.beliefs = society.cells, 1.0
    for married in range(2):
        cell, infected = s.cell_of(married, s.UNAWARE), society.counts[married, s.ACUTE : s.LATE + 1]
        rules.beliefs[cell] = infected.sum(axis=0) / (society.cells[cell] + TINY)


def _turn_year(
    society: Society, primitives: Primitives, year: Year, statuses: np.ndarray, record: History
) -> None:
    migrants, aged_out = record["counts"][census.MIGRANTS], record["counts"][census.AGED_OUT]
    demography.age_and_migrate(society, year, statuses, record["migration"], migrants, aged_out)
    demography.admit_entrants(society, primitives, year, statuses)
    demography.circumcise(
        society, year, statuses, record["circumcision"], record["counts"][census.CIRCUMCISIONS, MEN]
    )
    record["counts"][census.ENTRANTS, :, 0] = year["people"][:, 0]


def _start_outbreak(society: Society, year: Year, statuses: np.ndarray, record: History) -> None:
    count_people(society, statuses)
    healthy = society.counts[:, s.HEALTHY].sum(axis=0)
    add_by_sex(record.counts[census.FIRST_CASES], healthy, year.first_infected)
    demography.start_outbreak(society, year, statuses)


def _make_plans(
    society: Society, primitives: Primitives, year: Year, moves: QuarterMoves, frozen: Rules | None
) -> float:
    """Set the year's rules, and return the programme's effort for PrEP."""

    def plan_with(prep_effort: float) -> None:
        plan(society, primitives, year, moves, prep_effort)
        if frozen is not None:
            society.odds = frozen.odds

    # There are both only while a programme goes over from a cost to a coverage, or back.
    effort = float(year["prep_effort"])
    if year["prep_coverage"]:
        effort += prep_effort(society, year, plan_with)
    plan_with(effort)
    return effort


def live_history(
    setting: Setting, *, keep_rules: bool = False, frozen: Rules | None = None
) -> tuple[History, Rules]:
    """The counts of every year; and, with `keep_rules`, the rules that gave them.

    With `frozen`, people seek partners by those rules of another history.
    """
    history = _empty_history(len(setting.years))
    society = initial_society(setting.primitives[0], setting.calendar[0])
    rules = _empty_rules(len(history) if keep_rules else 0, society)
    by_year = map(each_of, (setting.calendar, setting.care_targets, history))
    for at, (primitives, statuses, year, targets, record) in enumerate(
        zip(setting.primitives, setting.statuses(), *by_year, strict=True)
    ):
        moves = moves_among(statuses)
        if at:
            _turn_year(society, primitives, year, moves.statuses, record)
        if year["first_infected"].any():
            _start_outbreak(society, year, moves.statuses, record)
        count_people(society, moves.statuses)
        conditions.set_own_course(society["rates"], primitives, year)
        conditions.set_spouses_course(society, primitives, moves.statuses)
        record["prep_effort"] = _make_plans(
            society, primitives, year, moves, None if frozen is None else frozen[at]
        )
        if keep_rules:
            if not moves.tests.size:  # in case these rules are frozen into a history that has testing
                society.odds = np.repeat(society.odds[:: len(s.KNOWLEDGE)], len(s.KNOWLEDGE), axis=0)
            _keep_rules(rules[at], society)
        live_year(society, primitives, year, targets, moves, record)
    return history, rules
