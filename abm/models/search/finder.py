"""Finding a search model's equilibria, unattended.

What tells equilibria apart is sorting: whether the infected keep to the casual markets or also marry.
So the market's adjustment is followed from fixed expectations that range from fully sorted to mixed.
A coarse economy does that cheaply; the real one then settles wherever it came to rest, and wherever it
lingered, since an equilibrium about to vanish in a fold may be missing from the coarse one. Unstable
equilibria are sought by Newton's method between the stable ones.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from abm.models.search.economy import Economy
from abm.models.search.roots import Constraint, Iterate, find_zero
from abm.models.search.system import LOWEST_LOGIT, PRICES, System, growth_rate, point_of, split

TOLERANCE = 1e-9
"""On the largest residual: a log ratio of men to women in a market, or a difference of logit shares."""

# The infected shares first expected in the (casual, marriage) markets, the most telling first.
_STARTS = (
    (0.65, 0.15),
    (0.9, 0.3),
    (0.3, 0.003),
    (0.5, 0.6),
    (0.15, 0.3),
    (0.25, 0.08),
    (0.03, 0.08),
    (0.03, 0.02),
    (0.45, 0.03),
    (0.15, 0.003),
)
_ROUGH_TOLERANCE = 1e-3
_BOTTLENECK_RESIDUAL = 0.1
_PERTURBATION = 0.3
_TREMBLES = 7
_SAME_ROUGH_POINT = 0.05
_SAME_POINT = 1e-4
_NEGLIGIBLE_SHARE = 1e-8
_NEUTRAL_GROWTH = 1e-4
# Where the coarse economy is this close and this stable, the real one's Jacobian is not worth its cost.
_CLOSE_TO_ROUGH, _FAR_FROM_A_FOLD = 0.1, -0.3


class Equilibrium(NamedTuple):
    point: np.ndarray
    residual: float
    stable: bool
    endemic: bool


def is_endemic(system: System, point: np.ndarray) -> bool:
    """Whether any market holds infected people at that point."""
    return bool(split(point)[1][list(system.economy.infected_shares)].max() > _NEGLIGIBLE_SHARE)


def is_stable(jacobian: np.ndarray) -> bool:
    """Whether the adjustment returns to a zero that has this Jacobian."""
    return growth_rate(jacobian) < _NEUTRAL_GROWTH


def examine(system: System, root: Iterate, *, surely_stable: bool = False) -> Equilibrium:
    """The equilibrium at a zero, with whether it is stable and endemic."""
    stable = surely_stable or is_stable(system.jacobian(root.point, root.residuals))
    return Equilibrium(
        root.point, float(np.abs(root.residuals).max()), stable, is_endemic(system, root.point)
    )


def is_same(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two points have the same shares. If every single finds a partner, their prices may differ."""
    return bool(np.abs(one[PRICES:] - other[PRICES:]).max() < _SAME_POINT)


def _follow(system: System, start: Iterate, path: list[Iterate]) -> Iterate | None:
    return find_zero(
        system,
        start.point,
        tolerance=_ROUGH_TOLERANCE,
        jacobian=start.jacobian,
        time_step=0.3,
        path=path,
        most_steps=150,
    )


class Finder:
    """One search. It always starts from the same places, so earlier solves cannot matter."""

    def __init__(self, economy: Economy, coarse: Economy) -> None:
        self.system, self.coarse = System(economy), System(coarse)
        self.found: list[Equilibrium] = []
        self._tried: list[np.ndarray] = []
        # An equilibrium in which a market has collapsed is no answer: one in which it has not comes first.
        self._has_an_answer = False

    def search(self, *, unstable_too: bool) -> list[Equilibrium]:
        with np.errstate(all="ignore"):
            for tried, pools in enumerate(_STARTS):
                if unstable_too or tried < self.system.economy.usual_starts or not self._has_an_answer:
                    self._follow_from(*pools)
            if unstable_too or not any(found.stable for found in self.found):
                self.find_disease_free()
            if unstable_too:
                self._find_saddles()
        return self.found

    def _clear_markets(self, casual_pool: float, marriage_pool: float) -> Iterate | None:
        """Roughly the prices at which markets clear, given those expectations."""
        economy = self.system.economy
        start = point_of(
            np.full(PRICES, float(casual_pool > 0)), economy.expected_shares(casual_pool, marriage_pool)
        )
        constraint = Constraint(np.eye(self.system.size)[PRICES:], start[PRICES:])
        return find_zero(
            self.coarse, start, tolerance=0.05, constraint=constraint, time_step=1.0, most_steps=100
        )

    def _follow_from(self, casual_pool: float, marriage_pool: float) -> None:
        start = self._clear_markets(casual_pool, marriage_pool)
        if start is None:
            return
        path = [start]
        self._settle(_follow(self.coarse, start, path) or path[-1])
        norms = [np.abs(iterate.residuals).max() for iterate in path]
        slow = [at for at in range(len(path)) if norms[at] < min(_BOTTLENECK_RESIDUAL, max(norms[at:]) / 1.5)]
        if slow and self._is_new(slowest := path[min(slow, key=norms.__getitem__)]):
            self._search_bottleneck(slowest)

    def _search_bottleneck(self, slow: Iterate) -> None:
        """Make the coarse system exact at this point, and follow it from both sides of the slow direction."""
        corrected = System(self.coarse.economy, offset=self.system(slow.point) - slow.residuals)
        jacobian = self.coarse.jacobian(slow.point, slow.residuals)
        if not np.isfinite(jacobian).all():
            return
        rates, directions = np.linalg.eig(jacobian)
        direction = directions[:, rates.real.argmax()].real
        for distance in (-_PERTURBATION, _PERTURBATION):
            rest = _follow(
                corrected, Iterate(slow.point + distance * direction, slow.residuals, jacobian), []
            )
            if rest is not None and np.abs(rest.point - slow.point).max() < 2 * _PERTURBATION:
                self._settle(rest)

    def _settle(self, rough: Iterate) -> None:
        if self._is_new(rough):
            jacobian = self.coarse.jacobian(rough.point, self.coarse(rough.point))
            self.system.economy.take_guess(self.coarse.economy)
            nearest = find_zero(
                self.system, rough.point, tolerance=TOLERANCE, jacobian=jacobian, most_steps=30
            )
            is_close = nearest is not None and np.abs(nearest.point - rough.point).max() < _CLOSE_TO_ROUGH
            if self._keep(nearest, surely_stable=is_close and growth_rate(jacobian) < _FAR_FROM_A_FOLD):
                return
            rest = find_zero(self.system, rough.point, tolerance=TOLERANCE, time_step=1.0, most_steps=300)
            if not self._keep(rest) and not self._has_an_answer:
                self._keep(self._reduce_tremble(rough.point))

    def _reduce_tremble(self, point: np.ndarray) -> Iterate | None:
        """Settle the real economy by way of ever smaller trembles.

        Where few of the infected marry, its demand is all but a staircase, where a direct search may fail.
        """
        economy = self.system.economy
        for tremble in np.geomspace(self.coarse.economy.tremble, economy.tremble, _TREMBLES)[:-1]:
            smoother = System(economy.with_tremble(float(tremble)))
            if not (
                rest := find_zero(smoother, point, tolerance=_ROUGH_TOLERANCE, time_step=1.0, most_steps=100)
            ):
                return None
            point = rest.point
        return find_zero(self.system, point, tolerance=TOLERANCE, time_step=1.0, most_steps=100)

    def _is_new(self, rough: Iterate) -> bool:
        is_new = all(np.abs(rough.point - tried).max() > _SAME_ROUGH_POINT for tried in self._tried)
        if is_new:
            self._tried.append(rough.point)
        return is_new

    def _keep(self, root: Iterate | None, *, surely_stable: bool = False) -> bool:
        """Record a zero, and say whether it is a stable equilibrium."""
        if root is None:
            return False
        if not is_endemic(self.system, root.point):
            return self.find_disease_free()
        known = next((found for found in self.found if is_same(found.point, root.point)), None)
        if known is None:
            self._tried.append(root.point)
            self.found.append(known := examine(self.system, root, surely_stable=surely_stable))
            if known.stable and not self._has_an_answer:
                self._has_an_answer = self.system.has_open_markets(known.point)
        return known.stable

    def find_disease_free(self) -> bool:
        """Add the equilibrium without the disease, and say whether it is stable."""
        if all(found.endemic for found in self.found) and (start := self._clear_markets(0, 0)):
            infected = np.eye(self.system.size)[
                [PRICES + index for index in self.system.economy.infected_shares]
            ]
            constraint = Constraint(infected, np.full(len(infected), LOWEST_LOGIT))
            if root := find_zero(
                self.system,
                start.point,
                tolerance=TOLERANCE,
                constraint=constraint,
                time_step=10.0,
                most_steps=150,
            ):
                self.found.append(examine(self.system, root))
        return any(found.stable and not found.endemic for found in self.found)

    def _find_saddles(self) -> None:
        for one, other in combinations([found.point for found in self.found if found.stable], 2):
            for weight in (0.5, 0.25, 0.75, 0.1, 0.9, 0.4, 0.6):
                root = find_zero(
                    self.system, one + weight * (other - one), tolerance=TOLERANCE, most_steps=40
                )
                if root is not None and not self._keep(root):
                    break
