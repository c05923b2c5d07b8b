"""A search model's path after a policy or an outbreak: solved, lived through and checked."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from abm._support.console import progress_bar
from abm._support.wording import marked, option
from abm.errors import SolveError
from abm.models.search import names as n
from abm.models.search.finder import Finder
from abm.models.search.paths.clearing import GivenRules
from abm.models.search.paths.dynamics import Dynamics, Population
from abm.models.search.paths.finder import TOLERANCE, Progress, Segment, adaptive_path, foresight_path
from abm.models.search.paths.timeline import FORESIGHT, FROZEN, Timeline, Timing
from abm.models.search.solver import economy_of, solution_of
from abm.models.search.system import split
from abm.models.solution import Solution
from abm.scenario.registry import MODELS, load_part
from abm.scenario.scenario import Scenario

MARGIN_YEARS = 25
"""Solved beyond the years asked for and the last change, so that what is assumed after them hardly shows."""


@dataclass(frozen=True, eq=False)
class Transition:
    """Each array's first axis is the quarter, from 0 to the end of the margin."""

    dynamics: Dynamics
    expectations: str
    points: np.ndarray
    rules: np.ndarray
    """Shape (quarter, state, market)."""
    pools: np.ndarray
    """Shape (quarter, sex, pool), as realised."""
    totals: np.ndarray
    """Shape (quarter, sex, total)."""
    residuals: np.ndarray
    """NaN where behaviour is frozen, as markets then need not clear."""
    unravelled: np.ndarray
    passes: int

    def transfers(self) -> np.ndarray:
        """Transfers in dollars, shape (quarter, market). That of marriage is for the quarter's weddings."""
        quarters = [-1] * len(self.points) if self.expectations == FROZEN else range(len(self.points))
        economies = map(self.dynamics.economy, quarters)
        return np.array(
            [each.transfers(split(point)[0]) for each, point in zip(economies, self.points, strict=True)]
        )

    def population(self, quarter: int) -> Population:
        """Everyone at the start of that quarter."""
        return _lived(self.dynamics, self.rules[:quarter], len(self.points))


class PathProgress:
    """A `Progress` that draws a bar, which fills once for each pass through the quarters."""

    def __init__(self, label: str, *, shown: bool) -> None:
        layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
        self._bar = progress_bar(
            label=label, shown=shown, total=1.0, delay=1, leave=False, miniters=0, bar_format=layout
        )

    def __call__(self, doing: str, done: float = 1.0) -> None:
        self._bar.set_postfix_str(doing, refresh=False)
        self._bar.update(done - self._bar.n)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()


def disease_free(scenario: Scenario) -> Solution:
    """The equilibrium from which an outbreak starts."""
    economy = economy_of(scenario)
    finder = Finder(economy, economy_of(scenario, coarse=True))
    with np.errstate(all="ignore"):
        finder.find_disease_free()
    if not finder.found:
        raise SolveError(
            f"{scenario.name}: no disease-free equilibrium was found for an outbreak to start in."
        )
    return solution_of(scenario, economy, finder.found[0])


def solved_quarters(timing: Timing, years: int) -> int:
    """How many quarters are solved to report `years`, with a margin in which the path settles."""
    return max(4 * years, timing.last_change) + 4 * MARGIN_YEARS


def find_transition(
    start: Solution,
    policy: Scenario | None,
    timing: Timing,
    expectations: str,
    years: int,
    *,
    history: Transition | None = None,
    progress: Progress = lambda doing, done: None,
) -> Transition:
    """The path from `start` under `policy`, or under none. Raises SolveError unless it converges.

    Until the news, people live the path without the policy. Pass that as `history` if it is at hand.
    """
    base, end = start.scenario, solved_quarters(timing, years)
    timeline = Timeline(base, policy or base, timing if policy else Timing(outbreak=timing.outbreak))
    dynamics = load_part(MODELS[base.model].dynamics or "")(timeline, start, frozen=expectations == FROZEN)
    rest = dynamics.frozen_rules() if expectations == FROZEN else dynamics.rest_rules
    path = Segment(np.tile(dynamics.rest_point, (end, 1)), np.broadcast_to(rest, (end, *rest.shape)), 0)
    news = timing.news(expectations) if policy else 0
    if news:
        history = history or find_transition(start, None, timing, expectations, years, progress=progress)
        path = path if expectations == FROZEN else Segment(history.points, history.rules)
    try:
        with np.errstate(all="ignore"):
            if expectations != FROZEN and (policy or timing.outbreak):
                path = _from_the_news(dynamics, path, news, expectations, progress)
            found = _live_through(dynamics, expectations, path)
        if history:
            # A bin of marriages that straddles the news would let a trace of it into earlier beliefs.
            for name in ("pools", "totals") + (() if expectations == FROZEN else ("residuals",)):
                getattr(found, name)[:news] = getattr(history, name)[:news]
        if expectations != FROZEN and not found.residuals.max() <= 2 * TOLERANCE:
            raise SolveError(f"its markets are out by {found.residuals.max():.1e}")
    except SolveError as error:
        raise SolveError(
            f"{timeline.policy.name}: the path with {expectations} expectations did not converge: "
            f"{marked(error)}. A market may be on the edge of closing or of a jump. Try a slightly "
            f"different policy, {option('ramp_years')}, or other expectations."
        ) from None
    return found


def _lived(dynamics: Dynamics, rules: np.ndarray, end: int) -> Population:
    population = dynamics.at_rest(end)
    for rule in rules:
        dynamics.live(population, rule.copy())
    return population


def _from_the_news(
    dynamics: Dynamics, before: Segment, news: int, expectations: str, progress: Progress
) -> Segment:
    end, previous = len(before.points), before.points[news - 1] if news else dynamics.rest_point
    solver = foresight_path if expectations == FORESIGHT else adaptive_path
    after = solver(dynamics, _lived(dynamics, before.rules[:news], end), previous, end, progress)
    return Segment(
        np.concatenate([before.points[:news], after.points]),
        np.concatenate([before.rules[:news], after.rules]),
        after.passes,
    )


def _quarters(dynamics: Dynamics, path: Segment) -> Iterator[tuple[np.ndarray, np.ndarray, float, bool]]:
    population = dynamics.at_rest(len(path.points))
    for point, rules in zip(path.points, path.rules, strict=True):
        market = GivenRules(dynamics, population.quarter, population.singles, rules.copy())
        market(point)
        checks = (np.nan, False) if dynamics.frozen else (market.residual(), market.has_unravelled())
        yield market.pools, population.totals(market.rules, market.pools), *checks
        population.advance(market.rules, market.pools)


def _live_through(dynamics: Dynamics, expectations: str, path: Segment) -> Transition:
    """Follow everyone from quarter 0 by the rules alone, so residuals owe nothing to how those were found."""
    pools, totals, residuals, unravelled = map(np.array, zip(*_quarters(dynamics, path), strict=True))
    return Transition(
        dynamics, expectations, path.points, path.rules, pools, totals, residuals, unravelled, path.passes
    )


def prevalence(totals: np.ndarray) -> np.ndarray:
    """The infected share at all ages, from totals whose last two axes are (sex, total)."""
    everyone = totals.sum(axis=-2)
    infected = everyone[..., [n.INFECTED, n.SYMPTOMATIC]].sum(axis=-1)
    return infected / everyone[..., [n.SINGLES, n.MARRIED, n.SYMPTOMATIC]].sum(axis=-1)
