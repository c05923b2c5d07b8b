"""The belief model assembled. Its six shares are the pools, shape (sex, market) flattened."""

import math
from typing import NamedTuple, Self

import numpy as np

from abm.compiling import kernel
from abm.errors import InputError
from abm.models.beliefs.distribution import LifeCourse, add_stationary_totals, follow_cohort
from abm.models.beliefs.grid import TABLE_POINTS, belief_grid
from abm.models.beliefs.household import Prospects, casual_terms, rules_between, solve_household
from abm.models.beliefs.marriage import chain_weights, couple_paths, duration_bins, marriage_terms
from abm.models.beliefs.parameters import BeliefParameters
from abm.models.search import names as n
from abm.models.search.economy import Economy, Outcome
from abm.models.search.moments import society_moments
from abm.models.search.odds import SearchCost
from abm.models.solution import PolicyColumns

_COARSE_POINTS = 25


class _Setting(NamedTuple):
    """What does not change while an equilibrium is sought."""

    grid: np.ndarray
    weights: np.ndarray
    bins: np.ndarray
    births: np.ndarray
    risks: np.ndarray
    symptoms: float
    divorce: float
    aids: float
    life: LifeCourse
    casual_cost: SearchCost
    marriage_cost: SearchCost
    tolerance: float


def assumed_spouse_risks(parameters: BeliefParameters) -> np.ndarray:
    """By own sex: the chance of infecting one's spouse in a quarter."""
    own = parameters.transmission.risks()[:, n.MARRIAGE]
    return (own if parameters.conventions.couple_transmission == "own" else own[::-1]).copy()


def type_shares(parameters: BeliefParameters) -> np.ndarray:
    births = np.array([kind.births for kind in parameters.types.values()])
    return births / births.sum()


class BeliefEconomy(Economy):
    share_count = 6
    usual_starts = 5
    coarse_tremble = 0.01
    infected_shares = tuple(range(6))

    def __init__(self, parameters: BeliefParameters, *, coarse: bool = False) -> None:
        super().__init__(parameters, coarse=coarse)
        hazards, types = parameters.per_quarter, parameters.types.values()
        points = _COARSE_POINTS if coarse else parameters.solver.grid_points
        quarters = _longest_marriage(parameters, negligible=1e-6 if coarse else 1e-10)
        young = (1 - hazards.death) * np.array([1.0, *(kind.discount_young for kind in types)])
        mature = (1 - hazards.death) * np.array([1.0, *(kind.discount_mature for kind in types)])
        self._setting = _Setting(
            belief_grid(points),
            chain_weights(young, mature, hazards.maturing, quarters),
            duration_bins(quarters, resolution=min(points // 8, 12)),
            type_shares(parameters),
            parameters.transmission.risks(),
            hazards.symptoms,
            hazards.divorce,
            parameters.utility.aids,
            LifeCourse(hazards.death, hazards.aids_death, hazards.maturing, parameters.births.mature_share),
            *self.search_costs(divisor=1.0, ceiling=1.0),
            tolerance=1e-11 if coarse else 1e-14,
        )
        self._spouse_risks = assumed_spouse_risks(parameters)
        self._values = np.zeros((2, len(types), 2, points))

    def expected_shares(self, casual_pool: float, marriage_pool: float) -> np.ndarray:
        return np.array([casual_pool, casual_pool, marriage_pool] * 2)

    def respond(self, prices: np.ndarray, shares: np.ndarray, *, others: Self | None = None) -> Outcome:
        """Rules have shape (sex, type, stage, belief, market); the groups are the sexes."""
        frozen = self._frozen_rules is not None
        rules = np.empty((*self._values.shape, 3)) if self._frozen_rules is None else self._frozen_rules
        flow, spouse_risks = self.flow_utility(prices), (others or self)._spouse_risks
        totals = np.zeros((2, n.TOTALS))
        if not _fill_totals(totals, self._setting, flow, shares, spouse_risks, frozen, self._values, rules):
            self._values[:], totals[:] = 0.0, np.nan
        return Outcome(totals, rules, self._values.copy())

    def by_sex(self, totals: np.ndarray) -> np.ndarray:
        return totals

    def realised_shares(self, totals: np.ndarray) -> np.ndarray:
        return (totals[:, n.INFECTED_MATCHES : n.INFECTED_MATCHES + 3] / totals[:, :3]).ravel()

    def moments(self, prices: np.ndarray, shares: np.ndarray, outcome: Outcome) -> dict[str, float]:
        return society_moments(outcome.totals, self.transfers(prices))

    def policy_columns(self, prices: np.ndarray, shares: np.ndarray) -> PolicyColumns:
        values, flow = self.respond(prices, shares).values, self.flow_utility(prices)
        beliefs = belief_grid(TABLE_POINTS)
        rules, worth = (
            np.empty((*values.shape[:3], TABLE_POINTS, 3)),
            np.empty((*values.shape[:3], TABLE_POINTS)),
        )
        for sex in (n.MEN, n.WOMEN):
            prospects = _prospects(self._setting, sex, flow, shares, self._spouse_risks, beliefs)
            for kind, stage in np.ndindex(values.shape[1:3]):
                at = (sex, kind, stage)
                rules[at], worth[at] = rules_between(prospects, kind + 1, stage, values[sex, kind])
        sexes, kinds, stages, points = np.indices(worth.shape).reshape(4, -1)
        return {
            "sex": np.array(n.SEXES)[sexes],
            "type": np.array(list(self.parameters.types))[kinds],
            "discount_state": np.array(n.STAGES)[stages],
            "belief_infected": beliefs[points],
            **{f"chance_{market}": rules[..., index].ravel() for index, market in enumerate(n.MARKETS)},
            "value": worth.ravel(),
        }

    def cohort(self, shares: np.ndarray, rules: np.ndarray, quarters: int) -> np.ndarray:
        setting = self._setting
        counts = np.zeros((2, quarters, n.COHORT_COUNTS))
        for sex in (n.MEN, n.WOMEN):
            pools = shares.reshape(2, 3)[1 - sex]
            casual = casual_terms(setting.risks[sex] * pools, setting.symptoms, setting.grid, setting.grid)
            paths = _paths(setting, sex, pools[n.MARRIAGE], self._spouse_risks)
            for kind, births in enumerate(setting.births):
                counts[sex] += births * follow_cohort(
                    casual, paths, rules[sex, kind], setting.life, setting.grid, quarters
                )
        return counts

    def freeze(self, baseline: Self, rules: np.ndarray) -> None:
        names = list(baseline.parameters.types)
        if not set(self.parameters.types) <= set(names) or rules.shape[3] != self._values.shape[3]:
            raise InputError(
                "to freeze behaviour, a policy must keep the baseline's types and solver.grid_points."
            )
        self._frozen_rules = rules.take([names.index(name) for name in self.parameters.types], axis=1)


def _longest_marriage(parameters: BeliefParameters, negligible: float) -> int:
    lasts = (1 - parameters.per_quarter.divorce) * (1 - parameters.per_quarter.death)
    quarters = math.ceil(math.log(negligible) / math.log(lasts)) if lasts > 0 else 1
    horizon = parameters.conventions.marriage_horizon
    return quarters if horizon == "none" else min(quarters, horizon)


@kernel
def _paths(setting: _Setting, sex: int, pool: float, spouse_risks: np.ndarray) -> np.ndarray:
    own_risk, quarters = setting.risks[sex, n.MARRIAGE], setting.bins[-1]
    return couple_paths(pool, own_risk, spouse_risks[sex], setting.symptoms, setting.divorce, quarters)


@kernel
def _prospects(
    setting: _Setting,
    sex: int,
    flow: np.ndarray,
    shares: np.ndarray,
    spouse_risks: np.ndarray,
    beliefs: np.ndarray,
) -> Prospects:
    risks = np.empty(3)
    for market in range(3):
        risks[market] = setting.risks[sex, market] * shares[3 * (1 - sex) + market]
    paths = _paths(setting, sex, shares[3 * (1 - sex) + n.MARRIAGE], spouse_risks)
    return Prospects(
        casual_terms(risks, setting.symptoms, beliefs, setting.grid),
        marriage_terms(paths, setting.weights, setting.bins, beliefs, setting.grid),
        flow[sex],
        setting.aids,
        setting.weights[1],
        setting.casual_cost,
        setting.marriage_cost,
    )


@kernel
def _fill_totals(
    totals: np.ndarray,
    setting: _Setting,
    flow: np.ndarray,
    shares: np.ndarray,
    spouse_risks: np.ndarray,
    frozen: bool,
    values: np.ndarray,
    rules: np.ndarray,
) -> bool:
    for sex in range(2):
        prospects = _prospects(setting, sex, flow, shares, spouse_risks, setting.grid)
        for kind, births in enumerate(setting.births):
            value, rule = values[sex, kind], rules[sex, kind]
            if not solve_household(prospects, kind + 1, frozen, setting.tolerance, value, rule):
                return False
            add_stationary_totals(totals[sex], prospects, rule, births, setting.life, setting.grid)
            mature = setting.life.born_mature
            totals[sex, n.NEWBORN_VALUE] += births * (
                mature * value[n.MATURE, 0] + (1 - mature) * value[n.YOUNG, 0]
            )
    return True
