"""Where the rules lead: the stationary totals of a group, and a cohort quarter by quarter."""

from typing import Any, NamedTuple

import numpy as np

from abm.compiling import bare_helper, bare_kernel
from abm.models.known_status.household import stage_chance
from abm.models.known_status.transitions import HEALTHY, KINDS, TREATED, UNTREATED, Transitions
from abm.models.search import names as n


class Demography(NamedTuple):
    death: float
    symptomatic_death: float
    maturing: float


def stationary_totals(moves: Transitions, rules: np.ndarray, life: Demography) -> np.ndarray:
    """A group's totals per birth. `rules` have shape (patience, stage, status, market)."""
    totals = np.zeros(n.TOTALS)
    _add_totals(totals, moves, rules, life, np.zeros(1, _SCRATCH))
    return totals


# The first two axes of each are a state: a stage and a status.
_SCRATCH = np.dtype(
    [
        ("married", float, (2, 3, 2, 3, KINDS)),  # per wedding: quarters in each state, by kind of spouse
        ("returns", float, (2, 3, 2, 3)),  # per wedding: the chance of being single again in each state
        ("inflow", float, (2, 3)),  # of singles of one level of patience, from earlier states
        ("weddings", float, (2, 3)),
        ("unwed", float, (2, 3)),
    ]
)


@bare_kernel
def _add_totals(
    totals: np.ndarray, moves: Transitions, rules: np.ndarray, life: Demography, scratch: np.ndarray
) -> None:
    """Add up the group. Patience does not affect a marriage, so weddings are followed once for everyone."""
    work = scratch[0]
    for stage in range(2):
        for status in range(3):
            _follow_wedding(
                work.married[stage, status], work.returns[stage, status], moves, life, stage, status
            )
    for person in range(rules.shape[0]):
        _add_singles(totals, work, moves, rules[person], life, 1.0 / rules.shape[0])

    sickening = 0.0
    for stage in range(2):
        for status in range(3):
            everyone = _add_state(totals, work, moves, stage, status)
            sickening += (1.0 - life.death) * everyone * moves.symptoms[status]
    totals[n.SYMPTOMATIC] = sickening / life.symptomatic_death
    totals[n.AIDS_DEATHS] = totals[n.SYMPTOMATIC] * (life.symptomatic_death - life.death)
    totals[n.OTHER_DEATHS] = life.death * (totals[n.SINGLES] + totals[n.MARRIED] + totals[n.SYMPTOMATIC])
    totals[n.BIRTHS] = 1.0


@bare_helper
def _follow_wedding(
    married: np.ndarray,
    returns: np.ndarray,
    moves: Transitions,
    life: Demography,
    wed_stage: int,
    wed_status: int,
) -> None:
    """Add up one marriage's quarters and its end. Stage, status and kind never move back."""
    lives = 1.0 - life.death
    for kind in range(KINDS):
        married[wed_stage, wed_status, kind] = moves.spouses[kind]
    for stage in range(wed_stage, 2):
        for status in range(wed_status, 3):
            for kind in range(KINDS):
                stays = (
                    lives * stage_chance(stage, stage, life.maturing) * moves.married[kind, status, status]
                )
                quarters = married[stage, status, kind] / (1.0 - stays * moves.lasts[kind, status, kind])
                for later_stage in range(stage, 2):
                    survive = quarters * lives * stage_chance(stage, later_stage, life.maturing)
                    for later in range(status, min(status + 2, 3)):
                        moved = survive * moves.married[kind, status, later]
                        returns[later_stage, later] += moved * moves.ends[kind, status]
                        for next_kind in range(kind, KINDS):
                            married[later_stage, later, next_kind] += (
                                moved * moves.lasts[kind, status, next_kind]
                            )
                married[stage, status, kind] = quarters


@bare_helper
def _add_singles(
    totals: np.ndarray, work: Any, moves: Transitions, rules: np.ndarray, life: Demography, births: float
) -> None:
    """Add the singles of one level of patience to the totals and to `work`, first state to last."""
    inflow, lives = work.inflow, 1.0 - life.death
    inflow[n.YOUNG, HEALTHY] = births
    for stage in range(2):
        for status in range(3):
            rule, returns = rules[stage, status], work.returns[stage, status]
            marries, abstains = rule[n.MARRIAGE], 1.0 - rule[n.PROTECTED] - rule[n.UNPROTECTED]
            unwed = 1.0 - marries
            chances = (unwed * rule[n.PROTECTED], unwed * rule[n.UNPROTECTED], marries, unwed * abstains)
            keeps_status = moves_on = 0.0
            for activity in n.CASUAL_OUTCOMES:
                keeps_status += lives * chances[activity] * moves.casual[activity, status, status]
                if status != TREATED:
                    moves_on += lives * chances[activity] * moves.casual[activity, status, status + 1]

            repeats = (
                stage_chance(stage, stage, life.maturing) * keeps_status + marries * returns[stage, status]
            )
            singles = inflow[stage, status] / (1.0 - repeats)
            for later_stage in range(stage, 2):
                ages = stage_chance(stage, later_stage, life.maturing)
                for later in range(status, 3):
                    casual = keeps_status if later == status else moves_on if later == status + 1 else 0.0
                    inflow[later_stage, later] += singles * (
                        ages * casual + marries * returns[later_stage, later]
                    )
            inflow[stage, status] = 0.0

            work.weddings[stage, status] += singles * marries
            work.unwed[stage, status] += singles * unwed
            totals[n.SINGLES_ACTIVE_IN_YEAR] += singles * unwed * (1.0 - abstains**4)
            for market in range(n.MARRIAGE + 1):
                matches = singles * chances[market]
                totals[market] += matches
                totals[n.INFECTED_MATCHES + market] += matches * (status != HEALTHY)
                totals[n.TREATED_MATCHES + market] += matches * (status == TREATED)
                if status == HEALTHY and market != n.MARRIAGE:
                    totals[n.INFECTIONS] += matches * moves.casual[market, HEALTHY, UNTREATED]


@bare_helper
def _add_state(totals: np.ndarray, work: Any, moves: Transitions, stage: int, status: int) -> float:
    """Add the people of one state to the totals, and return how many they are."""
    everyone = work.unwed[stage, status]
    totals[n.SINGLES] += everyone
    for kind in range(KINDS):
        married = 0.0
        for wed_stage in range(stage + 1):
            for wed_status in range(status + 1):
                weddings = work.weddings[wed_stage, wed_status]
                married += weddings * work.married[wed_stage, wed_status, stage, status, kind]
        everyone += married
        totals[n.MARRIED] += married
        if status == HEALTHY:
            totals[n.INFECTIONS] += married * moves.married[kind, HEALTHY, UNTREATED]
    totals[n.INFECTED] += everyone * (status != HEALTHY)
    totals[n.TREATED] += everyone * (status == TREATED)
    return everyone


# A cohort's states within a stage and status: married to each kind of spouse, then these.
_NEVER_MARRIED, _SINGLE_AGAIN = KINDS, KINDS + 1


def follow_cohort(moves: Transitions, rules: np.ndarray, life: Demography, quarters: int) -> np.ndarray:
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
