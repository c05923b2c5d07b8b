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

from typing import Any

import numpy as np

from abm.compiling import bare_helper, bare_kernel
from abm.models.known_status.transitions import HEALTHY, KINDS, Transitions
from abm.models.search.names import (
    ABSTINENT,
    CASUAL_OUTCOMES,
    MARRIAGE,
    MATURE,
    YOUNG,
)
from abm.models.search.odds import SearchCost, search_cost
from abm.models.search.odds_table import odds_table, tabled_chance

_MAX_ITERATIONS = 100

# A person's working, in the state being solved. Each W, by activity, and each M, by kind of spouse, is a
# level plus a slope times V. `married` is M in the states already solved, by stage, status and kind.
_SCRATCH = np.dtype(
    [
        ("level", float, 4),
        ("slope", float, 4),
        ("married_level", float, KINDS),
        ("married_slope", float, KINDS),
        ("married", float, (2, 3, KINDS)),
        ("casual_surplus", float),
        ("is_solved", bool),
    ],
    align=True,
)


@bare_helper
def stage_chance(stage: int, later: int, maturing: float) -> float:
    """The chance of being in the `later` stage next quarter, which must not be before `stage`."""
    if stage == MATURE:
        return 1.0
    return maturing if later == MATURE else 1.0 - maturing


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
    odds = odds_table(costs[0].curvature), odds_table(costs[1].curvature)
    scratch = np.empty(len(values), _SCRATCH)
    return _solve_states(moves, flow, aids, discounts, maturing, costs, odds, frozen, values, rules, scratch)


@bare_kernel
def _solve_states(
    moves: Transitions,
    flow: np.ndarray,
    aids: float,
    discounts: np.ndarray,
    maturing: float,
    costs: tuple[SearchCost, SearchCost],
    odds: tuple[np.ndarray, np.ndarray],
    frozen: bool,
    values: np.ndarray,
    rules: np.ndarray,
    scratch: np.ndarray,
) -> bool:
    """Solve each state for everyone. People take Newton's steps in turn, which lets those overlap."""
    for stage in range(MATURE, YOUNG - 1, -1):
        for status in range(2, -1, -1):
            for person in range(scratch.size):
                own, discount = scratch[person], discounts[person, stage]
                _look_ahead(own, moves, flow[stage], aids, discount, maturing, stage, status, values[person])
                _repeat_state(own, moves, discount * stage_chance(stage, stage, maturing), status)
                own.is_solved = False

            unsolved, iteration = scratch.size, 0
            while unsolved:
                if iteration == _MAX_ITERATIONS:
                    return False
                for person in range(scratch.size):
                    own, value = scratch[person], values[person, stage, status]
                    rule = rules[person, stage, status]
                    if own.is_solved:
                        continue
                    if status == HEALTHY or iteration == 0:  # the infected risk nothing, whatever their V
                        _choose_casual(own, value, costs[0], odds[0], frozen, rule)
                    values[person, stage, status] = _improve(own, value, costs[1], odds[1], frozen, rule)
                    unsolved -= own.is_solved
                iteration += 1

            for person in range(scratch.size):
                own, value = scratch[person], values[person, stage, status]
                for kind in range(KINDS):
                    own.married[stage, status, kind] = (
                        own.married_level[kind] + own.married_slope[kind] * value
                    )
    return True


@bare_helper
def _look_ahead(
    own: Any,
    moves: Transitions,
    flow: np.ndarray,
    aids: float,
    discount: float,
    maturing: float,
    stage: int,
    status: int,
    values: np.ndarray,
) -> None:
    """Set each level to the worth of this quarter and of the later states that it can lead to."""
    sickens = discount * moves.symptoms[status] * aids
    for activity in CASUAL_OUTCOMES:
        own.level[activity] = flow[activity] + sickens
    for kind in range(KINDS):
        own.married_level[kind] = flow[MARRIAGE] + sickens

    for later_stage in range(stage, 2):
        weight = discount * stage_chance(stage, later_stage, maturing)
        for later in range(status + (later_stage == stage), min(status + 2, 3)):
            single = values[later_stage, later]
            for activity in CASUAL_OUTCOMES:
                own.level[activity] += weight * moves.casual[activity, status, later] * single
            for kind in range(KINDS):
                ahead = moves.ends[kind, status] * single
                for next_kind in range(kind, KINDS):
                    ahead += moves.lasts[kind, status, next_kind] * own.married[later_stage, later, next_kind]
                own.married_level[kind] += weight * moves.married[kind, status, later] * ahead


@bare_helper
def _repeat_state(own: Any, moves: Transitions, same_stage: float, status: int) -> None:
    """Add the worth of staying in this stage and status, which gives the slopes and a wedding's W."""
    for activity in CASUAL_OUTCOMES:
        own.slope[activity] = same_stage * moves.casual[activity, status, status]
    wedding_level = wedding_slope = 0.0
    for kind in range(KINDS - 1, -1, -1):
        stays = same_stage * moves.married[kind, status, status]
        level, slope = own.married_level[kind], stays * moves.ends[kind, status]
        for next_kind in range(kind + 1, KINDS):
            level += stays * moves.lasts[kind, status, next_kind] * own.married_level[next_kind]
            slope += stays * moves.lasts[kind, status, next_kind] * own.married_slope[next_kind]
        repeats = 1.0 / (1.0 - stays * moves.lasts[kind, status, kind])
        own.married_level[kind], own.married_slope[kind] = level * repeats, slope * repeats
        wedding_level += moves.spouses[kind] * own.married_level[kind]
        wedding_slope += moves.spouses[kind] * own.married_slope[kind]
    own.level[MARRIAGE], own.slope[MARRIAGE] = wedding_level, wedding_slope


@bare_helper
def _search(
    gain: float, cost: SearchCost, odds: np.ndarray, frozen: bool, chance: float
) -> tuple[float, float]:
    """The best chance of a match, or the `chance` given if `frozen`, and what it gains net of its cost."""
    chance, spent = (chance, search_cost(chance, cost)) if frozen else tabled_chance(gain, cost, odds)
    return chance, chance * gain - spent


@bare_helper
def _choose_casual(
    own: Any, value: float, cost: SearchCost, odds: np.ndarray, frozen: bool, rule: np.ndarray
) -> None:
    """Fill in the casual part of the `rule`, and S − W_a, given V."""
    own.casual_surplus = 0.0
    for market in range(MARRIAGE):
        gain = own.level[market] - own.level[ABSTINENT] + (own.slope[market] - own.slope[ABSTINENT]) * value
        rule[market], surplus = _search(gain, cost, odds, frozen, rule[market])
        own.casual_surplus += surplus


@bare_helper
def _improve(
    own: Any, value: float, cost: SearchCost, odds: np.ndarray, frozen: bool, rule: np.ndarray
) -> float:
    """Choose whether to marry, and give V after one of Newton's steps."""
    level, slope = own.level, own.slope
    single, single_slope = level[ABSTINENT] + slope[ABSTINENT] * value + own.casual_surplus, slope[ABSTINENT]
    for market in range(MARRIAGE):
        single_slope += rule[market] * (slope[market] - slope[ABSTINENT])
    marries, surplus = _search(
        level[MARRIAGE] + slope[MARRIAGE] * value - single, cost, odds, frozen, rule[MARRIAGE]
    )
    rule[MARRIAGE], gap = marries, single + surplus - value
    value += gap / (1.0 - single_slope - marries * (slope[MARRIAGE] - single_slope))
    own.is_solved = abs(gap) <= 1e-14 * (1.0 + abs(value) + abs(level[ABSTINENT]))
    return value
