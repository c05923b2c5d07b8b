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

from abm.compiling import helper, kernel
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
from abm.models.search.odds import SearchCost, best_casual_chances, best_chance, search_cost

_MOST_ITERATIONS = 100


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


@kernel
def casual_terms(risks: np.ndarray, symptoms: float, beliefs: np.ndarray, grid: np.ndarray) -> CasualTerms:
    """`risks` is a healthy person's chance of infection in each market."""
    shape = (beliefs.size, 4)
    terms = CasualTerms(np.zeros(shape), np.zeros(shape), np.zeros(shape, np.int64), np.zeros(shape))
    for point, belief in enumerate(beliefs):
        for activity in CASUAL_OUTCOMES:
            caught = 0.0 if activity == ABSTINENT else (1.0 - belief) * risks[activity]
            infected = belief + caught
            terms.infections[point, activity] = caught
            terms.symptoms[point, activity] = symptoms * infected
            below, upper = locate(infected * (1.0 - symptoms), 1.0 - infected * symptoms, grid)
            terms.below[point, activity], terms.upper[point, activity] = below, upper
    return terms


@helper
def chance_of(activity: int, rules: np.ndarray, point: int) -> float:
    """For someone who starts the quarter single."""
    if activity == MARRIAGE:
        return rules[point, MARRIAGE]
    abstains = max(1.0 - rules[point, PROTECTED] - rules[point, UNPROTECTED], 0.0)
    return (1.0 - rules[point, MARRIAGE]) * (abstains if activity == ABSTINENT else rules[point, activity])


@kernel
def fill_transitions(matrix: np.ndarray, prospects: Prospects, weight: int, rules: np.ndarray) -> None:
    """From single at one belief to single at another, a quarter or a marriage later."""
    casual, exits = prospects.casual, prospects.marriage.exits[weight]
    for point in range(matrix.shape[0]):
        marries = rules[point, MARRIAGE]
        for after in range(matrix.shape[1]):
            matrix[point, after] = marries * exits[point, after]
        for activity in CASUAL_OUTCOMES:
            mass = chance_of(activity, rules, point) * (1.0 - casual.symptoms[point, activity])
            mass *= prospects.one_quarter[weight]
            below, upper = casual.below[point, activity], casual.upper[point, activity]
            matrix[point, below] += mass * (1.0 - upper)
            matrix[point, below + 1] += mass * upper


@kernel
def _add_future(worth: np.ndarray, prospects: Prospects, weight: int, values: np.ndarray) -> None:
    """Add the discounted value of being single again to `worth`, shape (activity, belief)."""
    casual = prospects.casual
    for point in range(worth.shape[1]):
        for activity in CASUAL_OUTCOMES:
            below, upper = casual.below[point, activity], casual.upper[point, activity]
            later = (1.0 - upper) * values[below] + upper * values[below + 1]
            worth[activity, point] += (
                prospects.one_quarter[weight] * (1 - casual.symptoms[point, activity]) * later
            )
    linear.add_product(worth[MARRIAGE], prospects.marriage.exits[weight], values)


@kernel
def _known_worth(prospects: Prospects, chain: int, stage: int, mature_values: np.ndarray) -> np.ndarray:
    """All of each W but the return to single life in the same stage."""
    casual, marriage = prospects.casual, prospects.marriage
    worth = np.zeros((4, casual.symptoms.shape[0]))
    for activity in CASUAL_OUTCOMES:
        worth[activity] = prospects.flow[stage, activity]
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
    return worth


@kernel
def _choose(worth: np.ndarray, prospects: Prospects, frozen: bool, rules: np.ndarray) -> np.ndarray:
    """V at each belief. Fills `rules`, shape (belief, market), unless they are `frozen`."""
    values = np.empty(worth.shape[1])
    for point in range(values.size):
        gain_protected = worth[PROTECTED, point] - worth[ABSTINENT, point]
        gain_unprotected = worth[UNPROTECTED, point] - worth[ABSTINENT, point]
        if frozen:
            protected, unprotected = rules[point, PROTECTED], rules[point, UNPROTECTED]
            cost = search_cost(protected, prospects.casual_cost) + search_cost(
                unprotected, prospects.casual_cost
            )
        else:
            protected, unprotected, cost = best_casual_chances(
                gain_protected, gain_unprotected, prospects.casual_cost
            )
        single = worth[ABSTINENT, point] + protected * gain_protected + unprotected * gain_unprotected - cost

        gain = worth[MARRIAGE, point] - single
        if frozen:
            marries, cost = (
                rules[point, MARRIAGE],
                search_cost(rules[point, MARRIAGE], prospects.marriage_cost),
            )
        else:
            marries, cost = best_chance(gain, prospects.marriage_cost)
        values[point] = single + marries * gain - cost
        rules[point, PROTECTED], rules[point, UNPROTECTED], rules[point, MARRIAGE] = (
            protected,
            unprotected,
            marries,
        )
    return values


@kernel
def solve_household(
    prospects: Prospects, chain: int, frozen: bool, tolerance: float, values: np.ndarray, rules: np.ndarray
) -> bool:
    """Improve `values` (stage, belief) and fill `rules` (stage, belief, market). True if converged."""
    size = values.shape[1]
    factors = np.empty((size, size))
    for stage, passage in ((MATURE, STAYS_MATURE), (YOUNG, STAYS_YOUNG)):
        weight, value = 3 * chain + passage, values[stage]
        known = _known_worth(prospects, chain, stage, values[MATURE])
        last_step = np.inf
        for iteration in range(_MOST_ITERATIONS + 1):
            worth = known.copy()
            _add_future(worth, prospects, weight, value)
            step = _choose(worth, prospects, frozen, rules[stage])
            gap = scale = 0.0
            for point in range(size):
                step[point] -= value[point]
                gap, scale = max(gap, abs(step[point])), max(scale, abs(worth[ABSTINENT, point]))
            if gap <= tolerance * (1.0 + scale):
                break
            if iteration == _MOST_ITERATIONS:
                return False
            # After a small step the rules have barely moved, and the old factors serve.
            if last_step > 0.01 or iteration % 4 == 0:
                fill_transitions(factors, prospects, weight, rules[stage])
                linear.factorise(factors)
            linear.solve(factors, step)
            last_step = 0.0
            for point in range(size):
                value[point] += step[point]
                last_step = max(last_step, abs(step[point]))
    return True


def rules_between(
    prospects: Prospects, chain: int, stage: int, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rules and values at the beliefs of `prospects`, given the `values` solved on the grid."""
    worth = _known_worth(prospects, chain, stage, values[MATURE])
    _add_future(
        worth, prospects, 3 * chain + (STAYS_MATURE if stage == MATURE else STAYS_YOUNG), values[stage]
    )
    rules = np.empty((worth.shape[1], 3))
    return rules, _choose(worth, prospects, False, rules)
