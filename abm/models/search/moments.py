"""From a group's stationary totals to the moments that are reported."""

import numpy as np

from abm.models.search import names as n

EMPTY_MARKET = 1e-4
"""A market is called empty when it makes fewer matches than this, per person and quarter."""
_NEARLY_ALL = 0.99


def ratio(part: float, whole: float) -> float:
    """The part over the whole; a share of nobody is reported as 0."""
    return float(part / whole) if whole > 0 else 0.0


def people(totals: np.ndarray) -> float:
    """How many are alive, from a group's totals."""
    return totals[n.SINGLES] + totals[n.MARRIED] + totals[n.SYMPTOMATIC]


def empty_markets(by_sex: np.ndarray) -> list[str]:
    """The names of the markets that make next to no matches, from totals of shape (sex, total)."""
    everyone = by_sex.sum(axis=0)
    return [
        name for market, name in enumerate(n.MARKETS) if everyone[market] < EMPTY_MARKET * people(everyone)
    ]


def only_infected_marry(by_sex: np.ndarray) -> bool:
    """Whether there are weddings, but next to none of the brides, or of the grooms, are healthy."""
    weddings, infected = by_sex[:, n.MARRIAGE], by_sex[:, n.INFECTED_MATCHES + n.MARRIAGE]
    is_open = n.MARKETS[n.MARRIAGE] not in empty_markets(by_sex)
    return is_open and bool((infected > _NEARLY_ALL * weddings).any())


def group_moments(totals: np.ndarray) -> dict[str, float]:
    """The moments that make sense for any group of people, from its totals."""
    infected = totals[n.INFECTED] + totals[n.SYMPTOMATIC]
    casual = totals[n.PROTECTED] + totals[n.UNPROTECTED]
    return {
        "hiv": ratio(infected, people(totals)),
        "single": 1 - ratio(totals[n.MARRIED], people(totals)),
        "singles_having_sex": ratio(casual, totals[n.SINGLES]),
        "singles_having_sex_in_year": ratio(totals[n.SINGLES_ACTIVE_IN_YEAR], totals[n.SINGLES]),
        "casual_share": ratio(casual, casual + totals[n.MARRIED]),
        "condom_share": ratio(totals[n.PROTECTED], casual),
        "incidence": 4 * ratio(totals[n.INFECTIONS], people(totals) - infected),
        "aids_death_share": ratio(totals[n.AIDS_DEATHS], totals[n.AIDS_DEATHS] + totals[n.OTHER_DEATHS]),
    }


def population_moments(by_sex: np.ndarray, transfers: np.ndarray) -> dict[str, float]:
    """The moments that both models report, from totals of shape (sex, total)."""
    sexes = dict(zip(n.SEXES, by_sex, strict=True))
    moments = {}
    for name, value in group_moments(by_sex.sum(axis=0)).items():
        moments[name] = value
        if name in ("hiv", "single"):
            moments |= {f"{name}_{sex}": group_moments(totals)[name] for sex, totals in sexes.items()}
    moments |= {f"transfer_{market}": float(paid) for market, paid in zip(n.MARKETS, transfers, strict=True)}
    for sex, totals in sexes.items():
        for index, market in enumerate(n.MARKETS):
            moments[f"pool_{sex}_{market}"] = ratio(totals[n.INFECTED_MATCHES + index], totals[index])
    return moments | {
        f"welfare_{sex}": ratio(totals[n.NEWBORN_VALUE], totals[n.BIRTHS]) for sex, totals in sexes.items()
    }
