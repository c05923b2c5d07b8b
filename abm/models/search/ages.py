"""Age profiles as a survey would see them, from a cohort's forward recursion. There is no sampling noise."""

import numpy as np

from abm.models.search import names as n
from abm.models.search.parameters import EntryAge

PROFILE_MOMENTS = ("hiv", "single", "ever_married")


def by_age(cohort: np.ndarray, entry_age: EntryAge) -> np.ndarray:
    """From (sex, quarter since entry, count) to (sex, quarter of life, count), of the same length.

    Before entry everyone is alive, healthy and never married.
    """
    counts = np.zeros_like(cohort)
    quarters = cohort.shape[1]
    for sex in (n.MEN, n.WOMEN):
        first, late = entry_age.in_quarters(sex)
        for entry, share in ((min(first, quarters), 1 - late), (min(first + 1, quarters), late)):
            counts[sex, :entry, [n.COHORT_ALIVE, n.COHORT_NEVER_MARRIED]] += share
            counts[sex, entry:] += share * cohort[sex, : quarters - entry]
    return counts


def profile_moments(counts: np.ndarray) -> dict[str, np.ndarray]:
    """`PROFILE_MOMENTS` from counts (last axis) that may have been summed over ages or sexes."""
    alive = np.maximum(counts[..., n.COHORT_ALIVE], 1e-300)
    return {
        "hiv": counts[..., n.COHORT_INFECTED] / alive,
        "single": 1 - counts[..., n.COHORT_MARRIED] / alive,
        "ever_married": 1 - counts[..., n.COHORT_NEVER_MARRIED] / alive,
    }
