"""Where the rules lead: the stationary totals of a group, and a cohort quarter by quarter."""

from typing import NamedTuple

import numpy as np

from abm.compiling import helper, kernel
from abm.models.known_status.household import stage_chance
from abm.models.known_status.transitions import HEALTHY, KINDS, TREATED, UNTREATED, Transitions
from abm.models.search import names as n


class LifeCourse(NamedTuple):
    death: float
    symptomatic_death: float
    maturing: float


@helper
def _fill_chances(chances: np.ndarray, rule: np.ndarray) -> None:
    """Each activity's chance for someone who starts the quarter single."""
    unmarried = 1.0 - rule[n.MARRIAGE]
    chances[n.MARRIAGE] = rule[n.MARRIAGE]
    chances[n.PROTECTED] = unmarried * rule[n.PROTECTED]
    chances[n.UNPROTECTED] = unmarried * rule[n.UNPROTECTED]
    chances[n.ABSTINENT] = unmarried * (1.0 - rule[n.PROTECTED] - rule[n.UNPROTECTED])


@kernel
def stationary_totals(moves: Transitions, rules: np.ndarray, life: LifeCourse) -> np.ndarray:
    """Totals per birth. States are solved first to last; within one, couples are linear in singles."""
    totals, lives = np.zeros(n.TOTALS), 1.0 - life.death
    single_inflow, married_inflow = np.empty((2, 3)), np.empty((2, 3, KINDS))
    chances, married, per_single = np.empty(4), np.empty(KINDS), np.empty(KINDS)
    sickening = 0.0
    for person in range(rules.shape[0]):
        single_inflow[:], married_inflow[:] = 0.0, 0.0
        single_inflow[n.YOUNG, HEALTHY] = 1.0 / rules.shape[0]
        for stage in (n.YOUNG, n.MATURE):
            same_stage = lives * stage_chance(stage, stage, life.maturing)
            for status in range(3):
                rule = rules[person, stage, status]
                _fill_chances(chances, rule)
                inflow, returns = single_inflow[stage, status], 0.0
                for activity in n.CASUAL_OUTCOMES:
                    returns += same_stage * chances[activity] * moves.casual[activity, status, status]
                for kind in range(KINDS):
                    married[kind] = married_inflow[stage, status, kind]
                    per_single[kind] = chances[n.MARRIAGE] * moves.spouses[kind]
                    for earlier in range(kind):
                        moved = (
                            same_stage
                            * moves.married[earlier, status, status]
                            * moves.lasts[earlier, status, kind]
                        )
                        married[kind] += moved * married[earlier]
                        per_single[kind] += moved * per_single[earlier]
                    stays = same_stage * moves.married[kind, status, status]
                    repeats = 1.0 / (1.0 - stays * moves.lasts[kind, status, kind])
                    married[kind] *= repeats
                    per_single[kind] *= repeats
                    inflow += stays * moves.ends[kind, status] * married[kind]
                    returns += stays * moves.ends[kind, status] * per_single[kind]
                singles = inflow / (1.0 - returns)
                for kind in range(KINDS):
                    married[kind] += per_single[kind] * singles

                for later_stage in range(stage, 2):
                    weight = lives * stage_chance(stage, later_stage, life.maturing)
                    for later in range(status + (later_stage == stage), 3):
                        for activity in n.CASUAL_OUTCOMES:
                            moved = singles * chances[activity] * moves.casual[activity, status, later]
                            single_inflow[later_stage, later] += weight * moved
                        for kind in range(KINDS):
                            moved = weight * married[kind] * moves.married[kind, status, later]
                            single_inflow[later_stage, later] += moved * moves.ends[kind, status]
                            for next_kind in range(kind, KINDS):
                                married_inflow[later_stage, later, next_kind] += (
                                    moved * moves.lasts[kind, status, next_kind]
                                )

                everyone = _add_state(totals, moves, status, rule, chances, singles, married)
                sickening += lives * everyone * moves.symptoms[status]

    totals[n.SYMPTOMATIC] = sickening / life.symptomatic_death
    totals[n.AIDS_DEATHS] = totals[n.SYMPTOMATIC] * (life.symptomatic_death - life.death)
    totals[n.OTHER_DEATHS] = life.death * (totals[n.SINGLES] + totals[n.MARRIED] + totals[n.SYMPTOMATIC])
    totals[n.BIRTHS] = 1.0
    return totals


@helper
def _add_state(
    totals: np.ndarray,
    moves: Transitions,
    status: int,
    rule: np.ndarray,
    chances: np.ndarray,
    singles: float,
    married: np.ndarray,
) -> float:
    """Add the people of one state to the totals, and return how many they are."""
    everyone = unmarried = singles * (1.0 - chances[n.MARRIAGE])
    totals[n.SINGLES] += unmarried
    totals[n.SINGLES_ACTIVE_IN_YEAR] += unmarried * (
        1.0 - (1.0 - rule[n.PROTECTED] - rule[n.UNPROTECTED]) ** 4
    )
    for market in (n.PROTECTED, n.UNPROTECTED, n.MARRIAGE):
        matches = singles * chances[market]
        totals[market] += matches
        totals[n.INFECTED_MATCHES + market] += matches * (status != HEALTHY)
        totals[n.TREATED_MATCHES + market] += matches * (status == TREATED)
        if status == HEALTHY and market != n.MARRIAGE:
            totals[n.INFECTIONS] += matches * moves.casual[market, HEALTHY, UNTREATED]
    for kind in range(KINDS):
        everyone += married[kind]
        totals[n.MARRIED] += married[kind]
        if status == HEALTHY:
            totals[n.INFECTIONS] += married[kind] * moves.married[kind, HEALTHY, UNTREATED]
    totals[n.INFECTED] += everyone * (status != HEALTHY)
    totals[n.TREATED] += everyone * (status == TREATED)
    return everyone


# A cohort's states within a stage and status: married to each kind of spouse, then these.
_NEVER_MARRIED, _SINGLE_AGAIN = KINDS, KINDS + 1


def follow_cohort(moves: Transitions, rules: np.ndarray, life: LifeCourse, quarters: int) -> np.ndarray:
    """Expected numbers per entrant, shape (quarter, count), by a transition matrix per level of patience."""
    people, places = rules.shape[0], KINDS + 2
    marries = rules[..., n.MARRIAGE, None]
    weddings = np.zeros((people, 2, 3, places, places))
    weddings[..., range(KINDS), range(KINDS)] = 1
    for single in (_NEVER_MARRIED, _SINGLE_AGAIN):
        weddings[..., single, :KINDS] = marries * moves.spouses
        weddings[..., single, single] = 1 - marries[..., 0]

    casual = rules[..., : n.MARRIAGE]
    progress = np.einsum("pask,kst->past", casual, moves.casual[: n.MARRIAGE])
    progress += (1 - casual.sum(axis=-1, keepdims=True)) * moves.casual[n.ABSTINENT]
    rest = np.zeros((people, 2, 3, places, 3, places))
    rest[:, :, :, :KINDS, :, :KINDS] = np.einsum("jst,jsk->sjtk", moves.married, moves.lasts)
    rest[:, :, :, :KINDS, :, _SINGLE_AGAIN] = np.einsum("jst,js->sjt", moves.married, moves.ends)
    for single in (_NEVER_MARRIED, _SINGLE_AGAIN):
        rest[:, :, :, single, :, single] = progress
    ageing = (1 - life.death) * np.array([[1 - life.maturing, life.maturing], [0, 1]])
    step = np.einsum("pasjtk,ab,pbtkl->pasjbtl", rest, ageing, weddings, optimize=True)
    step = step.reshape(people, 6 * places, 6 * places)

    # People are counted after this quarter's weddings.
    masses = np.zeros((people, 2, 3, places))
    masses[:, n.YOUNG, HEALTHY] = weddings[:, n.YOUNG, HEALTHY, _NEVER_MARRIED] / people
    history = np.empty((quarters, people, 1, 6 * places))
    history[0] = masses.reshape(people, 1, -1)
    for quarter in range(1, quarters):
        np.matmul(history[quarter - 1], step, out=history[quarter])
    states = history.sum(axis=1).reshape(quarters, 2, 3, places).sum(axis=1)

    sickening = (1 - life.death) * np.einsum("qsj,s->qj", states, moves.symptoms)
    symptomatic = np.zeros((quarters, places))
    for quarter in range(1, quarters):
        symptomatic[quarter] = (
            symptomatic[quarter - 1] * (1 - life.symptomatic_death) + sickening[quarter - 1]
        )

    counts = np.empty((quarters, n.COHORT_COUNTS))
    counts[:, n.COHORT_ALIVE] = states.sum(axis=(1, 2)) + symptomatic.sum(axis=1)
    counts[:, n.COHORT_INFECTED] = states[:, UNTREATED:].sum(axis=(1, 2)) + symptomatic.sum(axis=1)
    counts[:, n.COHORT_MARRIED] = states[:, :, :KINDS].sum(axis=(1, 2))
    counts[:, n.COHORT_NEVER_MARRIED] = (
        states[:, :, _NEVER_MARRIED].sum(axis=1) + symptomatic[:, _NEVER_MARRIED]
    )
    return counts
