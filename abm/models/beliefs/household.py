"""One person's problem, given transfers and pools.

With d the discount factor, q the chance of being infected after this quarter's sex, and EV the value
of starting next quarter single,

    W_r = flow_r + d·[αq·A + (1 − αq)·EV(belief')]          r = protected, unprotected, abstinent
    S   = max  π_p W_p + π_u W_u + (1 − π_p − π_u) W_a − C_s(π_p) − C_s(π_u)
    V   = max  π_l W_l + (1 − π_l) S − C_l(π_l)

and W_l sums over a marriage's quarters. The mature are solved first, by policy iteration, then the young.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from abm.compiling import bare_helper, bare_kernel
from abm.models.beliefs import linear
from abm.models.beliefs.grid import locate
from abm.models.beliefs.marriage import MATURES, STAYS_MATURE, STAYS_YOUNG, MarriageTerms
from abm.models.search.names import (
    ABSTINENT,
    CASUAL_OUTCOMES,
    MARRIAGE,
    MATURE,
    PROTECTED,
    UNPROTECTED,
    YOUNG,
)
from abm.models.search.odds import SearchCost, search_cost
from abm.models.search.odds_table import limit_table, odds_table, tabled_casual_chances, tabled_chance

_MAX_ITERATIONS = 100
# While values barely move nor do the rules, and old LU factors serve: after a small step, and from one
# problem to the next while the drift is small. Both are in utils. A step is roughly so many times its gap.
_SMALL_STEP, _SMALL_DRIFT, _STEP_PER_GAP = 0.01, 1e-3, 30.0


class CasualTerms(NamedTuple):
    """How a single's quarter ends. Each array has shape (belief, activity)."""

    infections: np.ndarray
    symptoms: np.ndarray
    below: np.ndarray
    """The grid point below next quarter's belief, given no symptoms."""
    upper: np.ndarray


class Prospects(NamedTuple):
    """What all types of one sex face."""

    casual: CasualTerms
    marriage: MarriageTerms
    flow: np.ndarray
    """Utility in a quarter, shape (stage, activity)."""
    aids: float
    one_quarter: np.ndarray
    """Each weight of `MarriageTerms` after a single quarter."""
    casual_cost: SearchCost
    marriage_cost: SearchCost


class ChoiceTables(NamedTuple):
    casual_odds: np.ndarray
    casual_limits: np.ndarray
    marriage_odds: np.ndarray


def choice_tables(prospects: Prospects) -> ChoiceTables:
    """The tables of best chances for those prospects' costs of search."""
    casual, marriage = prospects.casual_cost.curvature, prospects.marriage_cost.curvature
    return ChoiceTables(odds_table(casual), limit_table(casual), odds_table(marriage))


def casual_terms(risks: np.ndarray, symptoms: float, beliefs: np.ndarray, grid: np.ndarray) -> CasualTerms:
    """How a quarter ends from each of `beliefs`, given a healthy person's `risks` in each market."""
    shape = (beliefs.size, 4)
    arrays = np.zeros(shape), np.zeros(shape), np.zeros(shape, np.int64), np.zeros(shape)
    _fill_casual_terms(*arrays, risks, float(symptoms), beliefs, grid)
    return CasualTerms(*arrays)


@bare_kernel
def _fill_casual_terms(
    infections: np.ndarray,
    sickens: np.ndarray,
    below: np.ndarray,
    upper: np.ndarray,
    risks: np.ndarray,
    symptoms: float,
    beliefs: np.ndarray,
    grid: np.ndarray,
) -> None:
    for point in range(beliefs.size):
        belief = beliefs[point]
        for activity in CASUAL_OUTCOMES:
            caught = 0.0 if activity == ABSTINENT else (1.0 - belief) * risks[activity]
            infected = belief + caught
            at = (point, activity)
            infections[at], sickens[at] = caught, symptoms * infected
            below[at], upper[at] = locate(infected * (1.0 - symptoms), 1.0 - infected * symptoms, grid)


@bare_helper
def chance_of(activity: int, rules: np.ndarray, point: int) -> float:
    """The chance of that activity, for someone who starts the quarter single."""
    if activity == MARRIAGE:
        return rules[point, MARRIAGE]
    abstains = max(1.0 - rules[point, PROTECTED] - rules[point, UNPROTECTED], 0.0)
    return (1.0 - rules[point, MARRIAGE]) * (abstains if activity == ABSTINENT else rules[point, activity])


@bare_kernel
def fill_transitions(matrix: np.ndarray, prospects: Prospects, weight: int, rules: np.ndarray) -> None:
    """Fill in the chances from single at one belief to single at another, a quarter or a marriage later."""
    casual, exits = prospects.casual, prospects.marriage.exits[weight]
    for point in range(matrix.shape[0]):
        linear.scale_into(matrix[point], rules[point, MARRIAGE], exits[point])
        for activity in CASUAL_OUTCOMES:
            mass = chance_of(activity, rules, point) * (1.0 - casual.symptoms[point, activity])
            mass *= prospects.one_quarter[weight]
            below, upper = uint64(casual.below[point, activity]), casual.upper[point, activity]
            matrix[point, below] += mass * (1.0 - upper)
            matrix[point, below + uint64(1)] += mass * upper


@bare_kernel
def _add_future(worth: np.ndarray, prospects: Prospects, weight: int, values: np.ndarray) -> None:
    """Add the discounted value of being single again to `worth`, shape (activity, belief)."""
    casual = prospects.casual
    for point in range(worth.shape[1]):
        for activity in CASUAL_OUTCOMES:
            below, upper = uint64(casual.below[point, activity]), casual.upper[point, activity]
            later = (1.0 - upper) * values[below] + upper * values[below + uint64(1)]
            worth[activity, point] += (
                prospects.one_quarter[weight] * (1 - casual.symptoms[point, activity]) * later
            )
    linear.add_product(worth[MARRIAGE], prospects.marriage.exits[weight], values)


@bare_kernel
def _fill_known_worth(
    worth: np.ndarray, prospects: Prospects, chain: int, stage: int, mature_values: np.ndarray
) -> None:
    """All of each W but the return to single life in the same stage."""
    casual, marriage = prospects.casual, prospects.marriage
    for activity in range(worth.shape[0]):
        for point in range(worth.shape[1]):
            worth[activity, point] = 0.0 if activity == MARRIAGE else prospects.flow[stage, activity]
    for passage in range(STAYS_MATURE, 3) if stage == MATURE else range(STAYS_YOUNG, MATURES + 1):
        weight = 3 * chain + passage
        married_flow = prospects.flow[YOUNG if passage == STAYS_YOUNG else MATURE, MARRIAGE]
        for point in range(worth.shape[1]):
            for activity in CASUAL_OUTCOMES:
                sickens = prospects.one_quarter[weight] * casual.symptoms[point, activity]
                worth[activity, point] += sickens * prospects.aids
            worth[MARRIAGE, point] += marriage.quarters[weight, point] * married_flow
            worth[MARRIAGE, point] += marriage.own_symptoms[weight, point] * prospects.aids
        if passage == MATURES:
            _add_future(worth, prospects, weight, mature_values)


@bare_kernel
def _choose(
    values: np.ndarray,
    worth: np.ndarray,
    prospects: Prospects,
    tables: ChoiceTables,
    frozen: bool,
    rules: np.ndarray,
) -> None:
    """Fill `values` with V at each belief, and `rules`, shape (belief, market), unless they are `frozen`."""
    casual_cost, marriage_cost = prospects.casual_cost, prospects.marriage_cost
    odds, limits, marriage_odds = tables
    for point in range(values.size):
        gain_protected = worth[PROTECTED, point] - worth[ABSTINENT, point]
        gain_unprotected = worth[UNPROTECTED, point] - worth[ABSTINENT, point]
        if frozen:
            protected, unprotected = rules[point, PROTECTED], rules[point, UNPROTECTED]
            cost = search_cost(protected, casual_cost) + search_cost(unprotected, casual_cost)
        else:
            protected, unprotected, cost = tabled_casual_chances(
                gain_protected, gain_unprotected, casual_cost, odds, limits
            )
            rules[point, PROTECTED], rules[point, UNPROTECTED] = protected, unprotected
        values[point] = (
            worth[ABSTINENT, point] + protected * gain_protected + unprotected * gain_unprotected - cost
        )

    # So far it is S. In a loop of its own, the processor can work on several beliefs at once.
    for point in range(values.size):
        gain = worth[MARRIAGE, point] - values[point]
        if frozen:
            cost = search_cost(rules[point, MARRIAGE], marriage_cost)
        else:
            rules[point, MARRIAGE], cost = tabled_chance(gain, marriage_cost, marriage_odds)
        values[point] = values[point] + rules[point, MARRIAGE] * gain - cost


def solve_household(
    prospects: Prospects, chain: int, frozen: bool, tolerance: float, values: np.ndarray, rules: np.ndarray
) -> bool:
    """Improve `values` (stage, belief) and fill `rules` (stage, belief, market). True if converged."""
    size = values.shape[1]
    tables, factors, drift = choice_tables(prospects), np.empty((2, size, size)), np.full(2, np.inf)
    return improve_values(
        prospects, tables, chain, frozen, tolerance, values, rules, factors, drift, np.empty((9, size))
    )


@bare_kernel
def improve_values(
    prospects: Prospects,
    tables: ChoiceTables,
    chain: int,
    frozen: bool,
    tolerance: float,
    values: np.ndarray,
    rules: np.ndarray,
    factors: np.ndarray,
    drift: np.ndarray,
    scratch: np.ndarray,
) -> bool:
    """`solve_household` for one of a series of problems, each of which may use the last one's LU `factors`.

    Those have shape (stage, belief, belief). `drift` is how far each stage's values have moved since.
    `scratch` holds nine rows of beliefs.
    """
    size = values.shape[1]
    known, worth, step = scratch[:4], scratch[4:8], scratch[8]
    for stage, passage in ((MATURE, STAYS_MATURE), (YOUNG, STAYS_YOUNG)):
        weight, value = 3 * chain + passage, values[stage]
        _fill_known_worth(known, prospects, chain, stage, values[MATURE])
        last_step = 0.0
        for iteration in range(_MAX_ITERATIONS + 1):
            for activity in range(worth.shape[0]):
                linear.scale_into(worth[activity], 1.0, known[activity])
            _add_future(worth, prospects, weight, value)
            _choose(step, worth, prospects, tables, frozen, rules[stage])
            gap = scale = 0.0
            for point in range(size):
                step[point] -= value[point]
                gap, scale = max(gap, abs(step[point])), max(scale, abs(worth[ABSTINENT, point]))
            if gap <= tolerance * (1.0 + scale):
                break
            if iteration == _MAX_ITERATIONS:
                return False
            if iteration == 0:
                is_stale = not drift[stage] + _STEP_PER_GAP * gap < _SMALL_DRIFT
            else:
                is_stale = last_step > _SMALL_STEP or iteration % 4 == 0
            if is_stale:
                fill_transitions(factors[stage], prospects, weight, rules[stage])
                linear.factorise(factors[stage])
                drift[stage] = 0.0
            linear.solve(factors[stage], step)
            last_step = 0.0
            for point in range(size):
                value[point] += step[point]
                last_step = max(last_step, abs(step[point]))
            drift[stage] += last_step
    return True


def rules_between(
    prospects: Prospects, chain: int, stage: int, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rules and values at the beliefs of `prospects`, given the `values` solved on the grid."""
    size = prospects.marriage.infections.size
    rules, best = np.empty((size, 3)), np.empty(size)
    _choose_once(best, np.empty((4, size)), prospects, choice_tables(prospects), chain, stage, values, rules)
    return rules, best


@bare_kernel
def _choose_once(
    best: np.ndarray,
    worth: np.ndarray,
    prospects: Prospects,
    tables: ChoiceTables,
    chain: int,
    stage: int,
    values: np.ndarray,
    rules: np.ndarray,
) -> None:
    _fill_known_worth(worth, prospects, chain, stage, values[MATURE])
    _add_future(
        worth, prospects, 3 * chain + (STAYS_MATURE if stage == MATURE else STAYS_YOUNG), values[stage]
    )
    _choose(best, worth, prospects, tables, False, rules)
