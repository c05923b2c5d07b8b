"""One person's problem when they know their status.

With β the discount factor, h the chances of each next status, m of the marriage going on, and a bar
for the average over next quarter's stage,

    W_k  = flow_k + β[α_s A + Σ h V̄(s')]                                 k = protected, unprotected, abstinent
    M(j) = flow_l + β[α_s A + Σ h (Σ m M̄(s', j') + (1 − Σ m) V̄(s'))]     for a spouse of kind j
    S    = W_a + Σ_k max [π_k (W_k − W_a) − C(π_k)]
    V    = S + max [π_l (Σ μ_j M(j) − S) − C(π_l)]

Stage, status and kind never move back, so states are solved last to first. Within one, every W and M
is linear in its own V, which leaves one equation for Newton's method.
"""

import numpy as np

from abm.compiling import helper, kernel
from abm.models.known_status.transitions import KINDS, Transitions
from abm.models.search.names import (
    ABSTINENT,
    CASUAL_OUTCOMES,
    MARRIAGE,
    MATURE,
    PROTECTED,
    UNPROTECTED,
    YOUNG,
)
from abm.models.search.odds import SearchCost, best_chance, search_cost

_MOST_ITERATIONS = 100


@helper
def stage_chance(stage: int, later: int, maturing: float) -> float:
    """For `later` ≥ `stage`."""
    if stage == MATURE:
        return 1.0
    return maturing if later == MATURE else 1.0 - maturing


@kernel
def solve_households(
    moves: Transitions,
    flow: np.ndarray,
    aids: float,
    discounts: np.ndarray,
    maturing: float,
    costs: tuple[SearchCost, SearchCost],
    frozen: bool,
    values: np.ndarray,
    rules: np.ndarray,
) -> bool:
    """Improve `values` (patience, stage, status) in place and fill `rules`. True if converged.

    `flow` has shape (stage, activity) and `discounts` (patience, stage).
    """
    married = np.empty((2, 3, KINDS))
    level, slope = np.empty(4), np.empty(4)  # W = level + slope·V, by activity
    married_level, married_slope = np.empty(KINDS), np.empty(KINDS)
    for person in range(values.shape[0]):
        for stage in (MATURE, YOUNG):
            discount = discounts[person, stage]
            same_stage = discount * stage_chance(stage, stage, maturing)
            for status in range(2, -1, -1):
                sickens = discount * moves.symptoms[status] * aids
                for activity in CASUAL_OUTCOMES:
                    level[activity] = flow[stage, activity] + sickens
                    slope[activity] = same_stage * moves.casual[activity, status, status]
                married_level[:] = flow[stage, MARRIAGE] + sickens

                for later_stage in range(stage, 2):
                    weight = discount * stage_chance(stage, later_stage, maturing)
                    for later in range(status + (later_stage == stage), 3):
                        single = values[person, later_stage, later]
                        for activity in CASUAL_OUTCOMES:
                            level[activity] += weight * moves.casual[activity, status, later] * single
                        for kind in range(KINDS):
                            ahead = moves.ends[kind, status] * single
                            for next_kind in range(kind, KINDS):
                                ahead += (
                                    moves.lasts[kind, status, next_kind]
                                    * married[later_stage, later, next_kind]
                                )
                            married_level[kind] += weight * moves.married[kind, status, later] * ahead

                level[MARRIAGE] = slope[MARRIAGE] = 0.0
                for kind in range(KINDS - 1, -1, -1):
                    stays = same_stage * moves.married[kind, status, status]
                    married_slope[kind] = stays * moves.ends[kind, status]
                    for next_kind in range(kind + 1, KINDS):
                        married_level[kind] += (
                            stays * moves.lasts[kind, status, next_kind] * married_level[next_kind]
                        )
                        married_slope[kind] += (
                            stays * moves.lasts[kind, status, next_kind] * married_slope[next_kind]
                        )
                    repeats = 1.0 / (1.0 - stays * moves.lasts[kind, status, kind])
                    married_level[kind] *= repeats
                    married_slope[kind] *= repeats
                    level[MARRIAGE] += moves.spouses[kind] * married_level[kind]
                    slope[MARRIAGE] += moves.spouses[kind] * married_slope[kind]

                guess, rule = values[person, stage, status], rules[person, stage, status]
                value = values[person, stage, status] = _solve_state(level, slope, costs, frozen, guess, rule)
                if np.isnan(value):
                    return False
                for kind in range(KINDS):
                    married[stage, status, kind] = married_level[kind] + married_slope[kind] * value
    return True


@helper
def _net_gain(gain: float, cost: SearchCost, frozen: bool, rule: np.ndarray, market: int) -> float:
    if frozen:
        return rule[market] * gain - search_cost(rule[market], cost)
    rule[market], spent = best_chance(gain, cost)
    return rule[market] * gain - spent


@helper
def _solve_state(
    level: np.ndarray,
    slope: np.ndarray,
    costs: tuple[SearchCost, SearchCost],
    frozen: bool,
    value: float,
    rule: np.ndarray,
) -> float:
    for _ in range(_MOST_ITERATIONS):
        single = abstinent = level[ABSTINENT] + slope[ABSTINENT] * value
        single_slope = slope[ABSTINENT]
        for market in (PROTECTED, UNPROTECTED):
            single += _net_gain(
                level[market] + slope[market] * value - abstinent, costs[0], frozen, rule, market
            )
            single_slope += rule[market] * (slope[market] - slope[ABSTINENT])
        gain = level[MARRIAGE] + slope[MARRIAGE] * value - single
        gap = single + _net_gain(gain, costs[1], frozen, rule, MARRIAGE) - value
        value += gap / (1.0 - single_slope - rule[MARRIAGE] * (slope[MARRIAGE] - single_slope))
        if abs(gap) <= 1e-14 * (1.0 + abs(value) + abs(level[ABSTINENT])):
            return value
    return np.nan
