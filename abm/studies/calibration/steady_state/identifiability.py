"""How far the targets pin each key down, from the derivatives at the fit.

Everything here is in positions (0 to 1 between a key's bounds) and in residuals scaled by their tolerances.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, lsq_linear

_UNIDENTIFIED_SPAN = 0.5
"""A key is loose if it can cover this much of its range without changing the fit."""
AT_BOUND = 1e-3
# Finite differences leave about this much of a direction that has no effect at all.
_NO_EFFECT = 1e-4
_INVOLVED = 0.05


class Identification(NamedTuple):
    """Each has an entry for each key."""

    lowest: np.ndarray
    highest: np.ndarray
    """The ends of what fits as well."""
    is_identified: np.ndarray
    at_bound: np.ndarray


def identify(jacobian: np.ndarray, position: np.ndarray, rivals: list[np.ndarray]) -> Identification:
    """Judge how well the targets pin down each key.

    `jacobian` has shape (target, key). `rivals` are other starts' fits that are as good.
    """
    distances = [
        [_profile_distance(jacobian, position, key, bound) for key in range(position.size)]
        for bound in (0.0, 1.0)
    ]
    as_good = np.vstack([position + distances, *rivals])
    lowest, highest = as_good.min(axis=0), as_good.max(axis=0)
    is_identified = (highest - lowest <= _UNIDENTIFIED_SPAN) & ~_in_null_space(jacobian)
    return Identification(lowest, highest, is_identified, np.minimum(position, 1 - position) < AT_BOUND)


def _profile_distance(jacobian: np.ndarray, position: np.ndarray, key: int, bound: float) -> float:
    """How far a key can go towards a bound before the values move by one tolerance (root of the sum of
    squares), while the others make up for it within their own bounds."""
    others, room = np.delete(jacobian, key, axis=1), np.delete(position, key)

    def excess(move: float) -> float:
        change = jacobian[:, key] * move
        if room.size and move:
            change = lsq_linear(others, -change, bounds=(-room, 1 - room), method="bvls").fun
        return float(np.linalg.norm(change)) - 1

    whole_way = bound - position[key]
    return whole_way if excess(whole_way) <= 0 else brentq(excess, 0.0, whole_way, xtol=1e-9)


def _in_null_space(jacobian: np.ndarray) -> np.ndarray:
    """Keys in a combination that has no effect, which only the bounds would stop."""
    sizes = np.linalg.norm(jacobian, axis=0)
    _, singular_values, directions = np.linalg.svd(jacobian / np.where(sizes > 0, sizes, 1.0))
    null_space = directions[np.count_nonzero(singular_values > _NO_EFFECT) :]
    return np.linalg.norm(null_space, axis=0) > _INVOLVED


def standard_errors(jacobian: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The positions' standard errors by the sandwich formula, for independent residuals of size `noise`."""
    return np.linalg.norm(np.linalg.pinv(jacobian) * noise, axis=1)
