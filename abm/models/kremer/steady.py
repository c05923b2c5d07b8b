"""Every steady state, with its stability and robustness.

A group whose partners are infected with chance r settles at prevalence Y(r) = p(i(r)), and r must equal
γY(r) + (1 − γ)W. For each utility, Y(r) is concave wherever it rises, so a pool W > 0 gives just one r.
That leaves one equation in W, which is searched for all its roots.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from abm.errors import SolveError
from abm.models.kremer.choice import lifetime_risk
from abm.models.kremer.market import Market
from abm.models.kremer.roots import MIN_SHARE, SHARES, all_roots

_TOLERANCE = 1e-8


class SteadyState(NamedTuple):
    hiv: np.ndarray
    pool_hiv: float
    growth_rate: float
    """Of a small disturbance, a year: the leading eigenvalue, with behaviour kept in equilibrium."""
    stable: bool
    """Both behaviour and prevalence return after a small disturbance."""
    equilibria: int
    """Of behaviour, at these prevalences. The state is robust if it is the only one."""
    residual: float


def steady_states(market: Market) -> list[SteadyState]:
    """The disease-free state, then the endemic ones."""
    r0 = market.reproduction_number()
    found = [SteadyState(np.zeros_like(market.shares), 0.0, market.death_rate * (r0 - 1), r0 <= 1, 1, 0.0)]
    found += [_examine(market, hiv, pool) for hiv, pool in endemic_prevalences(market)]
    if r0 > 1 + 1e-6 and len(found) == 1:
        raise SolveError(
            f"R0 is {r0:.4g}, but behaviour holds the pool's prevalence below {100 * MIN_SHARE:g}, which "
            "is too faint to solve for. Check the tastes and the utility section."
        )
    return found


def endemic_prevalences(market: Market) -> list[tuple[np.ndarray, float]]:
    """The groups' prevalence and the pool's in each endemic steady state, in rising order."""
    # Fainter roots are rounding error at R0 = 1.
    pools = [pool for pool in all_roots(partial(_excess, market), SHARES) if pool > 100 * MIN_SHARE]
    return [(_settled_hiv(market, np.array(pool)), pool) for pool in pools]


def _settled_hiv(market: Market, pools: np.ndarray) -> np.ndarray:
    """Each group's prevalence after a lifetime in each of `pools`."""

    def settle(partner_hiv: np.ndarray) -> np.ndarray:
        return lifetime_risk(
            market.partners(partner_hiv), market.transmission * partner_hiv, market.death_rate
        )

    under = market.partner_hiv(np.zeros_like(market.shares), pools)
    over = market.partner_hiv(np.ones_like(market.shares), pools)
    for _ in range(60 if market.own_group_mixing else 0):  # bisection in logarithms, down to rounding
        middle = np.sqrt(under * over)
        short = middle < market.partner_hiv(settle(middle), pools)
        under, over = np.where(short, middle, under), np.where(short, over, middle)
    return settle(under)


def _excess(market: Market, pools: np.ndarray) -> np.ndarray:
    return market.realised_pool(_settled_hiv(market, pools), pools) / pools - 1


def _examine(market: Market, hiv: np.ndarray, pool: float) -> SteadyState:
    def motion(point: np.ndarray) -> np.ndarray:
        """dY/dt for each group, then the gap between the realised and the expected pool."""
        hiv, pool = point[:-1], point[-1]
        return np.append(market.growth(hiv, pool), market.realised_pool(hiv, pool) - pool)

    state = np.append(hiv, pool)
    scale = np.append(market.death_rate + market.hazard(hiv, pool), 1.0)
    residual = float(np.abs(motion(state) / scale).max())
    if not residual <= _TOLERANCE:
        raise SolveError(
            f"the steady state near pool prevalence {pool:.4g} has a residual of {residual:.1e}."
        )

    steps = 1e-7 * np.where(state > 0, state, pool)
    jacobian = np.column_stack([motion(state + d) - motion(state - d) for d in np.diag(steps)]) / (2 * steps)
    # Behaviour adjusts at once, which eliminates W.
    reduced = jacobian[:-1, :-1] - np.outer(jacobian[:-1, -1], jacobian[-1, :-1]) / jacobian[-1, -1]
    growth_rate = float(np.linalg.eigvals(reduced).real.max())
    stable = bool(growth_rate < 0 and jacobian[-1, -1] < 0)
    # The state itself is an equilibrium even where the search cannot tell it from a neighbour.
    others = sum(abs(found.pool_hiv - pool) > 1e-6 * pool for found in market.equilibria(hiv))
    return SteadyState(hiv, pool, growth_rate, stable, 1 + others, residual)
