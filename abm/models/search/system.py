"""An economy as a vector field F, whose zeros are its equilibria.

A *point* holds the three prices, then the shares on a logit scale. dx/dt = F(x) is the market's
adjustment: prices follow excess demand, and expected shares follow realised ones. An equilibrium is
*stable* if that adjustment returns to it.
"""

import math

import numpy as np

from abm.compiling import bare_kernel
from abm.models.search.economy import Economy
from abm.models.search.moments import empty_markets, only_infected_marry
from abm.models.search.names import MEN, WOMEN

PRICES = 3
# Keeps shares of exactly 0 and 1 at a finite logit, so the disease-free state is an ordinary zero.
_MARGIN = 1e-3
_DIFFERENCE_STEP = 1e-6


def to_logits(shares: np.ndarray) -> np.ndarray:
    """Shares on the scale that a point holds them."""
    return np.log((shares + _MARGIN) / (1 + _MARGIN - shares))


LOWEST_LOGIT = float(to_logits(np.zeros(1))[0])


def point_of(prices: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The point of those prices and shares."""
    return np.concatenate([prices, to_logits(shares)])


def split(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A point's prices and shares."""
    shares = np.empty(len(point) - PRICES)
    _fill_shares(shares, np.ascontiguousarray(point, float))
    return point[:PRICES], shares


@bare_kernel
def _fill_shares(shares: np.ndarray, point: np.ndarray) -> None:
    for index in range(shares.size):
        growth = math.expm1(point[PRICES + index] - LOWEST_LOGIT)
        share = _MARGIN * (1 + _MARGIN) * growth / (1 + 2 * _MARGIN + _MARGIN * growth)
        shares[index] = 0.0 if share < 0 else 1.0 if share > 1 else share


@bare_kernel
def _add_residuals(
    residuals: np.ndarray, point: np.ndarray, by_sex: np.ndarray, realised: np.ndarray
) -> None:
    for market in range(PRICES):
        # Where one side has all but left a market the log ratio is huge; asinh tames it.
        residuals[market] += math.asinh(math.log(by_sex[MEN, market] / by_sex[WOMEN, market]))
    for index in range(realised.size):
        logit = math.log((realised[index] + _MARGIN) / (1 + _MARGIN - realised[index]))
        residuals[PRICES + index] += logit - point[PRICES + index]


class System:
    """F, plus a constant `offset`."""

    def __init__(self, economy: Economy, offset: np.ndarray | float = 0.0) -> None:
        self.economy, self._offset = economy, offset
        self.size = PRICES + economy.share_count
        self.evaluations = 0

    def __call__(self, point: np.ndarray) -> np.ndarray:
        """The residuals F(point); NaN where the household problem could not be solved."""
        self.evaluations += 1
        totals, residuals = self.economy.totals(*split(point)), np.zeros(point.size)
        _add_residuals(residuals, point, self.economy.by_sex(totals), self.economy.realised_shares(totals))
        return residuals + self._offset

    def count_empty_markets(self, point: np.ndarray) -> int:
        """How many markets make next to no matches at that point."""
        return len(empty_markets(self.economy.by_sex(self.economy.totals(*split(point)))))

    def has_open_markets(self, point: np.ndarray) -> bool:
        """Whether no market is empty at that point, and the healthy marry too."""
        by_sex = self.economy.by_sex(self.economy.totals(*split(point)))
        return not (empty_markets(by_sex) or only_infected_marry(by_sex))

    def jacobian(self, point: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """F's slopes, by differences from `residuals` = F(point), each taken away from its nearer bound."""
        columns = np.empty((self.size, self.size))
        for index, step in enumerate(np.where(point > 0, -_DIFFERENCE_STEP, _DIFFERENCE_STEP)):
            moved = point.copy()
            moved[index] += step
            columns[index] = (self(moved) - residuals) / step
        return columns.T

    def clip(self, point: np.ndarray) -> np.ndarray:
        """Bring the point's shares within 0 and 1, in place, and give it back."""
        point[PRICES:] = np.minimum(np.maximum(point[PRICES:], LOWEST_LOGIT), -LOWEST_LOGIT)
        return point


def growth_rate(jacobian: np.ndarray) -> float:
    """How fast the adjustment leaves a point; negative where it is stable."""
    return float(np.linalg.eigvals(jacobian).real.max())
