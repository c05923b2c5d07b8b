"""Prevalence at 15–49 along a path, in models that keep no ages.

The entrants of every few years are followed as a population of their own. Summed from the youngest, they give
the people who entered within each of several spans, and a cubic spline gives those within any other.
"""

import numpy as np
from scipy.interpolate import CubicSpline

from abm.models.search.names import MEN, WOMEN
from abm.models.search.paths.transition import Transition

_YOUNGEST, _TOO_OLD = 4 * 15, 4 * 50
# Narrower where some are under 15, since numbers change fast in the first years after entry.
_QUARTERS_A_COHORT, _WITH_CHILDREN = 20, 8


def _follow(path: Transition, entry: int, width: int, last: int) -> np.ndarray:
    """Head counts from quarter `entry` to `last` of those who enter in its first `width` quarters."""
    dynamics, counts = path.dynamics, []
    cohort, at_rest = dynamics.nobody(entry - 1, last), (dynamics.rest_rules, dynamics.rest_pools())
    for quarter in range(entry - 1, last):
        rules, pools = (path.rules[quarter].copy(), path.pools[quarter]) if quarter >= 0 else at_rest
        cohort.advance(rules, pools, entrants=quarter + 1 < entry + width)
        counts.append(cohort.head_count())
    return np.array(counts)


def adult_counts(path: Transition, quarters: int) -> np.ndarray:
    """The living and the infected aged 15–49, as a survey would count them: shape (quarter, sex, 2).

    Those of that age who have yet to enter are alive and healthy.
    """
    ages = path.dynamics.timeline.base.parameters.entry_age
    entry_ages = 4 * np.array([ages.men, ages.women])
    width = _WITH_CHILDREN if entry_ages.min() < _YOUNGEST else _QUARTERS_A_COHORT
    reach = int(_TOO_OLD - entry_ages.min()) + width + 1
    entries = range(-(reach // width) * width, quarters, width)
    cohorts = {entry: _follow(path, entry, width, min(entry + reach, quarters - 1)) for entry in entries}

    counts = np.empty((quarters, 2, 2))
    for quarter in range(quarters):
        present = [entry for entry in reversed(entries) if 0 <= quarter - entry <= reach]
        within = np.cumsum(
            [np.zeros((2, 2)), *(cohorts[entry][quarter - entry] for entry in present)], axis=0
        )
        entered = CubicSpline([0, *(quarter - entry + 1 for entry in present)], within)
        for sex in (MEN, WOMEN):
            children, under_50 = entered(np.maximum([_YOUNGEST, _TOO_OLD] - entry_ages[sex], 0))[:, sex]
            counts[quarter, sex] = under_50 - children
            counts[quarter, sex, 0] += max(entry_ages[sex] - _YOUNGEST, 0) * path.dynamics.entrants(quarter)
    return counts
