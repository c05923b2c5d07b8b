"""Every root of a continuous function of a share. Iteration would miss the unstable ones."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, minimize_scalar

MIN_SHARE = 1e-13
SHARES = np.concatenate([np.geomspace(MIN_SHARE, 0.02, 600, endpoint=False), np.linspace(0.02, 1, 981)])
"""A grid that is fine near 0, where isoelastic behaviour changes fastest."""

Curve = Callable[[np.ndarray], np.ndarray]


def all_roots(curve: Curve, grid: np.ndarray) -> list[float]:
    """In rising order. A pair that lies between two grid points is found from the dip that it makes."""

    def at(point: float) -> float:
        return float(curve(np.array([point]))[0])

    values = curve(grid)
    signs, sizes = np.sign(values), np.abs(values)
    roots = [float(point) for point in grid[values == 0]]
    brackets = [(grid[i], grid[i + 1]) for i in np.flatnonzero(signs[:-1] * signs[1:] < 0)]

    middle, lower, higher = sizes[1:-1], np.minimum(sizes[:-2], sizes[2:]), np.maximum(sizes[:-2], sizes[2:])
    one_side = (signs[:-2] == signs[1:-1]) & (signs[2:] == signs[1:-1])
    for i in 1 + np.flatnonzero(one_side & (middle < lower) & (middle < 10 * (higher - middle))):
        left, right = grid[i - 1], grid[i + 1]
        dip = turning_point(at, left, right, signs[i])
        if signs[i] * at(dip) < 0:
            brackets += [(left, dip), (dip, right)]
    return sorted(
        roots + [brentq(at, *bracket, xtol=1e-300, rtol=1e-14, maxiter=500) for bracket in brackets]
    )


def turning_point(function: Callable[[float], float], left: float, right: float, sign: float) -> float:
    """Where `function` is least (`sign` 1) or greatest (−1)."""
    found = minimize_scalar(
        lambda along: sign * function(left + along * (right - left)),
        bounds=(0, 1),
        method="bounded",
        options={"xatol": 1e-10},
    )
    return float(left + found.x * (right - left))
