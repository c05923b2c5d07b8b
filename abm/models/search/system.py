"""An economy as a vector field F, whose zeros are its equilibria.

A *point* holds the three prices, then the shares on a logit scale. dx/dt = F(x) is the market's
adjustment: prices follow excess demand, and expected shares follow realised ones. An equilibrium is
*stable* if that adjustment returns to it.
"""

import numpy as np

from abm.models.search.economy import Economy
from abm.models.search.moments import empty_markets
from abm.models.search.names import MEN, WOMEN

PRICES = 3
# Keeps shares of exactly 0 and 1 at a finite logit, so the disease-free state is an ordinary zero.
_MARGIN = 1e-3
_DIFFERENCE_STEP = 1e-6


def to_logits(shares: np.ndarray) -> np.ndarray:
    return np.log((shares + _MARGIN) / (1 + _MARGIN - shares))


LOWEST_LOGIT = float(to_logits(np.zeros(1))[0])


def point_of(prices: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return np.concatenate([prices, to_logits(shares)])


def split(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Prices and shares."""
    growth = np.expm1(point[PRICES:] - LOWEST_LOGIT)
    shares = _MARGIN * (1 + _MARGIN) * growth / (1 + 2 * _MARGIN + _MARGIN * growth)
    return point[:PRICES], np.minimum(np.maximum(shares, 0.0), 1.0)


class System:
    def __init__(self, economy: Economy, offset: np.ndarray | float = 0.0) -> None:
        self.economy, self._offset = economy, offset
        self.size = PRICES + economy.share_count
        self.evaluations = 0

    def __call__(self, point: np.ndarray) -> np.ndarray:
        """NaN where the household problem could not be solved."""
        self.evaluations += 1
        totals = self.economy.respond(*split(point)).totals
        matches = self.economy.by_sex(totals)[:, :PRICES]
        # Where one side has all but left a market the log ratio is huge; asinh tames it.
        excess_demand = np.arcsinh(np.log(matches[MEN] / matches[WOMEN]))
        surprise = to_logits(self.economy.realised_shares(totals)) - point[PRICES:]
        return np.concatenate([excess_demand, surprise]) + self._offset

    def count_empty_markets(self, point: np.ndarray) -> int:
        return len(empty_markets(self.economy.by_sex(self.economy.respond(*split(point)).totals)))

    def jacobian(self, point: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        """By differences from `gaps` = F(point), each taken away from its nearer bound."""
        columns = np.empty((self.size, self.size))
        for index, step in enumerate(np.where(point > 0, -_DIFFERENCE_STEP, _DIFFERENCE_STEP)):
            moved = point.copy()
            moved[index] += step
            columns[index] = (self(moved) - gaps) / step
        return columns.T

    def clip(self, point: np.ndarray) -> np.ndarray:
        point[PRICES:] = np.minimum(np.maximum(point[PRICES:], LOWEST_LOGIT), -LOWEST_LOGIT)
        return point


def growth_rate(jacobian: np.ndarray) -> float:
    """How fast the adjustment leaves a point; negative where it is stable."""
    return float(np.linalg.eigvals(jacobian).real.max())
