"""A quarter of single life along a path: its worth looking back, and where it leads going forward."""

import numpy as np

from abm.compiling import bare_helper, kernel
from abm.models.beliefs.grid import locate
from abm.models.search.names import ABSTINENT, CASUAL_OUTCOMES, MARRIAGE, PROTECTED, UNPROTECTED


@bare_helper
def _after_sex(
    activity: int, belief: float, risks: np.ndarray, symptoms: float, grid: np.ndarray
) -> tuple[float, int, float]:
    """The chance of no symptoms after that activity, and where on the grid that leaves the belief."""
    infected = belief + (1.0 - belief) * (0.0 if activity == ABSTINENT else risks[activity])
    well = 1.0 - symptoms * infected
    below, upper = locate(infected * (1.0 - symptoms), well, grid)
    return well, below, upper


@kernel
def casual_futures(
    ahead: np.ndarray, risks: np.ndarray, symptoms: float, aids: float, grid: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The undiscounted worth of next quarter after each activity, and its slope in that activity's risk.

    `ahead` (row, belief) is the value of starting it single, and `risks` are a healthy person's in the two
    casual markets. Both results have shape (activity, row, belief).
    """
    worth, slope = np.zeros((4, *ahead.shape)), np.zeros((4, *ahead.shape))
    for activity in CASUAL_OUTCOMES:
        for point, belief in enumerate(grid):
            well, below, upper = _after_sex(activity, belief, risks, symptoms, grid)
            belief_slope = (1.0 - symptoms) / (max(well, 1e-12) * (grid[below + 1] - grid[below]))
            for row in range(ahead.shape[0]):
                rise = ahead[row, below + 1] - ahead[row, below]
                single = ahead[row, below] + upper * rise
                worth[activity, row, point] = (1.0 - well) * aids + well * single
                slope[activity, row, point] = (1.0 - belief) * (
                    symptoms * (aids - single) + belief_slope * rise
                )
    return worth, slope


@kernel
def live_single(
    singles: np.ndarray, rules: np.ndarray, risks: np.ndarray, symptoms: float, grid: np.ndarray
) -> tuple[np.ndarray, float]:
    """Move on the `singles` (row, belief) who do not marry. Gives the well by belief, and how many sicken."""
    after, sickening = np.zeros(singles.shape), 0.0
    for activity in CASUAL_OUTCOMES:
        for point, belief in enumerate(grid):
            well, below, upper = _after_sex(activity, belief, risks, symptoms, grid)
            for row in range(singles.shape[0]):
                abstains = 1.0 - rules[row, point, PROTECTED] - rules[row, point, UNPROTECTED]
                chance = abstains if activity == ABSTINENT else rules[row, point, activity]
                people = singles[row, point] * (1.0 - rules[row, point, MARRIAGE]) * chance
                sickening += people * (1.0 - well)
                after[row, below] += people * well * (1.0 - upper)
                after[row, below + 1] += people * well * upper
    return after, sickening
