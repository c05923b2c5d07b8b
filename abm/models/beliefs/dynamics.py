"""The belief model through time. A single's state is (sex, type, stage, belief).

The married are counted by the couple's true state alone, and leave as if their status were revealed. Each
quarter's weddings book a correction for every later quarter, which moves those exits to the beliefs that they
will really hold. Beliefs follow the risks and pools that come, whatever people expected.
"""

import copy
import math
from typing import Any, Self

import numpy as np

from abm.errors import InputError
from abm.models.beliefs import weddings as w
from abm.models.beliefs.casual import casual_futures, live_single
from abm.models.beliefs.economy import BeliefEconomy, assumed_spouse_risks
from abm.models.beliefs.grid import belief_grid
from abm.models.beliefs.household import Prospects as StationaryProspects
from abm.models.beliefs.household import fill_transitions
from abm.models.beliefs.marriage import MATURES, STAYS_MATURE, STAYS_YOUNG
from abm.models.search import names as n
from abm.models.search.odds import SearchCost
from abm.models.search.paths.dynamics import Dynamics, Fortunes, Outlook, Population
from abm.models.search.paths.singles import Prospects, States
from abm.models.search.paths.timeline import Timeline
from abm.models.solution import Solution

_SEXES = (n.MEN, n.WOMEN)
_LONGEST_MARRIAGE = 10_000
_EARLIEST_KEPT = -200
_FEW_LEFT = 1e-5
# Shape (passage, stage at its start, stage at its end).
_PASSAGES = np.zeros((3, 2, 2))
_PASSAGES[STAYS_YOUNG, n.YOUNG, n.YOUNG] = _PASSAGES[MATURES, n.YOUNG, n.MATURE] = 1.0
_PASSAGES[STAYS_MATURE, n.MATURE, n.MATURE] = 1.0


class _Economy(BeliefEconomy):
    """With what a path needs of the stationary model's workings."""

    @property
    def bins(self) -> np.ndarray:
        return self._setting.bins

    def stationary_singles(self, prices: np.ndarray, shares: np.ndarray, rules: np.ndarray) -> np.ndarray:
        """The singles at rest per entrant of each type, for `rules` (sex, type, stage, belief, market)."""
        singles, mature = np.zeros(rules.shape[:-1]), self._setting.life.born_mature
        singles[..., 0], identity = (1 - mature, mature), np.eye(rules.shape[3])
        for sex in _SEXES:
            prospects = self.prospects(sex, prices, shares)
            for (young, old), rule in zip(singles[sex], rules[sex], strict=True):
                stays, grows, grown = moves = np.empty((3, *identity.shape))
                for passage, stage in enumerate((n.YOUNG, n.YOUNG, n.MATURE)):
                    fill_transitions(moves[passage], prospects, passage, rule[stage])
                young[:] = np.linalg.solve((identity - stays).T, young)
                old[:] = np.linalg.solve((identity - grown).T, old + young @ grows)
        return singles

    def prospects(self, sex: int, prices: np.ndarray, shares: np.ndarray) -> StationaryProspects:
        flow, grid = self.flow_utility(prices), self._setting.grid
        return self._prospects(sex, flow, shares, self, grid)


def _outcomes(parameters: Any) -> list[np.ndarray]:
    own, hazards = parameters.transmission.risks()[:, n.MARRIAGE], parameters.per_quarter
    return [
        w.married_outcomes(*risks, hazards.symptoms, hazards.divorce)
        for risks in zip(own, assumed_spouse_risks(parameters), strict=True)
    ]


def _factors(parameters: Any) -> np.ndarray:
    pure = [(1.0, 1.0), *((kind.discount_young, kind.discount_mature) for kind in parameters.types.values())]
    return (1 - parameters.per_quarter.death) * np.array(pure)


def _by_stages(sums: np.ndarray) -> np.ndarray:
    """From shape (state, weight) to (own status, spouse's, type, stage now, stage later)."""
    return (sums[:, 3:].reshape(-1, 3) @ _PASSAGES.reshape(3, 4)).reshape(2, 2, -1, 2, 2)


class BeliefDynamics(Dynamics):
    economy_class = _Economy
    infected_spouses = (n.MARRIAGE,)
    prefers_clean_marriages = False

    def __init__(self, timeline: Timeline, start: Solution, *, frozen: bool = False) -> None:
        super().__init__(timeline, start, frozen=frozen)
        every = [scenario.parameters for scenario in timeline.scenarios]
        self.grid = belief_grid(every[0].solver.grid_points)
        self.by_status = np.array([1 - self.grid, self.grid])
        self.shape = (2, len(every[0].types), 2, self.grid.size)
        sex, _, stage, point = np.indices(self.shape).reshape(4, -1)
        self._states = States(sex.copy(), stage.copy(), self.grid[point], np.tile(self.grid[point, None], 3))
        self.bins = max((economy.bins for economy in self.economies), key=lambda bins: bins[-1])
        if self.bins[-1] > _LONGEST_MARRIAGE:
            raise InputError(
                f"{timeline.policy.name}: marriages last too long to follow along a path. Raise "
                "per_quarter.divorce, or set conventions.marriage_horizon."
            )
        self._risks = [each.transmission.risks()[:, : n.MARRIAGE].copy() for each in every]
        births = np.array([[kind.births for kind in each.types.values()] for each in every])
        self._births = births / births[0].sum()
        rows = [timeline.place(quarter) for quarter in range(-1, timeline.last_change + 1)]
        catches = np.array([[1 - self.first_cases, self.first_cases], [0.0, 1.0]])
        self.calendar = w.Calendar(
            np.array([_outcomes(each) for each in every])[rows],
            np.array([_factors(each) for each in every])[rows],
            np.array([each.per_quarter.maturing for each in every], float)[rows],
            self.married_flows[rows],
            np.array([each.utility.aids for each in every], float)[rows],
            np.kron(catches, catches),
        )
        self._marriages: dict[tuple[int, int], w.Marriages] = {}
        self._at_rest: _People | None = None

    def row(self, quarter: int) -> int:
        """That quarter's row of the calendar."""
        return min(max(quarter, -1), self.timeline.last_change) + 1

    def risks(self, quarter: int) -> np.ndarray:
        """The chance of infection by an infected partner, shape (sex, casual market)."""
        return self._risks[self.timeline.place(quarter)]

    def births(self, quarter: int) -> np.ndarray:
        return self._births[self.timeline.place(quarter)]

    def entrants(self, quarter: int) -> float:
        return float(self.births(quarter).sum())

    def marriages(self, sex: int, wedding: int) -> w.Marriages:
        key = (sex, min(wedding, self.timeline.last_change))
        found = self._marriages.get(key) or w.follow_marriages(
            self.calendar, sex, wedding, wedding, self.bins
        )
        if wedding >= _EARLIEST_KEPT:
            self._marriages[key] = found
        return found

    def states(self, quarter: int) -> States:
        return self._states

    def search_costs(self, economy: Any) -> tuple[SearchCost, SearchCost]:
        return economy.search_costs(divisor=1.0, ceiling=1.0)

    def pools_of(self, shares: np.ndarray) -> np.ndarray:
        return shares.reshape(2, 3)

    def shares_of(self, pools: np.ndarray) -> np.ndarray:
        return pools.ravel()

    def by_state(self, array: np.ndarray) -> np.ndarray:
        return array.reshape(-1, array.shape[-1])

    def as_in_table(self, rules: np.ndarray) -> np.ndarray:
        return rules

    def nobody(self, first: int, last: int) -> "_People":
        return _People(self, first, last)

    def at_rest(self, last: int) -> Population:
        """Everyone in quarter 0: the stationary singles have married in every quarter that matters."""
        if self._at_rest is None or self._at_rest.last != last:
            pools, rules = self.rest_pools(), self.rest_rules.reshape(*self.shape, 3)
            singles = self.economy(-1).stationary_singles(self.rest_point[:3], pools.ravel(), rules)
            singles *= self.births(-1)[:, None, None]
            weddings, everyone = singles * rules[..., n.MARRIAGE], _People(self, -1, last)
            for wedding in range(-self.bins[-1], -1):
                everyone.quarter = wedding
                everyone.live_married(weddings, pools)
            everyone.quarter, everyone.unmarried = -1, singles
            trial = everyone.copy()
            trial.advance(self.rest_rules, pools)
            everyone.symptomatic = trial.symptomatic / self.timeline.base.parameters.per_quarter.aids_death
            everyone.advance(self.rest_rules, pools)
            self._at_rest = everyone
        return self._at_rest.copy()

    def outlook(self, end: int, point: np.ndarray) -> Outlook:
        return _Values(self, end, point)


class _People(Population):
    def __init__(self, dynamics: BeliefDynamics, first: int, last: int) -> None:
        self.dynamics, self.quarter, self.first, self.last = dynamics, first, first, last
        self.unmarried, self.married = np.zeros(dynamics.shape), np.zeros((*dynamics.shape[:3], 4))
        self.symptomatic = np.zeros(2)
        # What is to be added at the end of each quarter from the first, by sex.
        self._corrections = np.zeros((2, last - first, math.prod(dynamics.shape[1:])))
        self._past_horizon = np.zeros((2, last - first, *self.married.shape[1:]))
        self.weddings: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        """By quarter, who married, and the pools."""

    @property
    def singles(self) -> np.ndarray:
        return self.unmarried.ravel()

    def copy(self) -> Self:
        twin = copy.copy(self)
        for name in ("unmarried", "married", "symptomatic", "_corrections", "_past_horizon", "weddings"):
            setattr(twin, name, getattr(self, name).copy())
        return twin

    def _couples(self, weddings: np.ndarray, pools: np.ndarray) -> np.ndarray:
        """The newly wed by the couple's state."""
        spouses = np.array([1 - pools[::-1, n.MARRIAGE], pools[::-1, n.MARRIAGE]]).T
        own = weddings @ self.dynamics.by_status.T
        return (own[..., None] * spouses[:, None, None, None]).reshape(self.married.shape)

    def _age(self, people: np.ndarray) -> np.ndarray:
        """Natural death and maturing, in place. The stage is the third axis."""
        hazards = self.dynamics.timeline.at(self.quarter).parameters.per_quarter
        people *= 1 - hazards.death
        people[:, :, n.MATURE] += hazards.maturing * people[:, :, n.YOUNG]
        people[:, :, n.YOUNG] *= 1 - hazards.maturing
        return people

    def live_married(self, weddings: np.ndarray, pools: np.ndarray) -> np.ndarray:
        """Add the `weddings`, and move all couples on. Gives their survivors by outcome."""
        dynamics, row = self.dynamics, self.quarter - self.first
        couples, longest = self._couples(weddings, pools), dynamics.bins[-1]
        self.weddings[self.quarter] = weddings, pools
        for sex in _SEXES:
            marriages, pool = dynamics.marriages(sex, self.quarter), pools[1 - sex, n.MARRIAGE]
            w.book_exits(
                self._corrections[sex], row, marriages, weddings[sex], pool, dynamics.bins, dynamics.grid
            )
            if 0 <= row + longest - 1 < self._past_horizon.shape[1]:
                leavers = np.einsum("kas,sep,pab->kbe", couples[sex], marriages.remaining, _PASSAGES)
                self._past_horizon[sex, row + longest - 1] = leavers
        outcomes = dynamics.calendar.outcomes[dynamics.row(self.quarter)]
        ends = self._age((self.married + couples) @ outcomes[:, None])
        self.married = ends[..., : w.EXITS].copy()
        return ends

    def advance(self, rules: np.ndarray, pools: np.ndarray, *, entrants: bool = True) -> None:
        dynamics, row = self.dynamics, self.quarter - self.first
        parameters, grid = dynamics.timeline.at(self.quarter).parameters, dynamics.grid
        hazards, risks = parameters.per_quarter, dynamics.risks(self.quarter) * pools[::-1, : n.MARRIAGE]
        rules = rules.reshape(2, -1, grid.size, 3)
        ends = self.live_married(self.unmarried * rules[..., n.MARRIAGE].reshape(dynamics.shape), pools)
        self.symptomatic = (1 - hazards.aids_death) * self.symptomatic + ends[..., w.OWN_SYMPTOMS].sum(
            axis=(1, 2)
        )

        singles = np.empty(dynamics.shape)
        for sex, before in enumerate(self.unmarried.reshape(rules.shape[:-1])):
            after, sickening = live_single(before, rules[sex], risks[sex], float(hazards.symptoms), grid)
            singles[sex] = after.reshape(dynamics.shape[1:])
            self.symptomatic[sex] += (1 - hazards.death) * sickening
        self.unmarried = self._age(singles) + self._corrections[:, row].reshape(dynamics.shape)
        leaving = ends[..., w.EXITS : w.EXITS + 2] + ends[..., w.EXITS + 2 : w.OWN_SYMPTOMS]
        self.unmarried[..., 0] += leaving[..., w.EVERYONE] - leaving[..., w.INFECTED]
        self.unmarried[..., -1] += leaving[..., w.INFECTED]
        if entrants:
            mature = parameters.births.mature_share
            self.unmarried[..., 0] += np.outer(dynamics.births(self.quarter), [1 - mature, mature])
        self.married -= self._past_horizon[:, row]
        self.quarter += 1
        if self.quarter == 0 and dynamics.first_cases:
            self._infect()

    def _infect(self) -> None:
        """Start the outbreak. Everyone knows the chance that they are among the first cases."""
        dynamics = self.dynamics
        exposed = np.zeros((self.unmarried[..., 0].size, dynamics.grid.size, 3))
        exposed[..., n.PROTECTED] = 1.0
        singles = self.unmarried.reshape(exposed.shape[:-1])
        after = live_single(singles, exposed, np.full(2, dynamics.first_cases), 0.0, dynamics.grid)[0]
        self.unmarried = after.reshape(dynamics.shape)
        self.married = self.married @ dynamics.calendar.outbreak

    def head_count(self) -> np.ndarray:
        singles, married = self.unmarried.sum(axis=(1, 2)), self.married.sum(axis=(1, 2))
        infected = singles @ self.dynamics.grid + married[:, w.ONLY_SELF :].sum(axis=1)
        return (
            np.column_stack([singles.sum(axis=1) + married.sum(axis=1), infected]) + self.symptomatic[:, None]
        )

    def totals(self, rules: np.ndarray, pools: np.ndarray) -> np.ndarray:
        dynamics, hazards = self.dynamics, self.dynamics.timeline.at(self.quarter).parameters.per_quarter
        risks = (dynamics.risks(self.quarter) * pools[::-1, : n.MARRIAGE])[dynamics.states(self.quarter).sex]
        totals = dynamics.totals_of_singles(self.quarter, self.singles, rules, risks)
        weddings = self.unmarried * rules[:, n.MARRIAGE].reshape(dynamics.shape)
        married = (self.married + self._couples(weddings, pools)).sum(axis=(1, 2))
        catches = dynamics.calendar.outcomes[dynamics.row(self.quarter), :, :, w.NEWLY_INFECTED]
        totals[:, n.MARRIED], totals[:, n.SYMPTOMATIC] = married.sum(axis=1), self.symptomatic
        totals[:, n.INFECTED] += married[:, w.ONLY_SELF :].sum(axis=1)
        totals[:, n.INFECTIONS] += (married * catches).sum(axis=1)
        totals[:, n.AIDS_DEATHS] = hazards.aids_death * self.symptomatic
        totals[:, n.OTHER_DEATHS] = hazards.death * (totals[:, n.SINGLES] + totals[:, n.MARRIED])
        return totals


class _Values(Outlook):
    def __init__(self, dynamics: BeliefDynamics, end: int, point: np.ndarray) -> None:
        self.dynamics, self.quarter, self.end = dynamics, end, end
        self.values = np.empty((2, end + 1, *dynamics.shape[1:]))
        """Of starting a quarter single, shape (sex, quarter, type, stage, belief)."""
        self.settle(dynamics.stationary(end, point)[1])

    def settle(self, values: np.ndarray) -> None:
        self.values[:, self.quarter] = values.reshape(self.dynamics.shape)

    def _marriage(
        self, sex: int, marriages: w.Marriages, wedding: int, pool: float
    ) -> tuple[np.ndarray, ...]:
        """`wedded` (spouse, type, stage, belief) and `annuity` (later stage, the same), exact at `pool`."""
        dynamics, dates = self.dynamics, np.clip(wedding + marriages.mean_lengths, self.quarter + 1, self.end)
        later = w.values_at(self.values[sex], dates)
        sums = (marriages.utility, w.worth_if_revealed(marriages.exits, later))
        utility, revealed = (
            _by_stages(each).sum(axis=-1).transpose(1, 2, 3, 0) @ dynamics.by_status for each in sums
        )
        exits = w.worth_of_exits(marriages.exits, pool, later, dynamics.grid)
        correction = exits - revealed[0] - pool * (revealed[1] - revealed[0])
        return utility + revealed + correction, _by_stages(marriages.quarters).transpose(
            4, 1, 2, 3, 0
        ) @ dynamics.by_status

    def step_back(self, pools: np.ndarray) -> Prospects:
        dynamics, ahead = self.dynamics, self.values[:, self.quarter].copy()
        now = self.quarter = self.quarter - 1
        calendar, row, grid = dynamics.calendar, dynamics.row(now), dynamics.grid
        ahead[:, :, n.YOUNG] += calendar.maturing[row] * (ahead[:, :, n.MATURE] - ahead[:, :, n.YOUNG])
        discounts = calendar.factors[row, 1:].reshape(-1, 1)
        symptoms, by_sex = float(dynamics.timeline.at(now).parameters.per_quarter.symptoms), []
        for sex in _SEXES:
            risks, theirs = dynamics.risks(now)[sex], pools[1 - sex, : n.MARRIAGE]
            worth, slope = casual_futures(
                ahead[sex].reshape(-1, grid.size), risks * theirs, symptoms, calendar.aids[row], grid
            )
            worth *= discounts
            loss = -discounts * slope[: n.MARRIAGE] * risks[:, None, None]
            level = worth[: n.MARRIAGE] - worth[n.ABSTINENT] + loss * theirs[:, None, None]
            wedded, annuity = self._marriage(
                sex, dynamics.marriages(sex, now), now, pools[1 - sex, n.MARRIAGE]
            )
            future = worth[n.ABSTINENT].ravel()
            by_sex.append(
                (future, *(x.reshape(2, -1) for x in (level, loss, wedded)), annuity.reshape(2, 2, -1))
            )
        return Prospects(
            *(np.ascontiguousarray(np.concatenate(both, axis=-1)) for both in zip(*by_sex, strict=True))
        )

    def fortunes(self, population: _People, bargain: np.ndarray) -> Fortunes:
        """Everyone's values. The married come in a cell for each wedding date and belief at the wedding."""
        dynamics, now = self.dynamics, self.quarter
        people, values = [population.unmarried], [self.values[:, now]]
        for wedding in range(now - 1, now - dynamics.bins[-1], -1):
            weddings, pools = population.weddings[wedding]
            people.append(np.zeros(dynamics.shape))
            values.append(np.zeros(dynamics.shape))
            for sex in _SEXES:
                pool = pools[1 - sex, n.MARRIAGE]
                marriages = w.follow_marriages(dynamics.calendar, sex, wedding, now, dynamics.bins)
                wedded, annuity = self._marriage(sex, marriages, wedding, pool)
                worth = np.tensordot([1 - pool, pool], wedded + np.tensordot(bargain[sex], annuity, 1), 1)
                lasted = np.einsum(
                    "osp,s,ob->pb", marriages.lasted.reshape(2, 2, 3), [1 - pool, pool], dynamics.by_status
                )
                people[-1][sex] = np.einsum("kab,pb,pal->klb", weddings[sex], lasted, _PASSAGES)
                values[-1][sex] = (
                    worth * _survival(dynamics, wedding, now) / np.maximum(lasted[STAYS_MATURE], 1e-300)
                )
            if marriages.lasted[w.NEITHER, STAYS_MATURE] < _FEW_LEFT:
                break
        cohort, sexes, kind, stage, _ = np.indices((len(people), *dynamics.shape), np.int16).reshape(5, -1)
        labels = {
            "sex": (sexes, n.SEXES),
            "group": (kind, tuple(dynamics.timeline.base.parameters.types)),
            "discount_state": (stage, n.STAGES),
            "marital_status": (np.minimum(cohort, 1), ("single", "married")),
        }
        return Fortunes(labels, np.ravel(people), np.ravel(values))


def _survival(dynamics: BeliefDynamics, first: int, last: int) -> float:
    """The chance of escaping natural death from one quarter to another."""
    rows = np.clip(np.arange(first, last), -1, dynamics.timeline.last_change) + 1
    return float(dynamics.calendar.factors[rows, 0, n.MATURE].prod())
