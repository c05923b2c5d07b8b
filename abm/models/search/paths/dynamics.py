"""A search model through time, as the path finder sees it.

A `Population` moves forward under given rules, and an `Outlook` moves values backward along given prices
and pools. They meet in each quarter's `singles.py`. A *point* is one quarter's three prices,
then the pools of men and of women on the logit scale of `abm.models.search.system`.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from abm.models.search import names as n
from abm.models.search.economy import Economy
from abm.models.search.odds import SearchCost
from abm.models.search.odds_table import limit_table, odds_table
from abm.models.search.paths.singles import Prospects, States, Terms, fill_markets
from abm.models.search.paths.timeline import Timeline
from abm.models.search.solver import point_in
from abm.models.search.system import point_of, split
from abm.models.solution import Solution


class Fortunes(NamedTuple):
    """The symptom-free at the start of a quarter, in cells of people who are alike."""

    labels: dict[str, tuple[np.ndarray, tuple[str, ...]]]
    """For each way of grouping the cells, their positions in its names, and those names."""
    people: np.ndarray
    values: np.ndarray
    """Expected lifetime utility."""


class Population(ABC):
    """Expected numbers at the start of `quarter`, for one entrant of each sex a quarter in the baseline."""

    quarter: int

    @property
    @abstractmethod
    def singles(self) -> np.ndarray:
        """How many start the quarter single, by state."""

    @abstractmethod
    def copy(self) -> Self: ...

    @abstractmethod
    def advance(self, rules: np.ndarray, pools: np.ndarray, *, entrants: bool = True) -> None:
        """Live the quarter by `rules` (state, market), among partners drawn from `pools` (sex, pool)."""

    @abstractmethod
    def head_count(self) -> np.ndarray:
        """Count the living and the infected, those with symptoms included: shape (sex, 2)."""

    @abstractmethod
    def totals(self, rules: np.ndarray, pools: np.ndarray) -> np.ndarray:
        """The totals of the quarter to come, shape (sex, total), as in `abm.models.search.names`."""


class Outlook(ABC):
    """Values at the start of `quarter`. It begins after the last quarter, with stationary ones."""

    quarter: int

    @abstractmethod
    def step_back(self, pools: np.ndarray) -> Prospects:
        """Go to the quarter before. Its prospects are exact at `pools`; `settle` must follow."""

    @abstractmethod
    def settle(self, values: np.ndarray) -> None:
        """Record the value of starting this quarter single, by state."""

    @abstractmethod
    def fortunes(self, population: Any, bargain: np.ndarray) -> Fortunes:
        """The values of a population at this quarter, whose marriages have that `bargain` (sex, stage)."""


class Dynamics(ABC):
    """One timeline's equations, from a `start` that is at rest under its baseline."""

    economy_class: ClassVar[type[Economy]]
    infected_spouses: ClassVar[tuple[int, ...]]
    """The pools that add up to the infected share of the newly wed."""
    prefers_clean_marriages: ClassVar[bool]
    """Whether a quarter with several equilibria takes that with the healthiest spouses, or the nearest."""

    def __init__(self, timeline: Timeline, start: Solution, *, frozen: bool = False) -> None:
        self.timeline, self.frozen = timeline, frozen
        self.first_cases = timeline.timing.outbreak or 0.0
        self.economies: list[Any] = [self.economy_class(each.parameters) for each in timeline.scenarios]
        self._costs = [self.search_costs(economy) for economy in self.economies]
        self.married_flows = np.array([_married_flow(each.parameters) for each in timeline.scenarios])
        self._last_solved = self.economies[0]
        prices, shares = split(point_in(start))
        self.rest_point = point_of(prices, self.pools_of(shares).ravel())
        self.rest_rules = self.stationary(-1, self.rest_point)[0]

    def economy(self, quarter: int) -> Any:
        return self.economies[self.timeline.place(quarter)]

    def terms(self, quarter: int, point: np.ndarray) -> Terms:
        place, (prices, pools) = self.timeline.place(quarter), split(point)
        flow, costs = self.economies[place].flow_utility(prices), self._costs[place]
        flow[:, :, n.MARRIAGE] -= self.married_flows[place]
        curvature = costs[0].curvature
        return Terms(flow, pools.reshape(2, -1), *costs, odds_table(curvature), limit_table(curvature))

    def stationary(self, quarter: int, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rules and values by state, if that quarter's parameters and `point` were to last; or NaN."""
        prices, pools = split(point)
        if (economy := self.economy(quarter)) is not self._last_solved:
            self._last_solved.free_memory()  # a rollout has an economy for each quarter
            self._last_solved = economy
        outcome = economy.respond(prices, self.shares_of(pools.reshape(2, -1)))
        rules, values = self.by_state(outcome.rules), self.by_state(outcome.values[..., None])[:, 0]
        return (rules, values) if np.isfinite(outcome.totals).all() else (rules * np.nan, values * np.nan)

    def rest_pools(self) -> np.ndarray:
        return split(self.rest_point)[1].reshape(2, -1)

    def live(self, population: Population, rules: np.ndarray) -> np.ndarray:
        """Advance everyone by `rules`. Gives the pools that they made."""
        pools = fill_markets(self.states(population.quarter), population.singles, rules)[1]
        population.advance(rules, pools)
        return pools

    def totals_of_singles(
        self, quarter: int, singles: np.ndarray, rules: np.ndarray, risks: np.ndarray
    ) -> np.ndarray:
        """What both models count alike. `risks` (state, casual market) are a healthy person's."""
        states = self.states(quarter)
        infected, unwed = states.infected, singles * (1 - rules[:, n.MARRIAGE])
        matches = np.vstack([unwed * rules[:, : n.MARRIAGE].T, singles - unwed])
        abstains = np.square(1 - rules[:, n.PROTECTED] - rules[:, n.UNPROTECTED])
        counts = np.zeros((n.TOTALS, singles.size))
        counts[:3], counts[n.INFECTED_MATCHES : n.INFECTED_MATCHES + 3] = matches, matches * infected
        counts[n.SINGLES], counts[n.SINGLES_ACTIVE_IN_YEAR] = unwed, unwed * (1 - abstains**2)
        counts[n.INFECTED] = unwed * infected
        counts[n.INFECTIONS] = (1 - infected) * (matches[: n.MARRIAGE] * risks.T).sum(axis=0)
        return np.array([counts @ (states.sex == sex) for sex in (n.MEN, n.WOMEN)])

    def entrants(self, quarter: int) -> float:
        """How many of each sex enter at the end of that quarter."""
        return 1.0

    def frozen_rules(self) -> np.ndarray:
        """The rules of people who take no notice of anything."""
        return self.rest_rules

    @abstractmethod
    def states(self, quarter: int) -> States: ...

    @abstractmethod
    def search_costs(self, economy: Any) -> tuple[SearchCost, SearchCost]: ...

    @abstractmethod
    def pools_of(self, shares: np.ndarray) -> np.ndarray:
        """From the `Economy`'s shares to pools (sex, pool)."""

    @abstractmethod
    def shares_of(self, pools: np.ndarray) -> np.ndarray:
        """The inverse of `pools_of`."""

    @abstractmethod
    def by_state(self, array: np.ndarray) -> np.ndarray:
        """From an array shaped like the `Economy`'s rules to shape (state, last axis)."""

    @abstractmethod
    def as_in_table(self, rules: np.ndarray) -> np.ndarray:
        """Rules (quarter, state, market) with their states in the order of a policy table."""

    @abstractmethod
    def at_rest(self, last: int) -> Population:
        """Everyone in quarter 0, to be followed up to quarter `last`."""

    @abstractmethod
    def nobody(self, first: int, last: int) -> Population:
        """An empty population in quarter `first`, to be followed up to `last`."""

    @abstractmethod
    def outlook(self, end: int, point: np.ndarray) -> Outlook:
        """The values in quarter `end`, from which `point` and the last parameters hold for good."""


def _married_flow(parameters: Any) -> np.ndarray:
    """By stage, the part of a spouse's utility that is not settled at the wedding.

    The bargain fixes each spouse's share of the couple's income, so both follow any change in that income.
    """
    income, utility = parameters.income, parameters.utility
    couple = income.men + income.women + np.array([2 * income.young_supplement, 0.0])
    return utility.unprotected + utility.marriage + np.log(couple)
