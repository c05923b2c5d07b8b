"""`best_chance` from a table, for paths, which need it a hundred million times.

The first-order condition of `abm.models.search.odds` makes π/ceiling a function of the log of the scaled
gain, and of κ alone. A cubic between each two entries gives it to about nine digits.
"""

import functools
import math

import numpy as np

from abm.compiling import bare_helper, kernel
from abm.models.search.odds import SearchCost, best_chance

_LEAST_LOG_ODDS, _MOST_LOG_ODDS = -41.0, 12.0
_ENTRIES_PER_UNIT = 32


@bare_helper
def _entries_per_log_gain(curvature: float) -> float:
    return _ENTRIES_PER_UNIT / min(curvature, 1.0)


@kernel
def _fill(curvature: float) -> np.ndarray:
    step, unit = (
        1.0 / _entries_per_log_gain(curvature),
        SearchCost(1.0 / (1.0 + curvature), curvature, 1.0, 0.0),
    )
    first = _LEAST_LOG_ODDS * curvature
    table = np.empty((int((_MOST_LOG_ODDS * (curvature + 2.0) - first) / step), 2))
    for entry in range(table.shape[0]):
        share = best_chance(math.exp(first + entry * step), unit)[0]
        table[entry, 0], table[entry, 1] = share, step * share * (1.0 - share) / (curvature + 2.0 * share)
    return table


@functools.lru_cache(maxsize=64)
def odds_table(curvature: float) -> np.ndarray:
    """Shape (entry, 2): π/ceiling, and its slope per entry."""
    return _fill(float(curvature))


@bare_helper
def tabled_chance(gain: float, cost: SearchCost, table: np.ndarray) -> tuple[float, float]:
    """The best chance of a match and its cost. `table` is that of the cost's curvature."""
    kappa, root = cost.curvature, math.sqrt(gain * gain + 4.0 * cost.tremble**2)
    smoothed = 0.5 * (root + gain) if gain > 0 else 2.0 * cost.tremble**2 / (root - gain)
    target = math.log(smoothed * (cost.ceiling / (cost.scale * (1.0 + kappa))))
    place = (target - _LEAST_LOG_ODDS * kappa) * _entries_per_log_gain(kappa)
    if not 0.0 <= place < table.shape[0] - 1:
        return best_chance(gain, cost)
    low = np.uint64(place)
    high, part = low + np.uint64(1), place - low
    rise = table[high, 0] - table[low, 0]
    bend = (1.0 - part) * (table[low, 1] - rise) - part * (table[high, 1] - rise)
    share = table[low, 0] + part * (rise + (1.0 - part) * bend)
    chance = cost.ceiling * share * smoothed / root
    return chance, smoothed * chance * (1.0 - share) * (1.0 / (1.0 + kappa))
