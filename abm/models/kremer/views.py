"""A Kremer scenario's moments over fewer years, and with each group's partners frozen at a baseline's."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

from abm.errors import InputError, SolveError
from abm.models.kremer.market import Market
from abm.models.kremer.parameters import KremerParameters
from abm.models.kremer.path import TOLERANCE, outbreak
from abm.models.kremer.steady import endemic_prevalences
from abm.models.moments import closing_means
from abm.models.solution import Solution
from abm.scenario.common_years import common_years
from abm.scenario.scenario import Scenario

_POINTS_PER_YEAR = 32
"""At which the baseline's partners are taken along an outbreak."""


@dataclass(frozen=True, eq=False)
class _FrozenMarket(Market):
    rates: np.ndarray
    """Each group's partners a year, whatever the risk."""

    def partners(self, partner_hiv: np.ndarray, group: int | slice = slice(None)) -> np.ndarray:
        return self.rates[group]

    def pool(self, hiv: np.ndarray) -> float:
        return float(self.realised_pool(hiv, 0.0))


def moments_over(solution: Solution, years: range) -> dict[str, float]:
    """The moments of an outbreak that is followed only for `years`."""
    return {**solution.moments, **closing_means(solution.state["path"], len(years))}


def frozen_moments(baseline: Solution, policy: Scenario) -> dict[str, float]:
    """The policy's moments if each group takes as many partners as in the baseline at the same time."""
    parameters: KremerParameters = policy.parameters
    if list(parameters.groups) != list(baseline.scenario.parameters.groups):
        raise InputError("to freeze behaviour, a policy must keep the baseline's groups.")
    rates_at = _partner_rates(baseline)
    before, after = Market.of(parameters, prevention=False), Market.of(parameters)

    def market_at(time: float) -> _FrozenMarket:
        market = after if time >= parameters.prevention.year else before
        return _FrozenMarket(**vars(market), rates=rates_at(time))

    if parameters.years_lived is None:
        # With fixed rates there is at most one endemic state, which any infection reaches. It is solved for,
        # as an integrator at rest stalls on rounding error.
        market, disease_free = market_at(np.inf), (np.zeros(len(parameters.groups)), 0.0)
        return market.moments(*(endemic_prevalences(market) or [disease_free])[-1])

    years = common_years(baseline.scenario, policy) or parameters.years_lived
    start = np.array([group.initial_hiv for group in parameters.groups.values()])
    path = _follow(market_at, start, np.arange(len(years) + 1.0))
    rows = [market_at(year).moments(path[year], market_at(year).pool(path[year])) for year in years]
    return closing_means({name: [row[name] for row in rows] for name in rows[0]}, len(years))


def _partner_rates(baseline: Solution) -> Callable[[float], np.ndarray]:
    """From a time to each group's partners a year in the baseline. The last are held beyond its end."""
    parameters: KremerParameters = baseline.scenario.parameters
    before, after = Market.of(parameters, prevention=False), Market.of(parameters)
    if parameters.years_lived is None:
        hiv = np.array(baseline.state["group_hiv"][0])
        steady = after.partners(after.partner_hiv(hiv, baseline.moments["pool_hiv"]))
        return lambda _: steady
    path = outbreak(parameters, points_per_year=_POINTS_PER_YEAR)
    times, partner_hiv = np.arange(len(path.hiv)) / _POINTS_PER_YEAR, after.partner_hiv(*path)
    is_prevented = times[:, None] >= parameters.prevention.year
    rates = np.where(is_prevented, after.partners(partner_hiv), before.partners(partner_hiv)).T.copy()
    return lambda time: np.array([np.interp(time, times, of_group) for of_group in rates])


def _follow(market_at: Callable[[float], _FrozenMarket], start: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Prevalence by (time, group), from `start` at time 0."""

    def growth(time: float, hiv: np.ndarray) -> np.ndarray:
        market, hiv = market_at(time), hiv.clip(0, None)
        return market.growth(hiv, market.pool(hiv))

    found = solve_ivp(growth, (0, times[-1]), start, "BDF", times, rtol=TOLERANCE, atol=1e-18)
    if not found.success or not np.isfinite(found.y).all():
        raise SolveError(f"with behaviour frozen, the path could not be followed: {found.message}")
    return found.y.T.clip(0, 1)
