"""An economy in which each sex responds on its own, to the prices and to the other sex's shares."""

from abc import abstractmethod
from typing import Any, ClassVar, Self

import numpy as np

from abm.models.search.economy import Economy, Outcome
from abm.models.search.names import MEN, WOMEN


class TwoSidedEconomy(Economy):
    """Each sex's last response is kept, as a Jacobian's step in one share leaves one of them as it was."""

    faced_shares: ClassVar[tuple[np.ndarray, np.ndarray]]
    """By sex, the places of the shares that it responds to."""
    _rules: np.ndarray

    def __init__(self, parameters: Any, *, coarse: bool = False) -> None:
        super().__init__(parameters, coarse=coarse)
        self._last: dict[int, tuple[bytes, np.ndarray | None]] = {}

    @abstractmethod
    def _respond_as(self, sex: int, flow: np.ndarray, shares: np.ndarray, others: Self) -> np.ndarray | None:
        """Update that sex's values and rules. Gives its groups' totals, or None if they cannot be solved."""

    @abstractmethod
    def _give_up(self) -> np.ndarray:
        """Discard every guess, and give totals of NaN."""

    def set_tremble(self, tremble: float) -> None:
        super().set_tremble(tremble)
        self._last.clear()

    def _follow(self, rules: np.ndarray) -> None:
        self._rules = self._frozen_rules = rules
        self._last.clear()

    def respond(self, prices: np.ndarray, shares: np.ndarray, *, others: Self | None = None) -> Outcome:
        flow = self.flow_utility(prices)
        self._last.clear()
        totals = self._joined(*(self._respond_as(sex, flow, shares, others or self) for sex in (MEN, WOMEN)))
        return Outcome(totals, self._rules.copy(), self._values.copy())

    def totals(self, prices: np.ndarray, shares: np.ndarray) -> np.ndarray:
        # The short cut would pass over a subclass's own `respond`.
        if getattr(self.respond, "__func__", None) is not TwoSidedEconomy.respond:
            return super().totals(prices, shares)
        flow, sides = self.flow_utility(prices), []
        for sex, faced in enumerate(self.faced_shares):
            offer = flow[sex].tobytes() + shares[faced].tobytes()
            last_offer, side = self._last.get(sex, (None, None))
            if side is None or offer != last_offer:
                side = self._respond_as(sex, flow, shares, self)
                self._last[sex] = offer, side
            sides.append(side)
        return self._joined(*sides)

    def _joined(self, men: np.ndarray | None, women: np.ndarray | None) -> np.ndarray:
        return self._give_up() if men is None or women is None else np.concatenate((men, women))
