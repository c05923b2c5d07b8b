"""A population that follows an equilibrium path, with a policy table for each quarter."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from abm._support.wording import option
from abm.engines.base import EngineOptions
from abm.engines.population.regime import regime_of
from abm.engines.population.state import Population, Regime
from abm.engines.search import flags as f
from abm.engines.search.belief_filter import cell_beliefs, odds_of
from abm.engines.search.models import AgentModel
from abm.errors import InputError
from abm.models.beliefs.grid import belief_grid
from abm.models.search.names import MARKETS
from abm.models.search.paths.tables import PathTables
from abm.models.search.paths.timeline import CLEARING, FORESIGHT, Timeline, Timing
from abm.models.solution import PolicyColumns, Solution

_OF_A_PATH = ("announce_year", "ramp_years", "end_year")


def timing_of(options: EngineOptions) -> Timing:
    outbreak = options.initial_prevalence if options.start == "outbreak" else None
    return Timing(
        options.policy_year or 0, options.announce_year, options.ramp_years, options.end_year, outbreak
    )


def check_response(options: EngineOptions, years: int) -> None:
    """Raise InputError unless the response suits the timing of the policy."""
    usual, is_path = EngineOptions(options.agents), options.response in CLEARING
    for name in _OF_A_PATH:
        if getattr(options, name) != getattr(usual, name):
            flag = option(name)
            if options.policy_year is None:
                raise InputError(
                    f"{flag} is that of a policy that starts in some year. Add {option('policy_year')}."
                )
            if name == "announce_year" and options.response != FORESIGHT:
                raise InputError(
                    f"{flag} matters only to people who look ahead. Add {option('response', 'foresight')}."
                )
            if not is_path:
                raise InputError(
                    f"{flag} needs a table for each quarter. Add "
                    f"{option('response', 'foresight', 'adaptive')}."
                )
    follows_outbreak = is_path and options.start == "outbreak"
    if options.policy_year is None and options.response != usual.response and not follows_outbreak:
        raise InputError(
            f"{option('response')} says what people do when a policy starts. Add {option('policy_year')}."
        )
    if is_path:
        timing_of(options).check(years)


class PathFollower:
    """The regime of each quarter of a path."""

    def __init__(
        self,
        timeline: Timeline,
        response: str,
        tables: PathTables,
        solution: Solution,
        kind: type[AgentModel],
    ) -> None:
        self.timeline, self.response, self.tables = timeline, response, tables
        has_policy = timeline.policy.parameters != timeline.base.parameters
        news = timeline.timing.news(response) if has_policy else len(tables.hiv)
        self.first = 0 if timeline.timing.outbreak else news
        """Until this quarter everyone follows the table of the equilibrium that they started in."""
        self.campaigns = timeline.campaigns()
        columns: Callable[[], PolicyColumns] = partial(dict, solution.columns)
        models = [kind(replace(solution, scenario=each, tabulate=columns)) for each in timeline.scenarios]
        self._regimes = [regime_of(model)._replace(chances=np.zeros(0)) for model in models]
        self._perceived_risks = []
        for quarter, shares in enumerate(tables.shares):
            model = copy.copy(models[timeline.place(quarter)])
            model.shares = shares
            self._perceived_risks.append(model.perceived_risks())
        self._cells = (
            _cells_on_grid(solution.scenario.parameters.solver.grid_points) if kind.has_beliefs else None
        )

    def regime_at(self, quarter: int) -> Regime:
        chances = self.tables.chances[quarter]
        if self._cells is not None:
            points, below, upper = self._cells
            rules = chances.reshape(-1, points, len(MARKETS))
            chances = rules[:, below] * (1 - upper) + rules[:, below + 1] * upper
        regime = self._regimes[self.timeline.place(quarter)]
        return regime._replace(
            chances=chances.reshape(-1, len(MARKETS)).copy(), perceived_risks=self._perceived_risks[quarter]
        )

    def spread_news_of_outbreak(self, pop: Population) -> None:
        """Everyone knows the chance that they, or their spouse, are among the first cases."""
        if self._cells is not None:
            people, odds = pop.columns, odds_of(self.timeline.timing.outbreak or 0.0)
            spouse = odds * (people.state & f.MARRIED != 0)
            people.only_self[:], people.only_spouse[:], people.both[:] = odds, spouse, odds * spouse

    def notes(self) -> list[str]:
        expects = (
            "know all that is to come" if self.response == FORESIGHT else "expect today's conditions to last"
        )
        notes = [
            f"People follow an equilibrium path, on which they {expects} and markets clear in every quarter. "
            "hiv_deterministic is the solver's prevalence along it. Moments average the years from the "
            "policy or outbreak on, and so are not an equilibrium's."
        ]
        if quarters := int(self.tables.unravelled.sum()):
            notes.append(
                f"{self.timeline.policy.name}: marriage unravels in {quarters:,} quarters of its path."
            )
        return notes


def _cells_on_grid(points: int) -> tuple[int, np.ndarray, np.ndarray]:
    """For each of the kernels' cells of belief, the solver's point below it and the weight on the next."""
    place = np.interp(cell_beliefs(), belief_grid(points), np.arange(points))
    below = np.minimum(place.astype(int), points - 2)
    return points, below, (place - below).astype(np.float32)[:, None]
