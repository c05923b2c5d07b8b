"""Steady states: a risk per partner that, expected and suffered for ever, reproduces itself.

The realised risk jumps wherever some (type, age) quits. Where it jumps across the expected one, that
cell is indifferent and a share of it stays: a mixed equilibrium, which is solved exactly.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from abm.errors import SolveError
from abm.models.auld.market import Behaviour, Market

_NEGLIGIBLE = 1e-9
"""Pool prevalence below which the disease counts as gone."""
_POOLS = np.concatenate([np.geomspace(_NEGLIGIBLE, 0.01, 40, endpoint=False), np.linspace(0.01, 1, 199)])


class SteadyState(NamedTuple):
    pool_hiv: float
    hiv: np.ndarray
    behaviour: Behaviour
    stable: bool
    """Whether a slightly higher lasting risk would give rise to less than itself."""
    residual: float


def reproduction_number(market: Market, transmission: float) -> float:
    """R0. Someone infected at a random age has on average (T − 1)/2 periods left in the market."""
    weighted_partners = (market.shares @ market.ideals**2) / (market.shares @ market.ideals)
    infected_periods = (market.ages - 1) / 2
    return float(transmission * market.preferences.infected_activity * weighted_partners * infected_periods)


def steady_states(
    market: Market, transmission: float, *, myopic: bool, frozen: Behaviour | None = None
) -> list[SteadyState]:
    """The disease-free state, then the endemic ones by rising risk.

    Adaptive and rational expectations share them. Crossings less than half a point of pool prevalence
    apart, which differ in the choice of a few cells, are found as one. `frozen` replaces all choice.
    """
    without_risk = market.settled_behaviour(0.0)

    def behaviour_at(pool: float) -> Behaviour:
        return frozen or (without_risk if myopic else market.settled_behaviour(transmission * pool))

    def excess(pool: float, behaviour: Behaviour | None = None) -> float:
        behaviour = behaviour or behaviour_at(pool)
        return market.pool_hiv(market.settled_hiv(behaviour, transmission * pool), behaviour) / pool - 1

    grows = np.array([excess(pool) > 0 for pool in _POOLS])
    found = [
        SteadyState(0.0, np.zeros_like(without_risk.partners), frozen or without_risk, not grows[0], 0.0)
    ]
    for index in np.flatnonzero(grows[:-1] != grows[1:]):
        low, high = _bisect(lambda pool: excess(pool) > 0, *_POOLS[index : index + 2])
        if not market.settled_hiv(behaviour_at(high), transmission * high).any():
            continue  # the last people to quit take the epidemic with them, and no mix closes that jump
        behaviour = _mix(partial(excess, low), behaviour_at(low), behaviour_at(high))
        hiv = market.settled_hiv(behaviour, transmission * low)
        residual = transmission * low * abs(excess(low, behaviour))
        if not residual < 1e-10:
            raise SolveError(
                f"the steady state near pool prevalence {low:.4g} has a residual of {residual:.1e}."
            )
        found.append(SteadyState(low, hiv, behaviour, bool(grows[index]), residual))
    return found


def _bisect(side: Callable[[float], bool], low: float, high: float) -> tuple[float, float]:
    """Bisect to adjacent floats. Both ends are needed, as there may be a jump between them."""
    at_low = side(low)
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if side(middle) == at_low else (low, middle)
    return float(low), float(high)


def _mix(excess: Callable[[Behaviour], float], one: Behaviour, other: Behaviour) -> Behaviour:
    partners = np.where(one.active > 0, one.partners, other.partners)

    def blend(weight: float) -> Behaviour:
        return Behaviour(one.active + weight * (other.active - one.active), partners)

    if excess(blend(0)) * excess(blend(1)) >= 0:
        return one
    return blend(brentq(lambda weight: excess(blend(weight)), 0, 1, xtol=1e-15))
