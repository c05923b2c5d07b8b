"""Clearing the markets of one quarter of a path, given who is single.

The residuals are those of the stationary solver: the log ratio of men to women in each market, and each
realised less expected pool on a logit scale.
"""

from abc import ABC, abstractmethod

import numpy as np

from abm.models.search.moments import EMPTY_MARKET
from abm.models.search.names import MARRIAGE, MEN, WOMEN
from abm.models.search.paths.dynamics import Dynamics
from abm.models.search.paths.singles import Prospects, choose, fill_markets, market_jacobians
from abm.models.search.roots import find_zero
from abm.models.search.system import LOWEST_LOGIT, PRICES, System, split, to_logits

UNRAVELLED = 0.3
"""Marriage has unravelled if more of a sex's newly wed are infected than this, and than of its singles."""
_STEP = 1e-7
_NEWTON_STEPS, _LONGEST_STEP, _FRACTIONS, _GOOD_SHRINKAGE = 15, 1.0, (1.0, 0.5, 0.2, 0.05), 0.05


class Quarter(System, ABC):
    """One quarter's residuals, given its point. It keeps the `rules` and markets of the last call."""

    last_jacobian: np.ndarray | None = None
    """The Jacobian, handed on from quarter to quarter."""
    usual_change = 0.03
    """A marriage pool that moves by more in a quarter may have jumped to another equilibrium."""

    def __init__(self, dynamics: Dynamics, quarter: int, singles: np.ndarray) -> None:
        super().__init__(dynamics.economy(quarter))
        self.dynamics, self.quarter, self.singles = dynamics, quarter, singles
        self.states, self.size = dynamics.states(quarter), dynamics.rest_point.size
        self._markets = np.minimum(np.arange(self.states.traits.shape[1]), MARRIAGE)

    @abstractmethod
    def rules_at(self, point: np.ndarray) -> np.ndarray: ...

    def __call__(self, point: np.ndarray) -> np.ndarray:
        self.rules = self.rules_at(point)
        self.matches, self.pools = fill_markets(self.states, self.singles, self.rules)
        self._log_ratios = np.log(self.matches[MEN] / self.matches[WOMEN])
        self.point = point
        self.residuals = np.concatenate(
            [np.arcsinh(self._log_ratios), to_logits(self.pools.ravel()) - point[PRICES:]]
        )
        return self.residuals

    def weights(self) -> np.ndarray:
        """How much each residual matters: fully, but for those of a market that is all but empty."""
        sizes = self.matches.sum(axis=0)
        weights = sizes / (sizes + EMPTY_MARKET * self.singles.sum())
        return np.concatenate([weights, weights[self._markets], weights[self._markets]])

    def residual(self) -> float:
        return float(np.abs(self.weights() * self.residuals).max())

    def infected_spouses(self, point: np.ndarray) -> np.ndarray:
        """By sex, the infected share of the newly wed that `point` expects."""
        return split(point)[1].reshape(2, -1)[:, self.dynamics.infected_spouses].sum(axis=1)

    def has_unravelled(self) -> bool:
        spouses, sex = self.infected_spouses(self.point), self.states.sex
        if spouses.max() <= UNRAVELLED:
            return False
        singles = np.bincount(sex, self.singles * self.states.infected) / np.bincount(sex, self.singles)
        return bool((spouses > np.maximum(singles, UNRAVELLED)).any())

    @abstractmethod
    def _solve_nearby(self, start: np.ndarray, tolerance: float) -> bool:
        """Solve quickly from a good start. If true, the last call was at the solution."""

    def _adjust(self, start: np.ndarray, tolerance: float) -> bool:
        """Follow the market's adjustment to a stable solution, as the stationary solver does."""
        for time_step in (1.0, 0.1):
            if root := find_zero(self, start, tolerance=tolerance, time_step=time_step, most_steps=200):
                self(root.point)
                return True
        return False

    def clear(self, start: np.ndarray, previous: np.ndarray, tolerance: float) -> None:
        """Leave the last call at a solution if one is found, and otherwise at `previous`, last quarter's."""
        start = self.clip(start.copy())
        is_solved = self._solve_nearby(start, tolerance) or self._adjust(start, tolerance)
        if is_solved and not self._is_suspect(previous):
            return
        nearest = self.point if is_solved else previous
        clean = nearest.copy()
        clean[PRICES:].reshape(2, -1)[:, self.dynamics.infected_spouses] = LOWEST_LOGIT
        if not self._adjust(clean, tolerance):
            self(nearest)

    def _is_suspect(self, previous: np.ndarray) -> bool:
        """Whether to look for a cleaner equilibrium. A society that starts without one is left so."""
        if not self.dynamics.prefers_clean_marriages:
            return False
        spouses = self.infected_spouses(self.point)
        has_jumped = np.abs(spouses - self.infected_spouses(previous)).max() > self.usual_change
        is_suspect = has_jumped or spouses.max() > UNRAVELLED
        return is_suspect and self.infected_spouses(self.dynamics.rest_point).max() <= UNRAVELLED


class GivenRules(Quarter):
    """For checking a path: nobody chooses anew."""

    def __init__(self, dynamics: Dynamics, quarter: int, singles: np.ndarray, rules: np.ndarray) -> None:
        super().__init__(dynamics, quarter, singles)
        self.rules = rules

    def rules_at(self, point: np.ndarray) -> np.ndarray:
        return self.rules

    def _solve_nearby(self, start: np.ndarray, tolerance: float) -> bool:
        return bool(np.abs(self(start)).max() <= tolerance)


class AdaptiveQuarter(Quarter):
    """People choose as if this quarter's prices, pools and parameters were to last."""

    def rules_at(self, point: np.ndarray) -> np.ndarray:
        return self.dynamics.stationary(self.quarter, point)[0]

    def _solve_nearby(self, start: np.ndarray, tolerance: float) -> bool:
        root = find_zero(self, start, tolerance=tolerance, jacobian=self.last_jacobian, most_steps=20)
        self.last_jacobian = root.jacobian if root else None
        if root and self.point is not root.point:
            self(root.point)
        return root is not None


class ForesightQuarter(Quarter):
    """People choose knowing what comes after, which is held in their `prospects`."""

    def __init__(self, dynamics: Dynamics, quarter: int, singles: np.ndarray, prospects: Prospects) -> None:
        super().__init__(dynamics, quarter, singles)
        self.prospects = prospects

    def rules_at(self, point: np.ndarray) -> np.ndarray:
        self._terms = self.dynamics.terms(self.quarter, point)
        rules, _, self._wedding_gains = choose(self.states, self.prospects, self._terms, self.singles)
        return rules

    def jacobian(self, point: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """The residuals' slopes by the chain rule, at the cost of a fraction of one call."""
        if point is not self.point:
            self(point)
        terms, moved = self._terms, self.dynamics.terms(self.quarter, point + _STEP)
        matches, traits = market_jacobians(
            self.states,
            self.prospects,
            terms,
            (moved.flow - terms.flow) / _STEP,
            self.singles,
            self.rules,
            self._wedding_gains,
        )
        growth = matches / self.matches[..., None]
        pools = (
            traits / self.matches[:, self._markets, None] - self.pools[..., None] * growth[:, self._markets]
        )
        pools *= ((to_logits(self.pools + _STEP) - to_logits(self.pools)) / _STEP)[..., None]
        growth /= np.sqrt(1 + self._log_ratios**2)[:, None]

        count, jacobian = self._markets.size, -np.eye(self.size)
        own = (slice(PRICES, PRICES + count), slice(PRICES + count, None))
        per_logit = (moved.pools - terms.pools) / _STEP
        jacobian[:PRICES, :PRICES] = growth[MEN, :, :PRICES] - growth[WOMEN, :, :PRICES]
        for sex, sign in ((MEN, 1), (WOMEN, -1)):
            jacobian[:PRICES, own[1 - sex]] = sign * growth[sex, :, PRICES:] * per_logit[1 - sex]
            jacobian[own[sex], :PRICES] = pools[sex, :, :PRICES]
            jacobian[own[sex], own[1 - sex]] = pools[sex, :, PRICES:] * per_logit[1 - sex]
        return jacobian

    def _solve_nearby(self, start: np.ndarray, tolerance: float) -> bool:
        """Newton's method. It keeps a Jacobian while that serves, and shortens a step that does not."""
        point, residuals = start, self(start)
        for _ in range(_NEWTON_STEPS):
            if not np.abs(residuals).max() > tolerance:
                break
            is_fresh = self.last_jacobian is None
            jacobian = self.jacobian(point, residuals) if self.last_jacobian is None else self.last_jacobian
            try:
                step = -np.linalg.solve(jacobian, residuals)
            except np.linalg.LinAlgError:
                return False
            step *= min(1.0, _LONGEST_STEP / np.abs(step).max())
            for fraction in _FRACTIONS if is_fresh else _FRACTIONS[:1]:
                trial = self(self.clip(point + fraction * step))
                if (shrinkage := np.sqrt(trial @ trial / (residuals @ residuals))) < 1:
                    point, residuals = self.point, trial
                    break
            self.last_jacobian = jacobian if shrinkage < _GOOD_SHRINKAGE else None
            if is_fresh and not shrinkage < 1:
                return False
        return bool(np.abs(residuals).max() <= tolerance)
