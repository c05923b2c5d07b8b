"""Estimates and intervals across seeds.

Most moments are ratios. Pooling seeds means dividing total by total, which is the mean of the seeds'
ratios weighted by their denominators; a plain mean would be biased when seeds are small. The standard
error comes from each seed's *influence* on that mean (the delta method), with Student's t.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

LEVEL = 0.95


class Estimate(NamedTuple):
    """The interval is missing with fewer than two seeds."""

    mean: float
    low: float
    high: float
    standard_error: float
    seeds: int


def _finite(values: np.ndarray) -> np.ndarray:
    """`np.nan_to_num`, which is slow to find that it has nothing to do."""
    return np.ascontiguousarray(values) if np.isfinite(values).all() else np.nan_to_num(values)


@lru_cache(maxsize=256)
def _students_t(seeds: int, level: float) -> float:
    return float(stdtrit(max(seeds - 1, 1), (1 + level) / 2))


def pool(values: np.ndarray, weights: np.ndarray | None = None) -> tuple[float, np.ndarray]:
    """The pooled value and each seed's influence. A seed with a missing value has no weight."""
    weights = np.where(np.isnan(values), 0.0, 1.0 if weights is None else _finite(weights))
    if not (total := weights.sum()) > 0:
        return np.nan, np.full(values.size, np.nan)
    values = _finite(values)
    mean = float(weights @ values / total)
    if np.count_nonzero(weights) < 2:
        return mean, np.full(values.size, np.nan)
    return mean, weights * (values - mean) / (total / weights.size)


def ratio_of_totals(numerators: np.ndarray, denominators: np.ndarray) -> tuple[float, np.ndarray]:
    """As `pool`, where a seed whose denominator is zero may still add to the numerator."""
    value = float(numerators.sum() / denominators.sum())
    return value, (numerators - value * denominators) / denominators.mean()


def estimate(mean: float, influence: np.ndarray, level: float = LEVEL) -> Estimate:
    seeds = influence.size
    error = float(np.sqrt(influence @ influence / (seeds * (seeds - 1)))) if seeds > 1 else np.nan
    margin = error * _students_t(seeds, level)
    return Estimate(mean, mean - margin, mean + margin, error, seeds)


def variance_removed(one: np.ndarray, other: np.ndarray) -> float:
    """The share of a difference's variance that pairing removes, from the two sides' influences."""
    unpaired = one @ one + other @ other
    return float(1 - (one - other) @ (one - other) / unpaired) if unpaired > 0 else np.nan
