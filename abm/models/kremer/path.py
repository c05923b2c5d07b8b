"""Prevalence over time, by equation (6).

The paper has no rule for choosing among equilibria of behaviour. Here people start in the one with the
safest pool, which all prefer, and keep to it until it vanishes: the expected pool chases the realised one
so fast that it is, in effect, always there.
"""

from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from abm.errors import SolveError
from abm.models.kremer.market import Market
from abm.models.kremer.parameters import KremerParameters
from abm.models.kremer.steady import SteadyState

ADJUSTMENT_PER_YEAR = 1e6
TOLERANCE = 1e-8
"""Relative, for each step of the integrator."""
_MAX_EVALUATIONS = 200_000


class Path(NamedTuple):
    """At the start of each year, and at the end of the last."""

    hiv: np.ndarray
    """(year, group)."""
    pool_hiv: np.ndarray


def outbreak(parameters: KremerParameters, *, points_per_year: int = 1) -> Path:
    before, after = Market.of(parameters, prevention=False), Market.of(parameters)
    switch = parameters.prevention.year
    years = np.arange(points_per_year * parameters.years + 1.0) / points_per_year
    hiv = np.array([group.initial_hiv for group in parameters.groups.values()])
    state = np.append(hiv, (before if switch else after).equilibria(hiv)[0].pool_hiv)
    early = np.empty((0, len(state)))
    if switch:
        early = _integrate(before, state, 0.0, np.append(years[years < switch], switch))
        early, state = early[:-1], early[-1]
        # Let behaviour take in the news before it is recorded.
        state = _integrate(after, state, 0.0, np.array([1e3 / ADJUSTMENT_PER_YEAR]), frozen=True)[0]
    states = np.concatenate([early, _integrate(after, state, switch, years[years >= switch])])
    return Path(states[:, :-1], states[:, -1])


def destination(market: Market, path: Path, states: list[SteadyState]) -> SteadyState | None:
    """The steady state that the path leads to if left to run; None if it reaches none."""
    state = np.append(path.hiv[-1], path.pool_hiv[-1])
    stable = [steady for steady in states if steady.stable]
    for lifetimes in (10.0, 100.0, 1e3, 1e5):
        try:
            state = _integrate(market, state, 0.0, np.array([lifetimes / market.death_rate]))[0]
        except SolveError:
            return None
        for steady in stable:
            if np.allclose(state, np.append(steady.hiv, steady.pool_hiv), rtol=1e-3, atol=1e-9):
                return steady
    return None


def _integrate(
    market: Market, state: np.ndarray, start: float, times: np.ndarray, *, frozen: bool = False
) -> np.ndarray:
    """States (each group's prevalence, then the pool's) at `times`. If `frozen`, only the pool moves."""
    evaluations = 0

    def motion(_: float, point: np.ndarray) -> np.ndarray:
        nonlocal evaluations
        evaluations += 1
        if evaluations > _MAX_EVALUATIONS:
            raise SolveError("the path swings too fast or too often to follow. Try fewer years.")
        hiv, pool = point[:-1], point[-1]
        chase = ADJUSTMENT_PER_YEAR * (market.realised_pool(hiv, pool) - pool)
        return np.append(np.zeros_like(hiv) if frozen else market.growth(hiv, pool), chase)

    found = solve_ivp(motion, (0, times[-1] - start), state, "BDF", times - start, rtol=TOLERANCE, atol=1e-18)
    if not found.success or not np.isfinite(found.y).all():
        raise SolveError(f"the path could not be followed: {found.message}")
    return found.y.T.clip(0, 1)
