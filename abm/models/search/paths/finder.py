"""Finding the prices and pools of every quarter of a path.

The adaptive path takes one pass forward. A rough one is the first guess at the path of perfect foresight,
which is a fixed point: values go backward along the guess, markets clear going forward given those values,
and the result is mixed with earlier ones by Anderson's method.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from abm.errors import SolveError
from abm.models.search.paths.clearing import AdaptiveQuarter, ForesightQuarter, GivenRules
from abm.models.search.paths.dynamics import Dynamics, Population
from abm.models.search.paths.singles import Prospects, choose
from abm.models.search.system import LOWEST_LOGIT, PRICES

TOLERANCE = 1e-5
"""On the largest residual of any quarter, with those of empty markets scaled down."""
MAX_PASSES = 60
_GUESS_TOLERANCE, _GUESS_STRIDE = 0.02, 12
_MEMORY = 10
_SMOOTH_CHANGE = 0.1

Progress = Callable[[str, float], None]
"""Told what is being done and the share of it that is, whenever a quarter has been cleared."""


class Segment(NamedTuple):
    """Some consecutive quarters of a path."""

    points: np.ndarray
    """Shape (quarter, unknown)."""
    rules: np.ndarray
    """Shape (quarter, state, market)."""
    passes: int = 1


def _trend(change: np.ndarray) -> np.ndarray:
    """A change that is expected to go on; a jump is not."""
    return change if np.abs(change).max() < _SMOOTH_CHANGE else 0 * change


def _adapt(
    dynamics: Dynamics, population: Population, previous: np.ndarray, quarters: list[int], tolerance: float
) -> Iterator[AdaptiveQuarter]:
    """The markets of each of `quarters`, cleared. Rules stay as they are in any quarters between."""
    population, points = population.copy(), [previous, previous]
    jacobian, economy = None, dynamics.economy(-1)
    for quarter, following in zip(quarters, [*quarters[1:], 0], strict=True):
        market = AdaptiveQuarter(dynamics, quarter, population.singles)
        market.economy.take_guess(economy)
        market.usual_change *= max(following - quarter, 1)
        market.last_jacobian = jacobian
        market.clear(points[-1] + _trend(points[-1] - points[-2]), points[-1], tolerance)
        if not np.isfinite(market.residuals).all():
            raise SolveError(f"people's choices could not be solved in quarter {quarter}")
        jacobian, economy, points = market.last_jacobian, market.economy, [points[-1], market.point]
        yield market
        while population.quarter < following:
            dynamics.live(population, market.rules)


def adaptive_path(
    dynamics: Dynamics, population: Population, previous: np.ndarray, end: int, progress: Progress
) -> Segment:
    """The path of people who expect each quarter's terms to last, from the population's quarter to `end`.

    `previous` is the point of the quarter before.
    """
    points, rules = [], []
    for market in _adapt(dynamics, population, previous, [*range(population.quarter, end)], TOLERANCE / 3):
        if market.residual() > TOLERANCE:
            raise SolveError(f"no prices were found that clear the markets in quarter {market.quarter}")
        points.append(market.point)
        rules.append(market.rules)
        progress("one pass", len(points) / (end - population.quarter))
    return Segment(np.array(points), np.array(rules))


def _first_guess(dynamics: Dynamics, population: Population, previous: np.ndarray, end: int) -> np.ndarray:
    """The adaptive path, roughly: cleared every few years and on both sides of a jump in the policy."""
    first, timing = population.quarter, dynamics.timeline.timing
    jumps = [4 * year - before for year in (timing.policy_year, timing.end_year or 0) for before in (0, 1)]
    quarters = sorted({*range(first, end, _GUESS_STRIDE), *(jump for jump in jumps if first < jump < end)})
    points = [market.point for market in _adapt(dynamics, population, previous, quarters, _GUESS_TOLERANCE)]
    return np.column_stack(
        [np.interp(range(first, end), quarters, unknown) for unknown in np.transpose(points)]
    )


def _backward_pass(
    dynamics: Dynamics, points: np.ndarray, end: int
) -> tuple[list[Prospects], list[np.ndarray]]:
    """Each quarter's prospects and best rules, if the path is to be `points`."""
    outlook, everyone = dynamics.outlook(end, points[-1]), np.ones(len(dynamics.rest_rules))
    prospects, rules = [], []
    for point in points[::-1]:
        terms = dynamics.terms(outlook.quarter - 1, point)
        prospects.append(outlook.step_back(terms.pools))
        best, values, _ = choose(dynamics.states(outlook.quarter), prospects[-1], terms, everyone)
        outlook.settle(values)
        rules.append(best)
    return prospects[::-1], rules[::-1]


def _residual(
    dynamics: Dynamics, population: Population, points: np.ndarray, rules: list[np.ndarray]
) -> float:
    """The largest residual along a path, with no clearing. It stops at the first over the tolerance."""
    population, residual = population.copy(), 0.0
    for point, rule in zip(points, rules, strict=True):
        market = GivenRules(dynamics, population.quarter, population.singles, rule)
        market(point)
        if not (residual := max(market.residual(), residual)) <= TOLERANCE:
            break
        population.advance(rule, market.pools)
    return residual


def _forward_pass(
    dynamics: Dynamics,
    population: Population,
    previous: np.ndarray,
    guess: np.ndarray,
    prospects: list[Prospects],
    tolerance: float,
    progress: Callable[[float], None],
) -> tuple[np.ndarray, np.ndarray]:
    """The points that clear each quarter given its `prospects`, and the weights of their entries."""
    population, correction = population.copy(), np.zeros(guess.shape[1])
    points, weights, jacobian = np.empty_like(guess), np.empty_like(guess), None
    for at, ahead in enumerate(prospects):
        market = ForesightQuarter(dynamics, population.quarter, population.singles, ahead)
        market.last_jacobian = jacobian
        market.clear(guess[at] + correction, points[at - 1] if at else previous, tolerance)
        jacobian = market.last_jacobian
        points[at], weights[at], correction = market.point, market.weights(), _trend(market.point - guess[at])
        population.advance(market.rules, market.pools)
        progress((at + 1) / len(prospects))
    return points, weights


class _Anderson:
    """Mixes the last few results of a map so that their errors cancel. It forgets them if errors double."""

    def __init__(self) -> None:
        self._guesses: list[np.ndarray] = []
        self._moves: list[np.ndarray] = []
        self._least, self._damping = np.inf, 1.0

    def next_guess(self, guess: np.ndarray, result: np.ndarray, weights: np.ndarray) -> np.ndarray:
        move = result - guess
        error = float(np.linalg.norm(weights * move))
        if error > 2 * self._least:
            self._guesses, self._moves, self._least, self._damping = [], [], error, 0.5
        self._least = min(self._least, error)
        self._guesses, self._moves = [*self._guesses[-_MEMORY:], guess], [*self._moves[-_MEMORY:], move]
        guesses, moves = np.diff(self._guesses, axis=0), np.diff(self._moves, axis=0)
        mixed = guess + self._damping * move
        if len(moves):
            columns = (weights * moves).reshape(len(moves), -1).T
            mix = np.linalg.lstsq(columns, (weights * move).ravel(), rcond=1e-8)[0]
            mixed -= np.tensordot(mix, guesses + self._damping * moves, 1)
        # An empty market's price and pools can leap about, and there is nothing to learn from that.
        mixed = result + weights * (mixed - result)
        mixed[:, PRICES:] = np.clip(mixed[:, PRICES:], LOWEST_LOGIT, -LOWEST_LOGIT)
        return mixed


def foresight_path(
    dynamics: Dynamics, population: Population, previous: np.ndarray, end: int, progress: Progress
) -> Segment:
    """As `adaptive_path`, for people who know all that is to come. Raises SolveError if it is not found."""
    guess = _first_guess(dynamics, population, previous, end)
    mixer, error = _Anderson(), 0.1
    for passes in range(1, MAX_PASSES + 1):
        prospects, rules = _backward_pass(dynamics, guess, end)
        if error < 10 * TOLERANCE and _residual(dynamics, population, guess, rules) <= TOLERANCE:
            return Segment(guess, np.array(rules), passes)
        doing, tolerance = f"pass {passes}, error {error:.0e}", min(max(3e-3 * error, 1e-9), 3e-4)
        result, weights = _forward_pass(
            dynamics, population, previous, guess, prospects, tolerance, partial(progress, doing)
        )
        moves = np.abs(weights * (result - guess)).max(axis=1)
        if not np.isfinite(error := float(moves.max())):
            raise SolveError("people's choices could not be solved along it")
        guess = mixer.next_guess(guess, result, weights)
    raise SolveError(
        f"after {MAX_PASSES} passes its prices and pools still move by {error:.1e}, most of all in quarter "
        f"{population.quarter + int(moves.argmax())}"
    )
