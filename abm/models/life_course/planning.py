"""Each year's decision rules: people solve the rest of their lives as if today's conditions would last.

Values are kept for every true state. An option's *gain* is what it adds to the value, averaged over the
states of those who see the same as the chooser, so beliefs are right by construction. Its odds against doing
nothing are `exp(taste + gain ∓ transfer)`. A rule holds for the four quarters of a year of age.
"""

import math

import numpy as np

from abm.compiling import bare_helper, bare_kernel, kernel
from abm.models.life_course import moves as m
from abm.models.life_course import states as s
from abm.models.life_course.conditions import set_choice_rates
from abm.models.life_course.moves import Quarter, move_values
from abm.models.life_course.records import Nature, Year
from abm.models.life_course.society import Society, clear
from abm.models.life_course.states import AGES, state_of
from abm.models.life_course.vectors import VECTOR
from abm.models.search.names import MARRIAGE, MEN, PROTECTED, UNPROTECTED

# Where nobody sees the same yet, a trace of people in the likeliest state settles what one would believe.
_TRACE = 1e-30
_LIKELIEST = np.array([s.HEALTHY, s.EARLY_DIAGNOSED, s.TREATED])
# Beyond this the odds would overflow, and the choice is certain anyway.
_CERTAIN = 200.0


@bare_helper
def _gains(
    society: Society, values: np.ndarray, statuses: np.ndarray, lane: int, kind: int, gains: np.ndarray
) -> None:
    """By cell: of a wedding in column 0, and of being infected in column 1."""
    clear(gains)
    for own in statuses:
        if own != s.ILL:
            knowledge, single = s.KNOWLEDGE_OF[own], state_of(own, s.SINGLE)
            people = society.people[single, lane] + _TRACE * (own == _LIKELIEST[knowledge])
            gain = values[state_of(own, s.ENGAGED), kind] - values[single, kind]
            gains[s.cell_of(0, knowledge), 0] += people * gain
    for at in range(statuses.size + 1):
        partner = statuses[at] if at < statuses.size else s.SINGLE
        healthy = state_of(s.HEALTHY, partner)
        people = society.people[healthy, lane] + _TRACE * (partner == s.HEALTHY or partner == s.SINGLE)
        gain = values[state_of(s.CAUGHT, partner), kind] - values[healthy, kind]
        gains[s.cell_of(partner != s.SINGLE, s.UNAWARE), 1] += people * gain
    for cell in range(s.CELLS):
        people = society.cells[cell, lane] + _TRACE
        gains[cell, 0], gains[cell, 1] = gains[cell, 0] / people, gains[cell, 1] / people


@bare_kernel
def _decide(
    society: Society,
    statuses: np.ndarray,
    age: int,
    values: np.ndarray,
    rates: np.ndarray,
    odds_by_taste: np.ndarray,
    gains: np.ndarray,
    chances: np.ndarray,
    surplus: np.ndarray,
) -> None:
    """Set one age's odds, its chances, and the worth of its choices apart from their gains."""
    kinds, t = society.people.shape[1] // AGES, society.transfers
    paid, got = (
        (math.exp(-t[0]), math.exp(-t[1]), math.exp(-t[2])),
        (math.exp(t[0]), math.exp(t[1]), math.exp(t[2])),
    )
    for kind in range(kinds):
        lane, transfers = kind * AGES + age, paid if s.sex_of(kind, kinds) == MEN else got
        _gains(society, values, statuses, lane, kind, gains)
        for married in range(2):
            for knowledge in range(knowledges_among(statuses)):
                cell, total, expected = s.cell_of(married, knowledge), 1.0, 0.0
                for market in (PROTECTED, UNPROTECTED, MARRIAGE):
                    gain = (
                        gains[cell, 0]
                        if market == MARRIAGE
                        else gains[cell, 1] * rates[m.CASUAL_RISK + market, kind]
                    )
                    odds = odds_by_taste[married, market, lane] * (
                        math.exp(min(gain, _CERTAIN)) if gain else 1.0
                    )
                    society.odds[cell, market, lane] = odds
                    chances[cell, market, kind] = odds = odds * transfers[market]
                    total, expected = total + odds, expected + odds * gain
                for market in range(3):
                    chances[cell, market, kind] /= total
                surplus[cell, kind] = math.log(total) - expected / total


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
def plan(society: Society, nature: Nature, year: Year, quarter: Quarter) -> None:
    """Set `society.odds` for the year."""
    kinds, statuses = society.people.shape[1] // AGES, quarter.statuses
    room = -(-kinds // VECTOR) * VECTOR
    values, rates, discount = np.zeros((s.STATES, room)), np.zeros((m.RATES, room)), np.zeros(room)
    gains, chances = np.zeros((s.CELLS, 2)), np.zeros((s.CELLS, 3, room))
    surplus = np.zeros((s.CELLS + 1, room))  # the last row is for the ill, who have no choices
    for age in range(AGES - 1, -1, -1):
        for kind in range(kinds):
            discount[kind] = nature.discount[kind * AGES + age]
            for row in range(m.CONDITIONS):
                rates[row, kind] = society.rates[row, kind * AGES + age] * (
                    year.awareness if row < m.RISKS else 1.0
                )
        for quarters_left in range(4):
            move_values(values, quarter.care, rates)
            move_values(values, quarter.events, rates)
            if quarters_left == 0:
                _decide(society, statuses, age, values, rates, year.odds, gains, chances, surplus)
                set_choice_rates(rates, chances)
            move_values(values, quarter.choices, rates)
            _add_quarter(values, nature, statuses, surplus, discount)
