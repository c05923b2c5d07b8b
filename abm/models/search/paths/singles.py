"""The singles of one quarter of a path: what they choose, and whom that puts in each market.

Given next quarter's values, both search models pose the same problem. With ν the other sex's mean
infectiousness in a casual market, μ the chance of each kind of spouse, and w the bargain of this quarter's
weddings, which lasts as long as they do,

    W_a = flow_a + future
    W_k = flow_k + future + level_k − loss_k·ν_k                  k = protected, unprotected
    W_l = Σ_j μ_j (wedded_j + Σ_stage annuity_stage,j · w_stage)

A sex's *pools* are its ν in the two casual markets, then its μ for every kind but the first.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.compiling import bare_helper, kernel
from abm.models.search.names import ABSTINENT, MARRIAGE, MATURE, PROTECTED, UNPROTECTED, YOUNG
from abm.models.search.odds import SearchCost, search_cost
from abm.models.search.odds_table import tabled_casual_chances, tabled_chance

_PRICES = 3


class States(NamedTuple):
    """The states that a single can be in. Each array's first axis is the state."""

    sex: np.ndarray
    stage: np.ndarray
    infected: np.ndarray
    """The chance of being so."""
    traits: np.ndarray
    """Shape (state, pool): what one of them adds to each pool of their sex."""


class Prospects(NamedTuple):
    """The terms above. Each array's last axis is the state."""

    future: np.ndarray
    level: np.ndarray
    loss: np.ndarray
    wedded: np.ndarray
    annuity: np.ndarray


class Terms(NamedTuple):
    """What is on offer this quarter."""

    flow: np.ndarray
    """Utility, shape (sex, stage, activity). Marriage's is the bargain w."""
    pools: np.ndarray
    """Shape (sex, pool)."""
    casual_cost: SearchCost
    marriage_cost: SearchCost
    odds_table: np.ndarray
    limit_table: np.ndarray


@bare_helper
def _casual_gain(states: States, prospects: Prospects, terms: Terms, state: int, market: int) -> float:
    sex, stage = states.sex[state], states.stage[state]
    at_risk = prospects.level[market, state] - prospects.loss[market, state] * terms.pools[1 - sex, market]
    return terms.flow[sex, stage, market] - terms.flow[sex, stage, ABSTINENT] + at_risk


@bare_helper
def _worth_of_spouse(prospects: Prospects, flow: np.ndarray, sex: int, state: int, kind: int) -> float:
    return (
        prospects.wedded[kind, state]
        + prospects.annuity[YOUNG, kind, state] * flow[sex, YOUNG, MARRIAGE]
        + prospects.annuity[MATURE, kind, state] * flow[sex, MATURE, MARRIAGE]
    )


@bare_helper
def _worth_of_wedding(prospects: Prospects, terms: Terms, sex: int, state: int) -> float:
    worth = first = _worth_of_spouse(prospects, terms.flow, sex, state, 0)
    for kind in range(1, prospects.wedded.shape[0]):
        worth += terms.pools[1 - sex, 1 + kind] * (
            _worth_of_spouse(prospects, terms.flow, sex, state, kind) - first
        )
    return worth


@kernel
def choose(
    states: States, prospects: Prospects, terms: Terms, singles: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The best rules (state, market), each state's value, and its gain from a wedding.

    States with no `singles` are skipped, and get zeros.
    """
    rules, values, wedding_gains = np.zeros((singles.size, 3)), np.zeros(singles.size), np.zeros(singles.size)
    last_gains, protected, unprotected, cost = (np.nan, np.nan), 0.0, 0.0, 0.0
    for state in range(singles.size):
        if singles[state] == 0:
            continue
        sex, stage = states.sex[state], states.stage[state]
        gains = (
            _casual_gain(states, prospects, terms, state, PROTECTED),
            _casual_gain(states, prospects, terms, state, UNPROTECTED),
        )
        if gains != last_gains:  # those who know that they are infected all choose alike
            protected, unprotected, cost = tabled_casual_chances(
                gains[0], gains[1], terms.casual_cost, terms.odds_table, terms.limit_table
            )
            last_gains = gains
        single = terms.flow[sex, stage, ABSTINENT] + prospects.future[state]
        single += protected * gains[0] + unprotected * gains[1] - cost
        gain = wedding_gains[state] = _worth_of_wedding(prospects, terms, sex, state) - single
        marries, spent = tabled_chance(gain, terms.marriage_cost, terms.odds_table)
        rules[state, PROTECTED], rules[state, UNPROTECTED] = protected, unprotected
        rules[state, MARRIAGE], values[state] = marries, single + marries * gain - spent
    return rules, values, wedding_gains


@kernel
def value_of_rules(states: States, prospects: Prospects, terms: Terms, rules: np.ndarray) -> np.ndarray:
    """Each state's value to someone who follows `rules`, whether or not they are the best."""
    values = np.empty(states.sex.size)
    for state in range(values.size):
        sex, marries = states.sex[state], rules[state, MARRIAGE]
        single = terms.flow[sex, states.stage[state], ABSTINENT] + prospects.future[state]
        for market in (PROTECTED, UNPROTECTED):
            single += rules[state, market] * _casual_gain(states, prospects, terms, state, market)
            single -= search_cost(rules[state, market], terms.casual_cost)
        gain = _worth_of_wedding(prospects, terms, sex, state) - single
        values[state] = single + marries * gain - search_cost(marries, terms.marriage_cost)
    return values


@kernel
def fill_markets(states: States, singles: np.ndarray, rules: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matches sought, shape (sex, market), and the pools of those who seek them, shape (sex, pool)."""
    matches, pools = np.full((2, 3), 1e-300), np.zeros((2, states.traits.shape[1]))
    for state in range(singles.size):
        sex, weddings = states.sex[state], singles[state] * rules[state, MARRIAGE]
        for market in (PROTECTED, UNPROTECTED):
            casual = (singles[state] - weddings) * rules[state, market]
            matches[sex, market] += casual
            pools[sex, market] += casual * states.traits[state, market]
        matches[sex, MARRIAGE] += weddings
        for pool in range(MARRIAGE, pools.shape[1]):
            pools[sex, pool] += weddings * states.traits[state, pool]
    for sex in range(2):
        for pool in range(pools.shape[1]):
            pools[sex, pool] = min(max(pools[sex, pool] / matches[sex, min(pool, MARRIAGE)], 0.0), 1.0)
    return matches, pools


@bare_helper
def _chance_slope(chance: float, gain: float, cost: SearchCost) -> float:
    """The slope of `best_chance` in the gain, from its first-order condition."""
    root = math.sqrt(gain * gain + 4.0 * cost.tremble**2)
    smoothed = 0.5 * (root + gain) if gain > 0 else 2.0 * cost.tremble**2 / (root - gain)
    share = min(chance * root / (cost.ceiling * smoothed), 1.0)
    return chance / root * ((1.0 - share) / (cost.curvature + 2.0 * share) + 1.0 - gain / root)


@bare_helper
def _cost_curvature(chance: float, cost: SearchCost) -> float:
    """The second derivative of the cost of search, where its ceiling is 1."""
    rest, kappa = 1.0 - chance, cost.curvature
    return cost.scale * (1.0 + kappa) * (chance / rest) ** kappa * (kappa + 2.0 * chance) / (chance * rest**3)


@kernel
def market_jacobians(
    states: States,
    prospects: Prospects,
    terms: Terms,
    flow_slopes: np.ndarray,
    singles: np.ndarray,
    rules: np.ndarray,
    wedding_gains: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """How each sex's matches (sex, market, cause) and their summed traits (sex, pool, cause) respond.

    The causes are the three prices, then the other sex's pools. `flow_slopes` is that of `terms.flow` in
    each market's own price.
    """
    pools = states.traits.shape[1]
    causes = _PRICES + pools
    matches, traits = np.zeros((2, 3, causes)), np.zeros((2, pools, causes))
    gain, change = np.zeros((3, causes)), np.zeros((3, causes))
    for state in range(singles.size):
        if singles[state] == 0:
            continue
        sex, stage = states.sex[state], states.stage[state]
        protected, unprotected, marries = rules[state, 0], rules[state, 1], rules[state, MARRIAGE]
        for market in (PROTECTED, UNPROTECTED):
            gain[market, market] = flow_slopes[sex, stage, market]
            gain[market, _PRICES + market] = -prospects.loss[market, state]
            gain[MARRIAGE, market] = -rules[state, market] * gain[market, market]
            gain[MARRIAGE, _PRICES + market] = rules[state, market] * prospects.loss[market, state]
        first, bargain = _worth_of_spouse(prospects, terms.flow, sex, state, 0), 0.0
        for kind in range(1, pools - 1):
            gain[MARRIAGE, _PRICES + 1 + kind] = (
                _worth_of_spouse(prospects, terms.flow, sex, state, kind) - first
            )
        for later in (YOUNG, MATURE):
            annuity = prospects.annuity[later, 0, state]
            for kind in range(1, pools - 1):
                longer = prospects.annuity[later, kind, state] - prospects.annuity[later, 0, state]
                annuity += terms.pools[1 - sex, 1 + kind] * longer
            bargain += annuity * flow_slopes[sex, later, MARRIAGE]
        gain[MARRIAGE, MARRIAGE] = bargain

        if protected + unprotected < 1.0 - 1e-12:
            cost, across = terms.casual_cost, 0.0
            with_condom = _chance_slope(protected, _casual_gain(states, prospects, terms, state, 0), cost)
            without = _chance_slope(unprotected, _casual_gain(states, prospects, terms, state, 1), cost)
        else:  # sure of a partner, so one market's gain is the other's loss
            curvature = _cost_curvature(protected, terms.casual_cost) + _cost_curvature(
                unprotected, terms.casual_cost
            )
            with_condom = without = across = 1.0 / curvature if curvature > 0 else 0.0
        to_wed = singles[state] * _chance_slope(marries, wedding_gains[state], terms.marriage_cost)
        unwed = singles[state] * (1.0 - marries)
        for cause in range(causes):
            weddings = to_wed * gain[MARRIAGE, cause]
            change[MARRIAGE, cause] = weddings
            safe, unsafe = gain[PROTECTED, cause], gain[UNPROTECTED, cause]
            change[PROTECTED, cause] = unwed * (with_condom * safe - across * unsafe) - protected * weddings
            change[UNPROTECTED, cause] = unwed * (without * unsafe - across * safe) - unprotected * weddings
            for market in range(3):
                matches[sex, market, cause] += change[market, cause]
        for pool in range(pools):
            trait = states.traits[state, pool]
            if trait != 0:
                for cause in range(causes):
                    traits[sex, pool, cause] += trait * change[min(pool, MARRIAGE), cause]
    return matches, traits
