"""From a scenario to its types: the partners each would like with no risk, and how common each is."""

import numpy as np
from scipy import special

from abm.errors import InputError
from abm.models.auld.choice import Preferences
from abm.models.auld.market import Market
from abm.models.auld.parameters import MAX_PARTNERS, AuldParameters, Partners


def market_of(parameters: AuldParameters) -> Market:
    utility = parameters.utility
    preferences = Preferences(
        utility.discount_per_period, utility.infected_activity, utility.infection_loss, utility.exit_bonus
    )
    return Market(*types_of(parameters.partners), parameters.periods_in_market, preferences)


def types_of(partners: Partners) -> tuple[np.ndarray, np.ndarray]:
    """Ideal partners a period and shares. A family is taken at its quantiles (k − ½)/K."""
    ideals = np.array(partners.per_period or _quantiles(partners), dtype=float)
    if ideals.max() > MAX_PARTNERS:
        raise InputError(
            f"partners: the keenest type would have {ideals.max():,.0f} partners a period, above the limit "
            f"of {MAX_PARTNERS:,}. Lower the mean or the variation."
        )
    shares = np.array(partners.shares or np.ones(len(ideals)))
    return ideals, shares / shares.sum()


def _quantiles(partners: Partners) -> np.ndarray:
    levels = (np.arange(partners.type_count) + 0.5) / partners.type_count
    core_share = partners.core_share or 0.0
    clusters = [
        (1 - core_share, partners.mean, partners.variation),
        (core_share, partners.core_mean, partners.core_variation),
    ]
    cdf = _gamma_cdf if partners.family == "gamma" else _lognormal_cdf
    # A mixture has no inverse in closed form, and its flat stretches defeat all but bisection.
    low, high = np.full_like(levels, -700.0), np.full_like(levels, 30.0)
    for _ in range(64):
        middle = (low + high) / 2
        below = sum(share * cdf(middle, mean, cv) for share, mean, cv in clusters if mean and cv) < levels
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.exp(high)


def _gamma_cdf(log_partners: np.ndarray, mean: float, variation: float) -> np.ndarray:
    return special.gammainc(variation**-2, np.exp(log_partners) / (mean * variation**2))


def _lognormal_cdf(log_partners: np.ndarray, mean: float, variation: float) -> np.ndarray:
    variance = np.log1p(variation**2)
    return special.ndtr((log_partners - np.log(mean) + variance / 2) / np.sqrt(variance))
