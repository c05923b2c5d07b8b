"""The market for partners at one moment: Kremer's equations (3) and (6), with section IV's mixing.

Group k has prevalence Y[k] and takes i[k] partners a year. The pool's prevalence is W = Σαiy/Σαi, and a
member's partner is infected with chance γY[k] + (1 − γ)W. An equilibrium is a W that, once expected,
comes about. Arrays have the group as their last axis.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from abm.models.kremer.choice import partners_chosen
from abm.models.kremer.parameters import KremerParameters, Utility
from abm.models.kremer.roots import SHARES, all_roots


class Equilibrium(NamedTuple):
    pool_hiv: float
    partners: np.ndarray
    """A year, by group."""
    feedback: float
    """The slope of realised on expected pool prevalence."""

    @property
    def stable(self) -> bool:
        return self.feedback < 1


@dataclass(frozen=True, eq=False)
class Market:
    shares: np.ndarray
    tastes: np.ndarray
    utility: Utility
    death_rate: float
    own_group_mixing: float
    transmission: float
    perceived_transmission: float
    """What people allow for when they choose."""

    @staticmethod
    def of(parameters: KremerParameters, *, prevention: bool = True) -> "Market":
        shares = np.array(parameters.shares)
        transmission = parameters.transmission * (1 - parameters.prevention.efficacy if prevention else 1)
        return Market(
            shares=shares / shares.sum(),
            tastes=np.array([group.taste for group in parameters.groups.values()]),
            utility=parameters.utility,
            death_rate=parameters.death_rate,
            own_group_mixing=parameters.own_group_mixing,
            transmission=transmission,
            perceived_transmission=(
                transmission if parameters.prevention.behaviour == "responds" else parameters.transmission
            ),
        )

    def partner_hiv(self, hiv: np.ndarray, pool_hiv: ArrayLike) -> np.ndarray:
        return self.own_group_mixing * hiv + (1 - self.own_group_mixing) * np.asarray(pool_hiv)[..., None]

    def partners(self, partner_hiv: np.ndarray, group: int | slice = slice(None)) -> np.ndarray:
        risk = self.perceived_transmission * partner_hiv
        return partners_chosen(self.utility, self.tastes[group], risk, self.death_rate)

    def realised_pool(self, hiv: np.ndarray, expected: ArrayLike) -> np.ndarray:
        """Equation (3). An empty pool is taken to be like the last people who would leave it."""
        partner_hiv = self.partner_hiv(hiv, expected)
        sought = self.shares * self.partners(partner_hiv)
        if not (anyone := sought.any(axis=-1, keepdims=True)).all():
            margin = (
                self.tastes - (self.utility.infection_cost or 0) * self.perceived_transmission * partner_hiv
            )
            last = margin == margin.max(axis=-1, keepdims=True)
            sought = np.where(anyone, sought, self.shares * last)
        return (sought * hiv).sum(axis=-1) / sought.sum(axis=-1)

    def hazard(self, hiv: np.ndarray, pool_hiv: float) -> np.ndarray:
        """Of infection, a year."""
        partner_hiv = self.partner_hiv(hiv, pool_hiv)
        return self.partners(partner_hiv) * self.transmission * partner_hiv

    def growth(self, hiv: np.ndarray, pool_hiv: float) -> np.ndarray:
        """dY/dt of equation (6)."""
        return self.hazard(hiv, pool_hiv) * (1 - hiv) - self.death_rate * hiv

    def feedback(self, hiv: np.ndarray, pool_hiv: float) -> float:
        if not hiv.any() or pool_hiv == 0:
            return 0.0
        below, above = self.realised_pool(hiv, pool_hiv * np.array([1 - 1e-6, 1 + 1e-6]))
        return float((above - below) / (2e-6 * pool_hiv))

    def equilibria(self, hiv: ArrayLike) -> list[Equilibrium]:
        """Every equilibrium of behaviour at these prevalences, by rising pool prevalence."""
        hiv = np.asarray(hiv, dtype=float)
        least, most = hiv.min(), hiv.max()
        pools = [float(least)]
        if most - least > 1e-12 * most:
            # The pool lies between the two, so the gap changes sign just outside them.
            inside = least + (most - least) * SHARES[SHARES * (most - least) > 1e-9 * least][:-1]
            grid = np.concatenate([[least * (1 - 1e-9)], inside, [most * (1 + 1e-9)]])
            pools = all_roots(lambda expected: self.realised_pool(hiv, expected) - expected, grid)
        return [
            Equilibrium(pool, self.partners(self.partner_hiv(hiv, pool)), self.feedback(hiv, pool))
            for pool in pools
        ]

    def reproduction_number(self) -> float:
        """R0, from the next-generation matrix; under random mixing it is β/δ times equation (7)."""
        partners = self.partners(np.zeros_like(self.shares))
        pool = self.shares * partners / (self.shares @ partners)
        mixing = self.own_group_mixing * np.eye(len(pool)) + (1 - self.own_group_mixing) * pool
        spread = np.linalg.eigvals(partners[:, None] * mixing).real.max()
        return float(self.transmission / self.death_rate * spread)

    def moments(self, hiv: np.ndarray, pool_hiv: float) -> dict[str, float]:
        partners = self.partners(self.partner_hiv(hiv, pool_hiv))
        uninfected = self.shares * (1 - hiv)
        low, high = self.tastes.argmin(), self.tastes.argmax()
        return {
            "hiv": float(self.shares @ hiv),
            "pool_hiv": float(pool_hiv),
            "incidence": float(uninfected @ self.hazard(hiv, pool_hiv) / (uninfected.sum() or np.nan)),
            "partners_per_year": float(self.shares @ partners),
            "risk_per_partner": float(self.transmission * pool_hiv),
            "hiv_low_group": float(hiv[low]),
            "hiv_high_group": float(hiv[high]),
            "partners_low_group": float(partners[low]),
            "partners_high_group": float(partners[high]),
        }
