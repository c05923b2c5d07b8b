"""Each year's decision rules: people solve the rest of their lives as if today's conditions would last.

Values are kept for every true state. An option's *gain* is what it adds to the value, averaged over the
states of those who see the same as the chooser, so beliefs are right by construction. Its odds against doing
nothing are `exp(taste + gain ∓ transfer)`. A rule holds for the four quarters of a year of age.

Tests and PrEP are chosen in the same way. People look ahead to what those will do for them, but not to their
cost, which stands for whatever a programme does to reach people and may be far below zero.
"""

import math

import numpy as np

from abm.compiling import bare_helper, bare_kernel, kernel
from abm.models.life_course import moves as m
from abm.models.life_course import states as s
from abm.models.life_course.care import chance_of
from abm.models.life_course.conditions import set_choice_rates
from abm.models.life_course.moves import Quarter, move_values
from abm.models.life_course.records import Nature, Year
from abm.models.life_course.society import Society, clear
from abm.models.life_course.states import AGES, state_of
from abm.models.life_course.vectors import VECTOR
from abm.models.search.names import MARRIAGE, MEN

# Where nobody sees the same yet, a trace of people in the likeliest state settles what one would believe.
_TRACE = 1e-30
_LIKELIEST = np.array([s.HEALTHY, s.EARLY_DIAGNOSED, s.TREATED])
# Beyond this the odds would overflow, and the choice is certain anyway.
_CERTAIN = 200.0
# So that the greatest effort tests everyone.
_KEENEST = 15.0
Workings = tuple[np.ndarray, ...]


# The columns of a cell's gains: from a wedding, from being infected, and from a quarter's risk in marriage.
_WEDDING, _INFECTION, _SPOUSE = range(3)


@bare_helper
def _gains(
    society: Society,
    values: np.ndarray,
    rates: np.ndarray,
    statuses: np.ndarray,
    lane: int,
    gains: np.ndarray,
) -> None:
    kind = lane // AGES
    clear(gains)
    for own in statuses:
        if own != s.ILL:
            knowledge, single = s.KNOWLEDGE_OF[own], state_of(own, s.SINGLE)
            people = society.people[single, lane] + _TRACE * (own == _LIKELIEST[knowledge])
            gain = values[state_of(own, s.ENGAGED), kind] - values[single, kind]
            gains[s.cell_of(0, knowledge), _WEDDING] += people * gain
    for at in range(statuses.size + 1 if statuses.size > 1 else 0):
        partner = statuses[at] if at < statuses.size else s.SINGLE
        healthy, cell = state_of(s.HEALTHY, partner), s.cell_of(partner != s.SINGLE, s.UNAWARE)
        people = society.people[healthy, lane] + _TRACE * (partner == s.HEALTHY or partner == s.SINGLE)
        gain = people * (values[state_of(s.CAUGHT, partner), kind] - values[healthy, kind])
        gains[cell, _INFECTION] += gain
        if partner != s.SINGLE:
            gains[cell, _SPOUSE] += gain * rates[m.SPOUSE_RISK + partner, kind]
    for cell in range(s.CELLS):
        each = 1 / (society.cells[cell, lane] + _TRACE)
        for column in range(3):
            gains[cell, column] *= each


@bare_helper
def _odds_from(gain: float) -> float:
    return math.exp(min(gain, _CERTAIN)) if gain else 1.0


@bare_kernel
def _decide(
    society: Society,
    nature: Nature,
    year: Year,
    statuses: np.ndarray,
    age: int,
    prep_effort: float,
    work: Workings,
) -> None:
    """Set one age's rules for partners and PrEP, and the worth of its choices apart from their gains."""
    values, rates, gains, chances, prep, surplus = work
    kinds, t = society.people.shape[1] // AGES, society.transfers
    got = (math.exp(t[0]), math.exp(t[1]), math.exp(t[2]))
    paid = (1 / got[0], 1 / got[1], 1 / got[2])
    for kind in range(kinds):
        lane, transfers = kind * AGES + age, paid if s.sex_of(kind, kinds) == MEN else got
        _gains(society, values, rates, statuses, lane, gains)
        for married in range(2):
            for knowledge in range(knowledges_among(statuses)):
                cell, total, expected = s.cell_of(married, knowledge), 1.0, 0.0
                offer = prep_effort * year.prep_eligible[lane] * (knowledge == s.UNAWARE)
                # PrEP's odds grow with the loss that it prevents, and so depend on the partner chosen.
                alone = offer and offer * _odds_from(-nature.prep_protection * gains[cell, _SPOUSE])
                for market in range(3):
                    gain, with_partner = gains[cell, _WEDDING], alone
                    if market != MARRIAGE:
                        gain = gains[cell, _INFECTION] * rates[m.CASUAL_RISK + market, kind]
                        if offer:
                            with_partner *= _odds_from(-nature.prep_protection * gain)
                            gain += math.log((1 + with_partner) / (1 + alone))
                    if knowledge == s.UNAWARE:
                        society.prep[married, market, lane] = prep[married, market, kind] = (
                            offer and chance_of(with_partner)
                        )
                    society.odds[cell, market, lane] = odds = year.odds[married, market, lane] * _odds_from(
                        gain
                    )
                    chances[cell, market, kind] = odds = odds * transfers[market]
                    total, expected = total + odds, expected + odds * gain
                each = 1 / total
                for market in range(3):
                    chances[cell, market, kind] *= each
                surplus[cell, kind] = math.log(total) - expected * each


@bare_kernel
def _decide_on_tests(
    society: Society, nature: Nature, age: int, values: np.ndarray, rates: np.ndarray
) -> None:
    """A test gains nothing unless it finds an infection."""
    for kind in range(society.people.shape[1] // AGES):
        lane = kind * AGES + age
        for married in range(2):
            gain = 0.0
            for partner in range(s.STATUS_COUNT) if married else range(s.SINGLE, s.SINGLE + 1):
                for unaware, found in m.DIAGNOSES:
                    before, after = state_of(unaware, partner), state_of(found, partner)
                    gain += society.people[before, lane] * (values[after, kind] - values[before, kind])
            gain *= nature.test_response / (society.cells[s.cell_of(married, s.UNAWARE), lane] + _TRACE)
            society.test_odds[married, lane] = odds = math.exp(min(max(gain, -_KEENEST), _KEENEST))
            rates[m.TAKES_TEST + married, kind] = chance_of(odds * rates[m.CARE + m.TESTS, kind])


@bare_helper
def knowledges_among(statuses: np.ndarray) -> int:
    return len(s.KNOWLEDGE) if statuses.size == s.STATUS_COUNT else 1


@bare_kernel
def _add_quarter(
    values: np.ndarray, nature: Nature, statuses: np.ndarray, surplus: np.ndarray, discount: np.ndarray
) -> None:
    """Add a quarter's own worth to each state's value, and discount it to the quarter before."""
    for own in statuses:
        for at in range(statuses.size + 1):
            married = at < statuses.size
            value = values[state_of(own, statuses[at] if married else s.SINGLE)]
            worth = (nature.ill_life if own == s.ILL else nature.life) + married * nature.bliss
            choosing = surplus[s.CELLS if own == s.ILL else s.cell_of(married, s.KNOWLEDGE_OF[own])]
            for kind in range(value.size):
                value[kind] = (value[kind] + worth + choosing[kind]) * discount[kind]


@kernel
def plan(society: Society, nature: Nature, year: Year, quarter: Quarter, prep_effort: float) -> None:
    """Set the year's rules. `prep_effort` is the exponential of minus the cost of PrEP."""
    kinds, statuses = society.people.shape[1] // AGES, quarter.statuses
    room = -(-kinds // VECTOR) * VECTOR
    values, rates, discount = np.zeros((s.STATES, room)), np.zeros((m.RATES, room)), np.zeros(room)
    chances, prep = np.zeros((s.CELLS, 3, room)), np.zeros((2, 3, room))
    surplus = np.zeros((s.CELLS + 1, room))  # the last row is for the ill, who have no choices
    work = (values, rates, np.zeros((s.CELLS, 3)), chances, prep, surplus)
    for age in range(AGES - 1, -1, -1):
        for kind in range(kinds):
            discount[kind] = nature.discount[kind * AGES + age]
        for row in range(m.CONDITIONS):
            felt = year.awareness if row < m.RISKS else 1.0
            for kind in range(kinds):
                rates[row, kind] = felt * society.rates[row, kind * AGES + age]
        for quarters_left in range(4):
            move_values(values, quarter.treatment, rates)
            if quarters_left == 0 and quarter.tests.size:
                _decide_on_tests(society, nature, age, values, rates)
            move_values(values, quarter.tests, rates)
            move_values(values, quarter.events, rates)
            if quarters_left == 0:
                _decide(society, nature, year, statuses, age, prep_effort, work)
                set_choice_rates(rates, chances, prep, nature.prep_protection)
            move_values(values, quarter.choices, rates)
            _add_quarter(values, nature, statuses, surplus, discount)
