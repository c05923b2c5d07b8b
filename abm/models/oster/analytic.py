"""Section 3: men and women mix at random, with one or two partners a year.

A healthy person facing the other sex's prevalence v is infected with chance
h = λ(1 − (1 − βv)²) + (1 − λ)βv, and their own sex's prevalence moves, by equations (1) and (2), to

    (m + (1 − m)h − μm) / (1 − μm + α).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from abm.models.oster.country import MEN, WOMEN
from abm.models.oster.parameters import Analytic


class AnalyticPath(NamedTuple):
    """Arrays of (year, sex), as shares of that sex in that year."""

    hiv: np.ndarray
    infections: np.ndarray
    aids_deaths: np.ndarray


def transmission_by_sex(model: Analytic) -> np.ndarray:
    return model.transmission_women * np.array([1 / model.women_to_men_ratio, 1.0])


def _risk(model: Analytic, per_partner: np.ndarray) -> np.ndarray:
    return per_partner * (1 + model.share_two_partners * (1 - per_partner))


def next_year(model: Analytic, hiv: np.ndarray) -> AnalyticPath:
    """One year on from the prevalence of (men, women)."""
    infections = (1 - hiv) * _risk(model, transmission_by_sex(model) * hiv[::-1])
    deaths = model.death * hiv
    people = 1 - deaths + model.growth
    return AnalyticPath((hiv + infections - deaths) / people, infections / people, deaths / people)


def follow_path(model: Analytic, years: int) -> AnalyticPath:
    steps = [AnalyticPath(np.full(2, model.initial_prevalence), np.zeros(2), np.zeros(2))]
    for _ in range(years):
        steps.append(next_year(model, steps[-1].hiv))
    return AnalyticPath(*map(np.array, zip(*steps, strict=True)))


def threshold(model: Analytic) -> float:
    """The βw below which the epidemic dies out: (1 + λ)√(βw·βm) = μ + α."""
    return (model.death + model.growth) * math.sqrt(model.women_to_men_ratio) / (1 + model.share_two_partners)


def steady_state(model: Analytic) -> np.ndarray:
    """Where (men, women) end up. Near the threshold the path would take thousands of years to tell."""
    transmission = transmission_by_sex(model)

    def sustained(sex: int, others: float) -> float:
        # The smaller root of μm² − (μ + α + h)m + h = 0. It is concave in h, so the steady state is unique.
        risk = float(_risk(model, transmission[sex] * others))
        total = model.death + model.growth + risk
        return min(1.0, 2 * risk / (total + math.sqrt(max(total**2 - 4 * model.death * risk, 0.0))))

    def growth(women: float) -> float:
        return sustained(WOMEN, sustained(MEN, women)) / women - 1

    trace = 1e-30
    if model.initial_prevalence == 0 or growth(trace) <= 0:
        return np.zeros(2)
    women = brentq(growth, trace, 1.0, xtol=1e-15, maxiter=500)
    return np.array([sustained(MEN, women), women])
