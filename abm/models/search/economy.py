"""A search model as the equilibrium finder sees it.

People take three transfers and some *shares* (who is in each market) as given. Their choices imply an
excess demand in each market and realised shares. In equilibrium there is no excess demand, and the
realised shares are those expected.
"""

import copy
import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from abm.compiling import bare_kernel
from abm.models.search.names import ABSTINENT, MARRIAGE, MEN, PROTECTED, WOMEN, YOUNG
from abm.models.search.odds import SearchCost
from abm.models.solution import PolicyColumns

TREMBLE = 1e-3
"""In utils; see `abm.models.search.odds`."""


class Outcome(NamedTuple):
    totals: np.ndarray
    """Shape (group, total), stationary; the columns are in `names`."""
    rules: np.ndarray
    """Each state's chance of a match; the last axis is the market."""
    values: np.ndarray


class Economy(ABC):
    """One scenario's equations. An instance keeps its last values as the next guess: do not share it."""

    share_count: ClassVar[int]
    infected_shares: ClassVar[tuple[int, ...]]
    """The shares that are 0 without the disease."""
    usual_starts: ClassVar[int]
    """How many starting points it takes to find the stable equilibria; benchmarks/solver.py checks it."""
    coarse_tremble: ClassVar[float]
    """Large enough to smooth the kinks that a coarse grid puts in demand."""
    _values: np.ndarray

    def __init__(self, parameters: Any, *, coarse: bool = False) -> None:
        """Set up the equations. `coarse` gives a rough, quick version, for searching."""
        self.parameters = parameters
        self.tremble = self.coarse_tremble if coarse else TREMBLE
        self._frozen_rules: np.ndarray | None = None
        income, utility = parameters.income, parameters.utility
        self._incomes = np.empty((2, 2, 4))  # sex, stage, activity
        self._incomes[MEN], self._incomes[WOMEN] = income.men, income.women
        self._incomes[:, YOUNG] += income.young_supplement
        self._incomes[MEN, :, PROTECTED] -= parameters.prices.condom
        self._sex_utility = np.array(
            [utility.protected, utility.unprotected, utility.unprotected + utility.marriage, 0]
        )
        # A transfer can be anything that leaves the richest of each sex something to consume.
        self._lowest_transfer = -self._incomes[WOMEN, YOUNG, :ABSTINENT]
        self._transfer_range = self._incomes[MEN, YOUNG, :ABSTINENT] - self._lowest_transfer

    def with_tremble(self, tremble: float) -> Self:
        """A copy with another tremble. It is not built anew, as a subclass may take other arguments."""
        other = copy.deepcopy(self, {id(self.parameters): self.parameters})
        other.set_tremble(tremble)
        return other

    def set_tremble(self, tremble: float) -> None:
        """Change the tremble. A subclass that keeps its `search_costs` renews them here."""
        self.tremble = tremble

    def take_guess(self, other: "Economy") -> None:
        """Start from a similar economy's values, which saves iterations."""
        if hasattr(self, "_values") and other._values.shape == self._values.shape:
            self._values[:] = other._values

    def free_memory(self) -> None:  # noqa: B027
        """Drop any large arrays that are kept only to make the next response quicker."""

    def search_costs(self, divisor: float, ceiling: float) -> tuple[SearchCost, SearchCost]:
        """The costs of search in the casual markets and in the marriage market."""
        search = self.parameters.search
        return (
            SearchCost(search.casual_cost / divisor, search.curvature, ceiling, self.tremble),
            SearchCost(search.marriage_cost / divisor, search.curvature, ceiling, self.tremble),
        )

    def transfers(self, prices: np.ndarray) -> np.ndarray:
        """Transfers in dollars from *prices*, their unbounded logit form."""
        return self._lowest_transfer + self._transfer_range / (1 + np.exp(-prices))

    def prices(self, transfers: np.ndarray) -> np.ndarray:
        """The inverse of `transfers`; one that nobody can afford is taken as all but everything."""
        share = np.clip((transfers - self._lowest_transfer) / self._transfer_range, 1e-15, 1 - 1e-15)
        return np.log(share / (1 - share))

    def flow_utility(self, prices: np.ndarray) -> np.ndarray:
        """The utility of a quarter at those prices, shape (sex, stage, activity)."""
        flow = np.empty((2, 2, 4))
        _fill_flow(flow, prices, self._incomes, self._transfer_range, self._sex_utility)
        return flow

    @abstractmethod
    def expected_shares(self, casual_pool: float, marriage_pool: float) -> np.ndarray:
        """A guess at the shares, from the infected share of casual partners and of spouses."""

    @abstractmethod
    def respond(self, prices: np.ndarray, shares: np.ndarray, *, others: Self | None = None) -> Outcome:
        """What people choose, and where that leads. In a trial, spouses have the parameters of `others`."""

    def totals(self, prices: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """The totals of `respond`, which a model may have a quicker way to."""
        return self.respond(prices, shares).totals

    @abstractmethod
    def by_sex(self, totals: np.ndarray) -> np.ndarray:
        """The groups' totals added up, shape (sex, total)."""

    @abstractmethod
    def realised_shares(self, totals: np.ndarray) -> np.ndarray:
        """The shares that those totals amount to."""

    @abstractmethod
    def moments(self, prices: np.ndarray, shares: np.ndarray, outcome: Outcome) -> dict[str, float]:
        """The figures that are reported, by name."""

    @abstractmethod
    def policy_columns(self, prices: np.ndarray, shares: np.ndarray) -> PolicyColumns:
        """The policy table: the best rules and their values."""

    @abstractmethod
    def cohort(self, shares: np.ndarray, rules: np.ndarray, quarters: int) -> np.ndarray:
        """Expected numbers per entrant, by forward recursion: shape (sex, quarter since entry, count)."""

    @abstractmethod
    def freeze(self, baseline: Self, rules: np.ndarray) -> None:
        """From now on people follow the baseline's `rules` instead of choosing. May raise InputError."""


@bare_kernel
def _fill_flow(
    flow: np.ndarray, prices: np.ndarray, incomes: np.ndarray, ranges: np.ndarray, sex_utility: np.ndarray
) -> None:
    for sex in range(flow.shape[0]):
        for stage in range(flow.shape[1]):
            flow[sex, stage, ABSTINENT] = math.log(incomes[sex, stage, ABSTINENT])
            for market in range(MARRIAGE + 1):
                # Not income − transfer, which loses its digits as the transfer nears all of income.
                kept = ranges[market] / (1.0 + math.exp(prices[market] if sex == MEN else -prices[market]))
                consumption = kept - (incomes[sex, YOUNG, market] - incomes[sex, stage, market])
                flow[sex, stage, market] = math.log(max(consumption, 1e-100)) + sex_utility[market]
