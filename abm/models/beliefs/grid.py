"""The grid over the chance of being infected, 1 − φ.

Points are evenly spaced in its square root, as most people think themselves almost surely healthy.
"""

import math

import numpy as np

from abm.compiling import bare_helper

TABLE_POINTS = 401


def belief_grid(points: int) -> np.ndarray:
    """That many chances of being infected, from 0 to 1."""
    return np.linspace(0.0, 1.0, points) ** 2


@bare_helper
def locate(infected: float, total: float, grid: np.ndarray) -> tuple[int, float]:
    """The point below infected/total, and the weight on the next one that keeps the mean."""
    belief = min(infected / total, 1.0) if total > 0 else 0.0
    below = min(int(math.sqrt(belief) * (grid.size - 1)), grid.size - 2)
    return below, (belief - grid[below]) / (grid[below + 1] - grid[below])
