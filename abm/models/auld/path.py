"""An outbreak, period by period, under each way of forming expectations."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from abm.errors import SolveError
from abm.models.auld.market import PERIODS_PER_YEAR, Behaviour, Market
from abm.models.auld.parameters import AuldParameters

TOLERANCE = 1e-9
"""On the gap between expected and realised risk per partner, in any period."""
_DAMPINGS = (0.5, 0.2, 0.8, 0.05)
_ITERATIONS = 150


class Path(NamedTuple):
    hiv: np.ndarray
    """(period, type, age), at the start of the period."""
    behaviour: Behaviour
    risk: np.ndarray
    """Realised, per partner (π)."""
    residual: float = 0.0


def transmission_by_period(parameters: AuldParameters) -> np.ndarray:
    transmission = np.full(PERIODS_PER_YEAR * parameters.years, parameters.transmission)
    transmission[PERIODS_PER_YEAR * parameters.vaccine.year :] *= 1 - parameters.vaccine.efficacy
    return transmission


def seeded(market: Market, initial_hiv: float) -> np.ndarray:
    hiv = np.full((len(market.ideals), market.ages), initial_hiv)
    hiv[:, 0] = 0
    return hiv


def outbreak(
    market: Market, parameters: AuldParameters, *, first_guess: float = 0.0, tolerance: float = TOLERANCE
) -> Path:
    """`first_guess` is the pool prevalence from which rational beliefs are iterated."""
    start, transmission = seeded(market, parameters.initial_hiv), transmission_by_period(parameters)
    if parameters.expectations == "myopic":
        without_risk = market.settled_behaviour(0.0)
        return follow(market, start, transmission, lambda period, last_risk: without_risk)
    if parameters.expectations == "adaptive":
        return follow(market, start, transmission, lambda _, last_risk: market.settled_behaviour(last_risk))

    foresee = partial(_foresee, market, first_guess=first_guess, tolerance=tolerance)
    news = PERIODS_PER_YEAR * parameters.vaccine.news_year
    if news == 0 or parameters.vaccine.efficacy == 0:
        return foresee(start, transmission)
    # Until the news, people plan for a future with no vaccine.
    before = foresee(start, np.full_like(transmission, parameters.transmission))
    after = foresee(before.hiv[news], transmission[news:])

    def join(early: np.ndarray, late: np.ndarray) -> np.ndarray:
        return np.concatenate([early[:news], late])

    return Path(
        join(before.hiv, after.hiv),
        Behaviour(*map(join, before.behaviour, after.behaviour)),
        join(before.risk, after.risk),
        max(before.residual, after.residual),
    )


def follow(
    market: Market, hiv: np.ndarray, transmission: np.ndarray, rule: Callable[[int, float], Behaviour]
) -> Path:
    """`rule` gives behaviour from the period and the risk realised in the one before."""
    shape = (len(transmission), *hiv.shape)
    path = Path(np.empty(shape), Behaviour(np.empty(shape), np.empty(shape)), np.empty(len(transmission)))
    risk = 0.0
    for period, chance in enumerate(transmission):
        behaviour = rule(period, risk)
        risk = chance * market.pool_hiv(hiv, behaviour)
        path.hiv[period], path.risk[period] = hiv, risk
        path.behaviour.active[period], path.behaviour.partners[period] = behaviour
        hiv = market.aged(hiv, behaviour, risk)
    return path


def _foresee(
    market: Market, hiv: np.ndarray, transmission: np.ndarray, *, first_guess: float, tolerance: float
) -> Path:
    """Perfect foresight, by the damped iteration of the paper's Appendix B."""

    def realise(beliefs: np.ndarray) -> Path:
        plan = Behaviour.best(market.choose(beliefs))
        path = follow(market, hiv, transmission, lambda period, last_risk: plan.at(period))
        return path._replace(residual=float(np.abs(path.risk - beliefs).max()))

    beliefs, least = first_guess * transmission, np.inf
    # Quitting makes the map jump, so one step size can cycle where another gets through.
    for damping in _DAMPINGS:
        for _ in range(_ITERATIONS):
            path = realise(beliefs)
            if path.residual <= tolerance:
                return path
            least = min(least, path.residual)
            beliefs = beliefs + damping * (path.risk - beliefs)
    raise SolveError(
        f"rational expectations did not converge: expected and realised risk per partner stay {least:.1e} "
        'apart. Try more partner types, another number of years, or start = "steady-state".'
    )
