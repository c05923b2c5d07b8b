"""From a statistic's value in each seed to a row of a table: over seeds, or over posterior draws.

Over seeds, the interval is that of a mean, and more seeds narrow it. Over draws, each draw's seeds are
pooled, and the band is between two quantiles of the draws' values.
"""

from typing import Any

import numpy as np
import pandas as pd

from abm.results.statistics.bands import band, describe_intervals
from abm.results.statistics.pooling import Estimate, estimate, variance_removed
from abm.results.units import is_share

Pooled = tuple[Any, np.ndarray]
"""A value, or one for each draw; and each seed's influence on it."""


class PooledRatio(tuple):
    """A `Pooled` total over a total. It keeps each seed's part of the two, to be pooled again by draw."""

    numerators: np.ndarray
    denominators: np.ndarray

    @classmethod
    def of(cls, pooled: Pooled, numerators: np.ndarray, denominators: np.ndarray) -> "PooledRatio":
        ratio = cls(pooled)
        ratio.numerators, ratio.denominators = numerators, denominators
        return ratio


class OverSeeds:
    columns: tuple[str, ...] = Estimate._fields
    difference_columns: tuple[str, ...] = ("difference", *columns[1:], "variance_removed")

    def split(self, pooled: PooledRatio) -> Pooled:
        return pooled

    def level(self, pooled: Pooled) -> tuple[Any, ...]:
        return estimate(*pooled)

    def difference(self, one: Pooled, other: Pooled) -> tuple[Any, ...]:
        return *estimate(one[0] - other[0], one[1] - other[1]), variance_removed(one[1], other[1])


class OverDraws(OverSeeds):
    columns = ("mean", "low", "high", "standard_deviation", "draws", "seeds", "noise_share")
    difference_columns = ("difference", *columns[1:], "variance_removed", "chance_of_rise")

    def __init__(self, draws: np.ndarray) -> None:
        """`draws` has each seed's, in order."""
        self.numbers, self._draw_of, self._sizes = np.unique(draws, return_inverse=True, return_counts=True)

    def _sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._draw_of, values, self._sizes.size)

    def split(self, pooled: PooledRatio) -> Pooled:
        """Each draw's own ratio: missing if it has nobody."""
        is_known = ~(np.isnan(pooled.numerators) | np.isnan(pooled.denominators))
        numerators = np.where(is_known, pooled.numerators, 0.0)
        denominators = np.where(is_known, pooled.denominators, 0.0)
        totals = self._sums(denominators)
        totals[totals <= 0] = np.nan
        values = self._sums(numerators) / totals
        residuals = numerators - values[self._draw_of] * denominators
        return values, residuals * (self._sizes / totals)[self._draw_of]

    def level(self, pooled: Pooled) -> tuple[Any, ...]:
        """The mean and band of the draws' values.

        `noise_share` is the part of the variance between draws that their seeds' noise accounts for.
        """
        values, influence = pooled
        found, squares = band(values), self._sums(influence**2)
        is_measured = (self._sizes > 1) & ~np.isnan(squares)
        noise_share = np.nan
        if is_measured.any() and found.standard_deviation > 0:
            sizes = self._sizes[is_measured]
            noise = (squares[is_measured] / (sizes * (sizes - 1))).sum() / sizes.size
            noise_share = min(float(noise) / found.standard_deviation**2, 1.0)
        return *found, int(self._sizes @ ~np.isnan(values)), noise_share

    def difference(self, one: Pooled, other: Pooled) -> tuple[Any, ...]:
        differences = one[0] - other[0]
        row = self.level((differences, one[1] - other[1]))
        if not (is_known := ~np.isnan(differences)).any():
            return *row, np.nan, np.nan
        centred = (values[is_known] - values[is_known].mean() for values, _ in (one, other))
        return *row, variance_removed(*centred), float((differences[is_known] > 0).mean())


def estimator_for(draws: np.ndarray | None) -> OverSeeds:
    return OverSeeds() if draws is None else OverDraws(draws)


def estimate_table(
    rows: list[Any], keys: list[str], draws: int | None, *, differences: bool = False
) -> pd.DataFrame:
    """Make a table from rows of `keys` and then an estimator's figures.

    Its `attrs["intervals"]` says what the intervals hold.
    """
    kind = OverDraws if draws else OverSeeds
    table = pd.DataFrame(rows, columns=[*keys, *(kind.difference_columns if differences else kind.columns)])
    if len(table):
        _clip_share_intervals(table, "difference" if differences else "mean")
    table.attrs["intervals"] = describe_intervals(draws)
    return table


def _clip_share_intervals(table: pd.DataFrame, value: str) -> None:
    """Cut the intervals of shares at 0 and 1.

    The true share is within those, so this costs no coverage.
    """
    own, low, high = (table[name].to_numpy(float, copy=True) for name in (value, "low", "high"))
    for moment, rows in table.groupby("moment").indices.items():
        if is_share(name := str(moment)):
            is_signed = value == "difference" or name.endswith("_gap")
            limit = np.inf if name.startswith("incidence") else 1.0  # a rate, though shown in percent
            # A year's events over a count at mid-year can pass 1, and the interval must hold its estimate.
            low[rows] = np.maximum(low[rows], np.minimum(own[rows], -limit if is_signed else 0))
            high[rows] = np.minimum(high[rows], np.where(own[rows] > limit, np.inf, limit))
    table["low"], table["high"] = low, high
