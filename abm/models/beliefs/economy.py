"""The belief model assembled. Its six shares are the pools, shape (sex, market) flattened."""

import math
from typing import NamedTuple, Self

import numpy as np

from abm.compiling import bare_kernel
from abm.errors import InputError
from abm.models.beliefs.distribution import Demography, add_totals, follow_cohort
from abm.models.beliefs.grid import TABLE_POINTS, belief_grid
from abm.models.beliefs.household import (
    ChoiceTables,
    Prospects,
    casual_terms,
    choice_tables,
    improve_values,
    rules_between,
)
from abm.models.beliefs.marriage import (
    MarriageTerms,
    binned_sums,
    chain_weights,
    couple_paths,
    duration_bins,
    marriage_terms,
    terms_of_sums,
)
from abm.models.beliefs.parameters import BeliefParameters
from abm.models.search import names as n
from abm.models.search.economy import Economy, Outcome
from abm.models.search.moments import population_moments
from abm.models.search.odds import SearchCost
from abm.models.search.sides import TwoSidedEconomy
from abm.models.solution import PolicyColumns

_COARSE_POINTS = 25
_MAX_KEPT_ENTRIES = 1_500_000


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
    life: Demography
    casual_cost: SearchCost
    marriage_cost: SearchCost
    tolerance: float


def assumed_spouse_risks(parameters: BeliefParameters) -> np.ndarray:
    """The chance that people think they have of infecting their spouse in a quarter, by own sex."""
    own = parameters.transmission.risks()[:, n.MARRIAGE]
    return (own if parameters.conventions.couple_transmission == "own" else own[::-1]).copy()


def type_shares(parameters: BeliefParameters) -> np.ndarray:
    """Each type's share of births."""
    births = np.array([kind.births for kind in parameters.types.values()])
    return births / births.sum()


class BeliefEconomy(TwoSidedEconomy):
    """Rules have shape (sex, type, stage, belief, market); the groups are the sexes."""

    share_count = 6
    usual_starts = 5
    coarse_tremble = 0.01
    infected_shares = tuple(range(6))
    faced_shares = (np.arange(3, 6), np.arange(3))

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
            Demography(hazards.death, hazards.aids_death, hazards.maturing, parameters.births.mature_share),
            *self.search_costs(divisor=1.0, ceiling=1.0),
            tolerance=1e-11 if coarse else 1e-14,
        )
        self._spouse_risks = assumed_spouse_risks(parameters)
        self._values = np.zeros((2, len(types), 2, points))
        self._rules = np.zeros((*self._values.shape, 3))
        # Small matrices are as quick to factorise anew, and many large ones would fill the memory.
        self._keeps_factors = not coarse and len(types) * points**2 <= _MAX_KEPT_ENTRIES
        self._sums: dict[int, list[np.ndarray]] = {}
        self._last_marriage: dict[int, tuple[float, MarriageTerms]] = {}
        self._workspaces: dict[int, tuple[np.ndarray, ...]] = {}

    def set_tremble(self, tremble: float) -> None:
        super().set_tremble(tremble)
        self._setting = self._setting._replace(
            casual_cost=self._setting.casual_cost._replace(tremble=tremble),
            marriage_cost=self._setting.marriage_cost._replace(tremble=tremble),
        )

    def take_guess(self, other: Economy) -> None:
        """Start from a similar economy's values, even if its grid is another."""
        if other._values.shape == self._values.shape:
            super().take_guess(other)
        elif other._values.shape[:-1] == self._values.shape[:-1]:
            theirs = belief_grid(other._values.shape[-1])
            for at in np.ndindex(self._values.shape[:-1]):
                self._values[at] = np.interp(self._setting.grid, theirs, other._values[at])

    def free_memory(self) -> None:
        self._last_marriage.clear()
        self._workspaces.clear()

    def expected_shares(self, casual_pool: float, marriage_pool: float) -> np.ndarray:
        return np.array([casual_pool, casual_pool, marriage_pool] * 2)

    def _marriage_on_grid(self, sex: int, pool: float) -> MarriageTerms:
        """The terms at that pool, which overwrite the last.

        Each sum is linear in the pool, so marriages are followed only to a healthy and an infected spouse.
        """
        setting = self._setting
        if sex not in self._sums:
            paths = (self._paths(sex, infected, self) for infected in (0, 1))
            self._sums[sex] = [binned_sums(each, setting.weights, setting.bins) for each in paths]
        last_pool, terms = self._last_marriage.get(sex, (None, None))
        if terms is None or pool != last_pool:
            healthy, infected = self._sums[sex]
            sums, spare = (1 - pool) * healthy + pool * infected, terms.exits if terms else None
            terms = terms_of_sums(sums, setting.grid, setting.grid, spare)
            self._last_marriage[sex] = pool, terms
        return terms

    def _workspace(self, sex: int) -> tuple[np.ndarray, ...]:
        """LU factors (type, for values or singles, stage, belief, belief), their drifts, and working rows."""
        if sex not in self._workspaces:
            types, _, points = self._values.shape[1:]
            shape = (2, 2, points, points)
            types = types if self._keeps_factors else 1
            scratch = np.empty((9 + points, points))
            self._workspaces[sex] = np.zeros((types, *shape)), np.full((types, 2), np.inf), scratch
        return self._workspaces[sex]

    def _paths(self, sex: int, pool: float, others: Self) -> np.ndarray:
        setting = self._setting
        risks = setting.risks[sex, n.MARRIAGE], others._spouse_risks[sex]
        return couple_paths(pool, *risks, setting.symptoms, setting.divorce, setting.bins[-1])

    def _prospects(
        self, sex: int, flow: np.ndarray, shares: np.ndarray, others: Self, beliefs: np.ndarray
    ) -> Prospects:
        setting, pools = self._setting, shares[self.faced_shares[sex]]
        if others is self and beliefs is setting.grid:
            marriage = self._marriage_on_grid(sex, pools.item(n.MARRIAGE))
        else:
            paths = self._paths(sex, pools[n.MARRIAGE], others)
            marriage = marriage_terms(paths, setting.weights, setting.bins, beliefs, setting.grid)
        return Prospects(
            casual_terms(setting.risks[sex] * pools, setting.symptoms, beliefs, setting.grid),
            marriage,
            flow[sex],
            setting.aids,
            setting.weights[1],
            setting.casual_cost,
            setting.marriage_cost,
        )

    def _respond_as(self, sex: int, flow: np.ndarray, shares: np.ndarray, others: Self) -> np.ndarray | None:
        setting, frozen, totals = self._setting, self._frozen_rules is not None, np.zeros((1, n.TOTALS))
        prospects = self._prospects(sex, flow, shares, others, setting.grid)
        values, rules = self._values[sex], self._rules[sex]
        is_solved = _add_types(
            totals[0],
            prospects,
            choice_tables(prospects),
            setting.births,
            setting.life,
            setting.grid,
            frozen,
            setting.tolerance,
            values,
            rules,
            self._keeps_factors,
            *self._workspace(sex),
        )
        return totals if is_solved else None

    def _give_up(self) -> np.ndarray:
        self._values[:] = 0.0
        return np.full((2, n.TOTALS), np.nan)

    def by_sex(self, totals: np.ndarray) -> np.ndarray:
        return totals

    def realised_shares(self, totals: np.ndarray) -> np.ndarray:
        return (totals[:, n.INFECTED_MATCHES : n.INFECTED_MATCHES + 3] / totals[:, :3]).ravel()

    def moments(self, prices: np.ndarray, shares: np.ndarray, outcome: Outcome) -> dict[str, float]:
        return population_moments(outcome.totals, self.transfers(prices))

    def policy_columns(self, prices: np.ndarray, shares: np.ndarray) -> PolicyColumns:
        values, flow = self.respond(prices, shares).values, self.flow_utility(prices)
        beliefs = belief_grid(TABLE_POINTS)
        rules = np.empty((*values.shape[:3], TABLE_POINTS, 3))
        worth = np.empty((*values.shape[:3], TABLE_POINTS))
        for sex in (n.MEN, n.WOMEN):
            prospects = self._prospects(sex, flow, shares, self, beliefs)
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
            paths = self._paths(sex, pools[n.MARRIAGE], self)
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
        self._follow(rules.take([names.index(name) for name in self.parameters.types], axis=1))


def _longest_marriage(parameters: BeliefParameters, negligible: float) -> int:
    lasts = (1 - parameters.per_quarter.divorce) * (1 - parameters.per_quarter.death)
    quarters = math.ceil(math.log(negligible) / math.log(lasts)) if lasts > 0 else 1
    horizon = parameters.conventions.marriage_horizon
    return quarters if horizon == "none" else min(quarters, horizon)


@bare_kernel
def _add_types(
    totals: np.ndarray,
    prospects: Prospects,
    tables: ChoiceTables,
    births: np.ndarray,
    life: Demography,
    grid: np.ndarray,
    frozen: bool,
    tolerance: float,
    values: np.ndarray,
    rules: np.ndarray,
    reuses: bool,
    factors: np.ndarray,
    drifts: np.ndarray,
    scratch: np.ndarray,
) -> bool:
    """Solve each type of one sex and add its totals. False if one cannot be solved."""
    for kind in range(births.size):
        own = kind if reuses else 0
        if not reuses:
            drifts[own, n.YOUNG] = drifts[own, n.MATURE] = np.inf
        if not improve_values(
            prospects,
            tables,
            kind + 1,
            frozen,
            tolerance,
            values[kind],
            rules[kind],
            factors[own, 0],
            drifts[own],
            scratch,
        ):
            return False
        add_totals(totals, prospects, rules[kind], births[kind], life, grid, reuses, factors[own, 1], scratch)
        young, mature = values[kind, n.YOUNG, 0], values[kind, n.MATURE, 0]
        totals[n.NEWBORN_VALUE] += births[kind] * (life.born_mature * mature + (1 - life.born_mature) * young)
    return True
