"""The choices of `abm.models.search.odds` from tables, as a solve needs them millions of times.

Given κ, each first-order condition has a solution that depends on one number. A table holds a polynomial for
every 32nd of an octave of that number, so the number's own bits say which to use, and no power or logarithm
is taken. The polynomials are as exact as the iterations that they are fitted to: about 14 digits.
"""

import functools
import math

import numpy as np
from numpy import float64, uint64

from abm.compiling import bare_helper, bare_kernel
from abm.models.search.odds import SearchCost, best_chance, smoothed_gain, split_of_certainty

_TERMS, _CELL_BITS = 8, 5
_NODES = [0.5 - 0.5 * math.cos(math.pi * (node + 0.5) / _TERMS) for node in range(_TERMS)]  # Chebyshev's
_WITHIN_CELL = 52 - _CELL_BITS  # bits of a float
_MIN_GAIN, _GAIN_OCTAVES, _LIMIT_OCTAVES = 2.0**-40, 52, 16


@functools.lru_cache(maxsize=16)
def odds_table(curvature: float) -> np.ndarray:
    """The table of π/ceiling by the gain over scale · (1+κ)/ceiling, shape (cell, term)."""
    shares = _nodes_from(_MIN_GAIN, _GAIN_OCTAVES)
    _solve_for_shares(shares.ravel(), float(curvature))
    return _polynomials_through(shares)


@functools.lru_cache(maxsize=16)
def limit_table(curvature: float) -> np.ndarray:
    """The tables of both results of `split_of_certainty` by 1 + its lead, shape (2, cell, term)."""
    chances, costs = both = np.array([_nodes_from(1.0, _LIMIT_OCTAVES)] * 2)
    _solve_for_splits(chances.ravel(), costs.ravel(), float(curvature))
    return np.array([_polynomials_through(values) for values in both])


def _nodes_from(least: float, octaves: int) -> np.ndarray:
    """The numbers at which the polynomials are fitted, shape (node, cell)."""
    octave, cell = np.divmod(np.arange(octaves << _CELL_BITS), 1 << _CELL_BITS)
    return np.ldexp(least * (1 + np.add.outer(_NODES, cell) / (1 << _CELL_BITS)), octave)


@bare_kernel
def _solve_for_shares(gains: np.ndarray, curvature: float) -> None:
    for at in range(gains.size):
        gains[at] = best_chance(gains[at], SearchCost(1.0 / (1.0 + curvature), curvature, 1.0, 0.0))[0]


@bare_kernel
def _solve_for_splits(places: np.ndarray, costs: np.ndarray, curvature: float) -> None:
    for at in range(places.size):
        places[at], costs[at] = split_of_certainty(places[at] - 1.0, curvature)


def _polynomials_through(values: np.ndarray) -> np.ndarray:
    """From values (node, cell) to coefficients (cell, term), by divided differences.

    Unlike a linear solve by LAPACK, that rounds alike on every processor.
    """
    terms, nodes = values.copy(), np.array(_NODES)[:, None]
    for order in range(1, _TERMS):
        terms[order:] = (terms[order:] - terms[order - 1 : -1]) / (nodes[order:] - nodes[:-order])
    for node in reversed(range(_TERMS - 1)):
        terms[node:-1] -= nodes[node] * terms[node + 1 :]
    return terms.T.copy()


@bare_helper
def _place_of(number: float, least: float) -> tuple[uint64, float]:
    """Its cell and how far it is through that. A number below `least`, or NaN, is past any last cell."""
    bits = float64(number).view(uint64) - float64(least).view(uint64)
    return bits >> uint64(_WITHIN_CELL), np.int64(bits & uint64(2**_WITHIN_CELL - 1)) / 2.0**_WITHIN_CELL


@bare_helper
def _polynomial(terms: np.ndarray, x: float) -> float:
    """The polynomial at x, by pairs of terms, which the processor works on side by side."""
    square = x * x
    low = (terms[0] + terms[1] * x) + (terms[2] + terms[3] * x) * square
    high = (terms[4] + terms[5] * x) + (terms[6] + terms[7] * x) * square
    return low + high * (square * square)


@bare_helper
def tabled_chance(gain: float, cost: SearchCost, table: np.ndarray) -> tuple[float, float]:
    """The best chance of a match and its cost, as `best_chance`, from the cost's `odds_table`."""
    smoothed, searches = smoothed_gain(gain, cost.tremble)
    cell, part = _place_of(smoothed * (cost.ceiling / (cost.scale * (1.0 + cost.curvature))), _MIN_GAIN)
    if cell >= uint64(table.shape[0]):
        return best_chance(gain, cost)
    share = _polynomial(table[cell], part)
    chance = cost.ceiling * searches * share
    return chance, smoothed * chance * (1.0 - share) * (1.0 / (1.0 + cost.curvature))


@bare_helper
def tabled_casual_chances(
    gain_protected: float, gain_unprotected: float, cost: SearchCost, odds: np.ndarray, limits: np.ndarray
) -> tuple[float, float, float]:
    """As `best_casual_chances`, from the `odds_table` and the `limit_table` of the cost's curvature."""
    protected, cost_protected = tabled_chance(gain_protected, cost, odds)
    unprotected, cost_unprotected = tabled_chance(gain_unprotected, cost, odds)
    if protected + unprotected <= 1.0:
        return protected, unprotected, cost_protected + cost_unprotected

    lead = abs(gain_unprotected - gain_protected) * (1.0 / (8.0 * cost.scale * (1.0 + cost.curvature)))
    cell, part = _place_of(1.0 + lead, 1.0)
    if cell < uint64(limits.shape[1]):
        lesser, spent = _polynomial(limits[0, cell], part), _polynomial(limits[1, cell], part)
    else:
        lesser, spent = split_of_certainty(lead, cost.curvature)
    unprotected = lesser if gain_protected > gain_unprotected else 1.0 - lesser
    return 1.0 - unprotected, unprotected, cost.scale * spent
