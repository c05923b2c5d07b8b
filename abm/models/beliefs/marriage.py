"""A marriage from wedding to end, by a four-state filter over (own, spouse's) status.

Every chance is linear in the belief at the wedding, so the filter runs just twice: for someone who
marries healthy, and for someone who marries infected. Equations (18) to (22) of the paper are its
closed form.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from abm.compiling import bare_helper, bare_kernel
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
_SURVIVING = 3 * SURVIVAL + STAYS_MATURE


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
    """The weights, shape (quarters + 1, weight), from each chain's quarterly factor when young and mature."""
    weights = np.empty((quarters + 1, young.size, 3))
    _fill_weights(weights, young, mature, float(maturing))
    return weights.reshape(quarters + 1, -1)


@bare_kernel
def _fill_weights(weights: np.ndarray, young: np.ndarray, mature: np.ndarray, maturing: float) -> None:
    for chain in range(young.size):
        stays_young, matures, stays_mature = 1.0, 0.0, 1.0
        for quarter in range(weights.shape[0]):
            weights[quarter, chain, STAYS_YOUNG] = stays_young
            weights[quarter, chain, MATURES] = matures
            weights[quarter, chain, STAYS_MATURE] = stays_mature
            matures = matures * mature[chain] + stays_young * young[chain] * maturing + 1e-100
            stays_young = stays_young * young[chain] * (1.0 - maturing) + 1e-100  # never denormal
            stays_mature = stays_mature * mature[chain] + 1e-100


def couple_paths(
    pool: float, own_risk: float, spouse_risk: float, symptoms: float, divorce: float, quarters: int
) -> np.ndarray:
    """The chances in each quarter, shape (quarter, own status at the wedding, chance).

    `pool` is the infected share of spouses.
    """
    paths = np.empty((quarters, 2, 8))
    _fill_paths(paths, float(pool), float(own_risk), float(spouse_risk), float(symptoms), float(divorce))
    return paths


@bare_kernel
def _fill_paths(
    paths: np.ndarray, pool: float, own_risk: float, spouse_risk: float, symptoms: float, divorce: float
) -> None:
    well = 1.0 - symptoms
    for infected in range(paths.shape[1]):
        neither, only_spouse = (1 - infected) * (1.0 - pool), (1 - infected) * pool
        only_self, both = infected * (1.0 - pool), infected * pool
        for quarter in range(paths.shape[0]):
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


def duration_bins(quarters: int, resolution: int) -> np.ndarray:
    """Edges of bins whose width is about 1/resolution of the duration so far."""
    edges = [0]
    while edges[-1] < quarters:
        edges.append(min(edges[-1] + 1 + edges[-1] // resolution, quarters))
    return np.array(edges)


def marriage_terms(
    paths: np.ndarray, weights: np.ndarray, bins: np.ndarray, beliefs: np.ndarray, grid: np.ndarray
) -> MarriageTerms:
    """What a marriage along `paths` amounts to, for someone who weds with each of `beliefs`."""
    return terms_of_sums(binned_sums(paths, weights, bins), beliefs, grid)


def binned_sums(paths: np.ndarray, weights: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """Each chance, weighted and summed over each bin's quarters: shape (bin, chance, own status, weight)."""
    sums = np.zeros((bins.size - 1, paths.shape[2], 2, weights.shape[1]))
    _add_to_bins(sums, paths, weights, bins)
    return sums


@bare_kernel
def _add_to_bins(sums: np.ndarray, paths: np.ndarray, weights: np.ndarray, bins: np.ndarray) -> None:
    for span in range(sums.shape[0]):
        for quarter in range(bins[span], bins[span + 1]):
            for chance in range(sums.shape[1]):
                felt = quarter + (chance >= OWN_SYMPTOMS)  # an end is felt in the next quarter
                for weight in range(sums.shape[3]):
                    sums[span, chance, 0, weight] += paths[quarter, 0, chance] * weights[felt, weight]
                    sums[span, chance, 1, weight] += paths[quarter, 1, chance] * weights[felt, weight]


def terms_of_sums(
    sums: np.ndarray, beliefs: np.ndarray, grid: np.ndarray, exits: np.ndarray | None = None
) -> MarriageTerms:
    """The terms from `binned_sums`. Those who leave within one bin share their mean belief.

    `exits`, if given, is overwritten: fresh memory of that size costs as much as filling it.
    """
    by_belief = np.empty((OWN_SYMPTOMS + 1, sums.shape[3], beliefs.size))
    exits = np.empty((sums.shape[3], beliefs.size, grid.size)) if exits is None else exits
    spans = (len(sums), len(EXITS))
    _fill_terms(by_belief, exits, sums, beliefs, grid, np.empty(spans, uint64), np.empty(spans))
    return MarriageTerms(
        by_belief[TOGETHER],
        by_belief[OWN_SYMPTOMS],
        exits,
        by_belief[TOGETHER_INFECTED, _SURVIVING],
        by_belief[NEWLY_INFECTED, _SURVIVING],
    )


@bare_kernel
def _fill_terms(
    by_belief: np.ndarray,
    exits: np.ndarray,
    sums: np.ndarray,
    beliefs: np.ndarray,
    grid: np.ndarray,
    below: np.ndarray,
    upper: np.ndarray,
) -> None:
    for chance in range(by_belief.shape[0]):
        for weight in range(by_belief.shape[1]):
            if_healthy = if_infected = 0.0
            for span in range(sums.shape[0]):
                if_healthy += sums[span, chance, 0, weight]
                if_infected += sums[span, chance, 1, weight]
            for point in range(beliefs.size):
                by_belief[chance, weight, point] = (1.0 - beliefs[point]) * if_healthy + beliefs[
                    point
                ] * if_infected

    for point in range(beliefs.size):
        belief = beliefs[point]
        # Every exit is located before any is added, or each addition would wait for a square root.
        for span in range(sums.shape[0]):
            for way in range(len(EXITS)):
                leaving = _given(belief, sums[span, EXITS[way]], _SURVIVING)
                infected = _given(belief, sums[span, EXITS[way] + 1], _SURVIVING)
                below[span, way], upper[span, way] = locate(infected, leaving, grid)
        for weight in range(exits.shape[0]):
            for after in range(grid.size):
                exits[weight, point, after] = 0.0
        for span in range(sums.shape[0]):
            for way in range(len(EXITS)):
                at, share, leaving = below[span, way], upper[span, way], sums[span, EXITS[way]]
                for weight in range(exits.shape[0]):
                    mass = _given(belief, leaving, weight)
                    exits[weight, point, at] += mass * (1.0 - share)
                    exits[weight, point, at + uint64(1)] += mass * share


@bare_helper
def _given(belief: float, by_status: np.ndarray, weight: int) -> float:
    return (1.0 - belief) * by_status[0, weight] + belief * by_status[1, weight]
