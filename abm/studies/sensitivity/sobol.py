"""Sobol indices by the design and estimators of Saltelli and others (2010).

Two independent samples A and B fill the unit cube; AB_i is A with column i taken from B. With V the
variance of f, key i's first-order index is mean(f(B)·(f(AB_i) − f(A))) / V, and its total index is
mean((f(A) − f(AB_i))²) / 2V. `scipy.stats.sobol_indices` has the same, but cannot leave out a failed row.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import binomtest, qmc

MIN_ROWS = 4
_RESAMPLES = 999
# A moment that moves less than this is only showing the solver's tolerance.
_CONSTANT = 1e-8


class Indices(NamedTuple):
    """The arrays have shape (3, key): the estimate, then the ends of its 95% interval; all from 0 to 1."""

    first_order: np.ndarray
    total: np.ndarray
    rows: int
    """How many of the design's rows were complete."""


def design(keys: int, samples: int, seed: int) -> np.ndarray:
    """Saltelli's points in the unit cube.

    Shape (row, A then B then each AB_i, key). `samples` is a power of two.
    """
    a, b = np.hsplit(qmc.Sobol(2 * keys, rng=np.random.default_rng(seed)).random(samples), 2)
    return np.stack([a, b, *(np.where(np.arange(keys) == key, b, a) for key in range(keys))], axis=1)


def sobol_indices(values: np.ndarray, seed: int) -> Indices:
    """Estimate each key's first-order and total index, with intervals.

    From f at each point of the design, shape (row, 2 + key); NaN marks a failed point.

    The indices are NaN if f is constant, or if too few rows are complete.
    """
    values = values[np.isfinite(values).all(axis=1)]
    rows = len(values)
    if rows < MIN_ROWS or values[:, :2].std() <= _CONSTANT * max(1.0, np.abs(values).max()):
        unknown = np.full((3, values.shape[1] - 2), np.nan)
        return Indices(unknown, unknown, rows)
    random = np.random.default_rng([seed, 1])
    with np.errstate(all="ignore"):
        resampled = np.array([_estimate(values[random.integers(rows, size=rows)]) for _ in range(_RESAMPLES)])
    ends = np.nanquantile(np.where(np.isfinite(resampled), resampled, np.nan), [0.025, 0.975], axis=0)
    # The true index is a share, so cutting at 0 and 1 only brings a figure nearer to it.
    first_order, total = np.stack([_estimate(values), *ends], axis=1).clip(0, 1)
    return Indices(first_order, total, rows)


def _estimate(values: np.ndarray) -> np.ndarray:
    centred = values - values[:, :2].mean()
    a, b, mixed = centred[:, :1], centred[:, 1:2], centred[:, 2:]
    parts = [(b * (mixed - a)).mean(axis=0), ((a - mixed) ** 2).mean(axis=0) / 2]
    return np.array(parts) / centred[:, :2].var()


def share_interval(hits: int, failed: int, points: int) -> tuple[float, float]:
    """An exact binomial 95% interval that holds whichever way the failed points would have gone."""
    return (
        float(binomtest(hits, points).proportion_ci().low),
        float(binomtest(hits + failed, points).proportion_ci().high),
    )
