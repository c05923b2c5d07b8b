"""Each year's decision rules: people solve the rest of their lives as if today's conditions would last.

V(x) is the value of a true state x. People see only their *cell* (whether they are married, and what they
know), so E is a mean over the states of those who share it, and beliefs are right by construction. With r the
risk from a partner, ε the protection of PrEP, and e a programme's effort, which is exp(−cost),

    infection   L   = E[V(infected) − V(healthy)]                 L_s = E[r_spouse · (the same)]
    PrEP        q_0 = e · exp(−ε L_s)                             q_k = q_0 · exp(−ε r_k L)
    gains       G_k = r_k L + ln((1 + q_k)/(1 + q_0))             k = protected, unprotected
                G_l = E[V(engaged) − V(single)]                   l = marriage
    logit       π_j = w_j / (1 + Σ w)                             w_j = exp(taste_j + G_j ∓ transfer_j)
    surplus     S   = ln(1 + Σ w) − Σ π_j G_j
    test        q_t = e · exp(response · E[V(diagnosed) − V(unaware)])
    Bellman     V(x) = β · (u(x) + S + Σ P(x′|x) V′(x′))          P is the quarter's moves

Each q is an odds: of PrEP without and with a casual partner, and of a test. S leaves out the gains, which
come in through P. People look ahead to what tests and PrEP will do for them, but not to their cost, which
stands for whatever a programme does to reach people and may be far below zero. A rule holds for the four
quarters of a year of age.

A kind of partnership enters only through its G, in `_partner_gain`, and its moves, in `moves.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.compiling import bare_helper, bare_kernel, kernel
from abm.models.life_course import moves as m
from abm.models.life_course import states as s
from abm.models.life_course.care import odds_to_chance
from abm.models.life_course.conditions import set_choice_rates
from abm.models.life_course.moves import QuarterMoves, move_values
from abm.models.life_course.records import Primitives, Year
from abm.models.life_course.society import TRACE, Society, clear, fill
from abm.models.life_course.states import (
    AGES,
    CASUAL_MARKETS,
    MARKET_COUNT,
    NO_CASUAL_PARTNER,
    cell_of,
    state_of,
)
from abm.models.life_course.vectors import VECTOR
from abm.models.search.names import MARRIAGE, MEN, WOMEN

# By knowledge. In an empty cell, a trace of people in the likeliest status settles what one would believe.
_LIKELIEST = np.array([s.HEALTHY, s.EARLY_DIAGNOSED, s.TREATED])
# Beyond this the odds would overflow, and the choice is certain anyway.
_MAX_LOG_ODDS = 200.0
# So that the greatest effort tests everyone.
_MAX_TEST_GAIN = 15.0

# The columns of `_Workspace.expected`: G_l, L and L_s.
_WEDDING, _INFECTION, _SPOUSE_INFECTION = range(3)
_EXPECTATIONS = 3
_ILL_CELL = s.CELLS


class _Workspace(NamedTuple):
    """The arrays of the age being solved. Kinds are padded to whole vectors."""

    values: np.ndarray
    """V, shape (state, kind)."""
    rates: np.ndarray
    """The chances behind P, as people perceive them; shape (row of `moves`, kind)."""
    discount: np.ndarray
    """β, by kind."""
    chances: np.ndarray
    """π, shape (cell, market, kind)."""
    prep: np.ndarray
    """The chance of taking it, shape (married, market, kind)."""
    surplus: np.ndarray
    """S, shape (cell, kind). A last row of zeros is for the ill, who have no choices."""
    expected: np.ndarray
    """One kind's means, shape (cell, expectation)."""
    prep_odds: np.ndarray
    """One cell's q, by market."""
    gains: np.ndarray
    """One cell's G, by market."""
    transfer_odds: np.ndarray
    """exp(∓transfer), shape (sex, market): men pay it, and women get it."""


@kernel
def plan(
    society: Society, primitives: Primitives, year: Year, moves: QuarterMoves, prep_effort: float
) -> None:
    """Set the year's rules, by backward induction over age. `prep_effort` is PrEP's e."""
    kinds = society.people.shape[1] // AGES
    width = -(-kinds // VECTOR) * VECTOR
    work = _Workspace(
        np.zeros((s.STATES, width)),
        np.zeros((m.RATES, width)),
        np.zeros(width),
        np.zeros((s.CELLS, MARKET_COUNT, width)),
        np.zeros((2, MARKET_COUNT, width)),
        np.zeros((_ILL_CELL + 1, width)),
        np.zeros((s.CELLS, _EXPECTATIONS)),
        np.zeros(MARKET_COUNT),
        np.zeros(MARKET_COUNT),
        np.zeros((2, MARKET_COUNT)),
    )
    for market in range(MARKET_COUNT):
        work.transfer_odds[WOMEN, market] = math.exp(society.transfers[market])
        work.transfer_odds[MEN, market] = 1 / work.transfer_odds[WOMEN, market]
    for age in range(AGES - 1, -1, -1):
        _perceive_conditions(work, society, primitives, year, age)
        for quarters_left in range(4):
            # The Bellman step: back through the quarter's moves, choosing each rule as V reaches it.
            move_values(work.values, moves.treatment, work.rates)
            if quarters_left == 0 and moves.tests.size:
                _choose_tests(work, society, primitives, age)
            move_values(work.values, moves.tests, work.rates)
            move_values(work.values, moves.events, work.rates)
            if quarters_left == 0:
                _choose_partners(work, society, primitives, year, moves.statuses, age, prep_effort)
                set_choice_rates(work.rates, work.chances, work.prep, primitives.prep_protection)
            move_values(work.values, moves.choices, work.rates)
            _add_utility_and_discount(work, primitives, moves.statuses)


@bare_helper
def _perceive_conditions(
    work: _Workspace, society: Society, primitives: Primitives, year: Year, age: int
) -> None:
    """Take up that age's β, and the chances that it does not choose. Awareness scales those of infection."""
    kinds = society.people.shape[1] // AGES
    for kind in range(kinds):
        work.discount[kind] = primitives.discount[kind * AGES + age]
    for row in range(m.CONDITIONS):
        perceived = year.awareness if row < m.RISKS else 1.0
        for kind in range(kinds):
            work.rates[row, kind] = perceived * society.rates[row, kind * AGES + age]


@bare_kernel
def _add_utility_and_discount(work: _Workspace, primitives: Primitives, statuses: np.ndarray) -> None:
    """V ← β(u + S + V)."""
    for own in statuses:
        health = primitives.ill_utility if own == s.ILL else primitives.life_utility
        for at in range(statuses.size + 1):
            partner = s.partner_at(statuses, at)
            married = partner != s.SINGLE
            utility = health + married * primitives.marriage_utility
            surplus = work.surplus[_ILL_CELL if own == s.ILL else cell_of(married, s.KNOWLEDGE_OF[own])]
            values = work.values[state_of(own, partner)]
            for kind in range(values.size):
                values[kind] = (values[kind] + utility + surplus[kind]) * work.discount[kind]


@bare_kernel
def _choose_partners(
    work: _Workspace,
    society: Society,
    primitives: Primitives,
    year: Year,
    statuses: np.ndarray,
    age: int,
    prep_effort: float,
) -> None:
    """Set one age's rules for partners and PrEP, with their π and S."""
    kinds = society.people.shape[1] // AGES
    for kind in range(kinds):
        stratum, sex = kind * AGES + age, s.sex_of(kind, kinds)
        _set_expectations(work, society, statuses, stratum, kind)
        for married in range(2):
            for knowledge in range(s.knowledge_count_of(statuses)):
                cell = cell_of(married, knowledge)
                effort = prep_effort * year.prep_eligible[stratum] if knowledge == s.UNAWARE else 0.0
                _set_prep_odds(work, effort, primitives.prep_protection, cell, kind)
                odds = society.odds[cell, :, stratum]
                for market in range(MARKET_COUNT):
                    work.gains[market] = _partner_gain(work, cell, market, kind)
                    odds[market] = year.odds[married, market, stratum] * _exp(work.gains[market])
                    if knowledge == s.UNAWARE:
                        work.prep[married, market, kind] = odds_to_chance(work.prep_odds[market])
                        society.prep[married, market, stratum] = work.prep[married, market, kind]
                chances = work.chances[cell, :, kind]
                work.surplus[cell, kind] = _logit(chances, odds, work.transfer_odds[sex], work.gains)


@bare_helper
def _set_expectations(
    work: _Workspace, society: Society, statuses: np.ndarray, stratum: int, kind: int
) -> None:
    """G_l, L and L_s in each cell."""
    expected, values = work.expected, work.values[:, kind]
    clear(expected)
    for own in statuses:
        if own != s.ILL:
            knowledge, single = s.KNOWLEDGE_OF[own], state_of(own, s.SINGLE)
            people = society.people[single, stratum] + TRACE * (own == _LIKELIEST[knowledge])
            gain = people * (values[state_of(own, s.ENGAGED)] - values[single])
            expected[cell_of(s.UNMARRIED, knowledge), _WEDDING] += gain
    has_hiv = statuses.size > 1
    for at in range(statuses.size + 1 if has_hiv else 0):
        partner = s.partner_at(statuses, at)
        healthy, cell = state_of(s.HEALTHY, partner), cell_of(partner != s.SINGLE, s.UNAWARE)
        people = society.people[healthy, stratum] + TRACE * (partner == s.HEALTHY or partner == s.SINGLE)
        gain = people * (values[state_of(s.NEWLY_INFECTED, partner)] - values[healthy])
        expected[cell, _INFECTION] += gain
        if partner != s.SINGLE:
            expected[cell, _SPOUSE_INFECTION] += gain * work.rates[m.SPOUSE_RISK + partner, kind]
    for cell in range(s.CELLS):
        per_person = 1 / (society.cells[cell, stratum] + TRACE)
        for column in range(_EXPECTATIONS):
            expected[cell, column] *= per_person


@bare_helper
def _exposure(work: _Workspace, cell: int, market: int, kind: int) -> float:
    """r_k L: what a casual partner's risk is expected to add to the value."""
    return work.expected[cell, _INFECTION] * work.rates[m.CASUAL_RISK + market, kind]


@bare_helper
def _set_prep_odds(work: _Workspace, effort: float, protection: float, cell: int, kind: int) -> None:
    """q_0 and each q_k. PrEP's odds grow with the loss that it prevents, and so depend on the partner."""
    fill(work.prep_odds, 0.0)
    if effort:
        q_0 = effort * _exp(-protection * work.expected[cell, _SPOUSE_INFECTION])
        work.prep_odds[NO_CASUAL_PARTNER] = q_0
        for market in CASUAL_MARKETS:
            work.prep_odds[market] = q_0 * _exp(-protection * _exposure(work, cell, market, kind))


@bare_helper
def _partner_gain(work: _Workspace, cell: int, market: int, kind: int) -> float:
    """G, after `_set_prep_odds`."""
    if market == MARRIAGE:
        return work.expected[cell, _WEDDING]
    q_k, q_0 = work.prep_odds[market], work.prep_odds[NO_CASUAL_PARTNER]
    gain = _exposure(work, cell, market, kind)
    return gain + math.log((1 + q_k) / (1 + q_0)) if q_0 else gain


@bare_helper
def _logit(chances: np.ndarray, odds: np.ndarray, transfer_odds: np.ndarray, gains: np.ndarray) -> float:
    """Fill `chances` with π, given each market's `odds` before its transfer, and return S."""
    total, weighted_gains = 1.0, 0.0
    for market in range(MARKET_COUNT):
        chances[market] = weight = odds[market] * transfer_odds[market]
        total += weight
        weighted_gains += weight * gains[market]
    none = 1 / total
    for market in range(MARKET_COUNT):
        chances[market] *= none
    return math.log(total) - weighted_gains * none


@bare_helper
def _exp(log_odds: float) -> float:
    """Many gains are exactly 0, and are spared the call."""
    return math.exp(min(log_odds, _MAX_LOG_ODDS)) if log_odds else 1.0


@bare_kernel
def _choose_tests(work: _Workspace, society: Society, primitives: Primitives, age: int) -> None:
    """Set one age's odds of a test before the programme's effort, and its chance with it."""
    for kind in range(society.people.shape[1] // AGES):
        stratum, effort = kind * AGES + age, work.rates[m.CARE + m.TESTS, kind]
        for married in range(2):
            gain = _test_gain(work.values[:, kind], society, primitives.test_response, married, stratum)
            odds = math.exp(min(max(gain, -_MAX_TEST_GAIN), _MAX_TEST_GAIN))
            society.test_odds[married, stratum] = odds
            work.rates[m.TAKES_TEST + married, kind] = odds_to_chance(odds * effort)


@bare_helper
def _test_gain(values: np.ndarray, society: Society, response: float, married: int, stratum: int) -> float:
    """Response × E[V(diagnosed) − V(unaware)]. A test gains nothing unless it finds an infection."""
    total = 0.0
    for partner in range(s.STATUS_COUNT) if married else range(s.SINGLE, s.SINGLE + 1):
        for unaware, diagnosed in m.DIAGNOSES:
            before, after = state_of(unaware, partner), state_of(diagnosed, partner)
            total += society.people[before, stratum] * (values[after] - values[before])
    return total * (response / (society.cells[cell_of(married, s.UNAWARE), stratum] + TRACE))
