"""The epidemic given behaviour: Auld's equations (1) to (6).

A state is `hiv`, the share infected in each (type, age) at the start of a period. Cohorts are of equal
size, enter uninfected and leave after the last age. Partners are drawn at random from all that are sought.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm.models.auld.choice import Choices, Preferences, choose

PERIODS_PER_YEAR = 2


class Behaviour(NamedTuple):
    """Of the uninfected, by (type, age) or (period, type, age)."""

    active: np.ndarray
    """The share who take partners: 0 or 1, unless they are indifferent."""
    partners: np.ndarray
    """Of those who do."""

    @staticmethod
    def best(choices: Choices) -> "Behaviour":
        return Behaviour((choices.gain > 0).astype(float), choices.partners)

    def at(self, period: int) -> "Behaviour":
        return Behaviour(self.active[period], self.partners[period])


@dataclass(frozen=True, eq=False)
class Market:
    ideals: np.ndarray
    """Each type's partners a period when there is no risk."""
    shares: np.ndarray
    ages: int
    preferences: Preferences

    @property
    def infected_partners(self) -> np.ndarray:
        return self.preferences.infected_activity * self.ideals

    def choose(self, beliefs: np.ndarray) -> Choices:
        return choose(self.ideals, beliefs, self.ages, self.preferences)

    def settled_behaviour(self, belief: float) -> Behaviour:
        """When the same risk per partner is expected for ever."""
        return Behaviour.best(self.choose(np.array([belief]))).at(0)

    def mean(self, by_cell: np.ndarray) -> float:
        return float((self.shares @ by_cell).sum()) / by_cell.shape[1]

    def sought(self, hiv: np.ndarray, behaviour: Behaviour) -> tuple[float, float]:
        """Partners sought per head of population: by the infected, and by everyone."""
        by_infected = self.mean(hiv * self.infected_partners[:, None])
        return by_infected, by_infected + self.mean((1 - hiv) * behaviour.active * behaviour.partners)

    def pool_hiv(self, hiv: np.ndarray, behaviour: Behaviour) -> float:
        """P of equation (3); 0 if no one seeks a partner."""
        by_infected, by_all = self.sought(hiv, behaviour)
        return by_infected / by_all if by_all > 0 else 0.0

    def aged(self, hiv: np.ndarray, behaviour: Behaviour, risk: float) -> np.ndarray:
        """The next period's state."""
        following = np.zeros_like(hiv)
        following[:, 1:] = (hiv + (1 - hiv) * infection_chance(behaviour, risk))[:, :-1]
        return following

    def settled_hiv(self, behaviour: Behaviour, risk: float) -> np.ndarray:
        """The state after a lifetime of the same behaviour and risk."""
        hiv = np.zeros_like(behaviour.partners)
        with np.errstate(divide="ignore"):
            log_escape = np.log1p(-infection_chance(behaviour, risk))
        hiv[:, 1:] -= np.expm1(log_escape[:, :-1].cumsum(axis=1))
        return hiv

    def moments(self, hiv: np.ndarray, behaviour: Behaviour, transmission: float) -> dict[str, float]:
        pool_hiv = self.pool_hiv(hiv, behaviour)
        uninfected = self.mean(1 - hiv)
        infections = self.mean((1 - hiv) * infection_chance(behaviour, transmission * pool_hiv))
        return {
            "hiv": self.mean(hiv[:, 1:]),  # equation (5) leaves out entrants
            "pool_hiv": pool_hiv,
            "incidence": PERIODS_PER_YEAR * infections / uninfected,
            "infections_per_1000": 1000 * infections,
            "share_abstaining": self.mean((1 - hiv) * (1 - behaviour.active)) / uninfected,
            "partners_per_period": self.sought(hiv, behaviour)[1],
            "risk_per_partner": transmission * pool_hiv,
        }


def infection_chance(behaviour: Behaviour, risk: float) -> np.ndarray:
    """Equation (4)."""
    return -behaviour.active * np.expm1(np.log1p(-risk) * behaviour.partners)
