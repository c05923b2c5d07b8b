"""A marriage from wedding to end, by a four-state filter over (own, spouse's) status.

Every chance is linear in the belief at the wedding, so the filter runs just twice: for someone who
marries healthy, and for someone who marries infected. Equations (18) to (22) of the paper are its
closed form.
"""

from typing import NamedTuple

import numpy as np

from abm.compiling import kernel
from abm.models.beliefs.grid import locate

# The chances in each quarter of a marriage, natural death aside.
(
    TOGETHER,  # still married at its start
    TOGETHER_INFECTED,
    NEWLY_INFECTED,
    OWN_SYMPTOMS,
    SPOUSE_SICK,  # it ends by the spouse's symptoms alone
    SPOUSE_SICK_INFECTED,
    DIVORCED,
    DIVORCED_INFECTED,
) = range(8)
EXITS = (SPOUSE_SICK, DIVORCED)

# A chain weights quarters by survival or by discounting, for each way of passing from stage to stage.
STAYS_YOUNG, MATURES, STAYS_MATURE = range(3)
SURVIVAL = 0
"""The first chain. Type t discounts by chain t + 1."""


class MarriageTerms(NamedTuple):
    """Sums over a marriage's quarters, for each weight = 3 × chain + passage and belief at the wedding."""

    quarters: np.ndarray
    """Shape (weight, belief)."""
    own_symptoms: np.ndarray
    """Shape (weight, belief)."""
    exits: np.ndarray
    """Shape (weight, belief, grid point): single again, with that belief."""
    infected_quarters: np.ndarray
    """Shape (belief,), weighted by survival."""
    infections: np.ndarray
    """Shape (belief,), weighted by survival."""


def chain_weights(young: np.ndarray, mature: np.ndarray, maturing: float, quarters: int) -> np.ndarray:
    """Shape (quarters + 1, weight), from each chain's quarterly factor when young and when mature."""
    return _chain_weights(young, mature, maturing, quarters).reshape(quarters + 1, -1)


@kernel
def _chain_weights(young: np.ndarray, mature: np.ndarray, maturing: float, quarters: int) -> np.ndarray:
    weights = np.empty((quarters + 1, young.size, 3))
    for chain in range(young.size):
        stays_young, matures, stays_mature = 1.0, 0.0, 1.0
        for quarter in range(quarters + 1):
            weights[quarter, chain, STAYS_YOUNG] = stays_young
            weights[quarter, chain, MATURES] = matures
            weights[quarter, chain, STAYS_MATURE] = stays_mature
            matures = matures * mature[chain] + stays_young * young[chain] * maturing + 1e-100
            stays_young = stays_young * young[chain] * (1.0 - maturing) + 1e-100  # never denormal
            stays_mature = stays_mature * mature[chain] + 1e-100
    return weights


@kernel
def couple_paths(
    pool: float, own_risk: float, spouse_risk: float, symptoms: float, divorce: float, quarters: int
) -> np.ndarray:
    """Shape (quarter, own status at the wedding, chance). `pool` is the infected share of spouses."""
    paths = np.empty((quarters, 2, 8))
    well = 1.0 - symptoms
    for infected in (0, 1):
        neither, only_spouse = (1 - infected) * (1.0 - pool), (1 - infected) * pool
        only_self, both = infected * (1.0 - pool), infected * pool
        for quarter in range(quarters):
            chances = paths[quarter, infected]
            chances[TOGETHER] = neither + only_spouse + only_self + both
            chances[TOGETHER_INFECTED] = only_self + both
            chances[NEWLY_INFECTED] = only_spouse * own_risk

            both += only_spouse * own_risk + only_self * spouse_risk
            only_spouse *= 1.0 - own_risk
            only_self *= 1.0 - spouse_risk

            chances[OWN_SYMPTOMS] = symptoms * (only_self + both)
            chances[SPOUSE_SICK] = symptoms * (only_spouse + well * both)
            chances[SPOUSE_SICK_INFECTED] = symptoms * well * both
            only_spouse, only_self, both = only_spouse * well, only_self * well, both * well * well

            chances[DIVORCED] = divorce * (neither + only_spouse + only_self + both)
            chances[DIVORCED_INFECTED] = divorce * (only_self + both)
            lasts = 1.0 - divorce
            neither, only_spouse = neither * lasts, only_spouse * lasts
            only_self, both = only_self * lasts, both * lasts
            if only_spouse + only_self + both < 1e-60:  # denormals are slow
                only_spouse = only_self = both = 0.0
    return paths


def duration_bins(quarters: int, resolution: int) -> np.ndarray:
    """Edges of bins whose width is about 1/resolution of the duration so far."""
    edges = [0]
    while edges[-1] < quarters:
        edges.append(min(edges[-1] + 1 + edges[-1] // resolution, quarters))
    return np.array(edges)


@kernel
def marriage_terms(
    paths: np.ndarray, weights: np.ndarray, bins: np.ndarray, beliefs: np.ndarray, grid: np.ndarray
) -> MarriageTerms:
    """Every quarter is summed exactly, but those who leave within one bin share their mean belief."""
    count, survival = weights.shape[1], 3 * SURVIVAL + STAYS_MATURE
    quarters, own_symptoms = np.zeros((2, count)), np.zeros((2, count))
    infected_quarters, infections = np.zeros(2), np.zeros(2)
    leaving = np.zeros((bins.size - 1, len(EXITS), 2, count))
    leaving_infected = np.zeros((bins.size - 1, len(EXITS), 2))
    for span in range(bins.size - 1):
        for quarter in range(bins[span], bins[span + 1]):
            for status in (0, 1):
                chances = paths[quarter, status]
                infected_quarters[status] += chances[TOGETHER_INFECTED] * weights[quarter, survival]
                infections[status] += chances[NEWLY_INFECTED] * weights[quarter, survival]
                for way, chance in enumerate(EXITS):
                    leaving_infected[span, way, status] += (
                        chances[chance + 1] * weights[quarter + 1, survival]
                    )
                for weight in range(count):
                    later = weights[quarter + 1, weight]
                    quarters[status, weight] += chances[TOGETHER] * weights[quarter, weight]
                    own_symptoms[status, weight] += chances[OWN_SYMPTOMS] * later
                    for way, chance in enumerate(EXITS):
                        leaving[span, way, status, weight] += chances[chance] * later

    terms = MarriageTerms(
        np.empty((count, beliefs.size)),
        np.empty((count, beliefs.size)),
        np.empty((count, beliefs.size, grid.size)),
        np.empty(beliefs.size),
        np.empty(beliefs.size),
    )
    exits = np.empty((grid.size, count))
    for point, belief in enumerate(beliefs):
        healthy = 1.0 - belief
        terms.infected_quarters[point] = healthy * infected_quarters[0] + belief * infected_quarters[1]
        terms.infections[point] = healthy * infections[0] + belief * infections[1]
        exits[:] = 0.0
        for span in range(bins.size - 1):
            for way in range(len(EXITS)):
                below, upper = locate(
                    healthy * leaving_infected[span, way, 0] + belief * leaving_infected[span, way, 1],
                    healthy * leaving[span, way, 0, survival] + belief * leaving[span, way, 1, survival],
                    grid,
                )
                for weight in range(count):
                    mass = healthy * leaving[span, way, 0, weight] + belief * leaving[span, way, 1, weight]
                    exits[below, weight] += mass * (1.0 - upper)
                    exits[below + 1, weight] += mass * upper
        for weight in range(count):
            terms.quarters[weight, point] = healthy * quarters[0, weight] + belief * quarters[1, weight]
            terms.own_symptoms[weight, point] = (
                healthy * own_symptoms[0, weight] + belief * own_symptoms[1, weight]
            )
            for after in range(grid.size):
                terms.exits[weight, point, after] = exits[after, weight]
    return terms
