"""A solved policy against its baseline in any model: over the same years, and with behaviour frozen."""

import math
from collections.abc import Mapping
from functools import cached_property

import pandas as pd

from abm._support.wording import Message, marked
from abm.errors import InputError, SolveError
from abm.models.search.solver import is_search_model
from abm.models.solution import Solution
from abm.results.statistics.backfire import is_backfire, is_harm, measures_of_harm
from abm.results.statistics.policy_start import policy_start_year
from abm.scenario.common_years import common_years
from abm.scenario.registry import MODELS, load_part


def moments_over(solution: Solution, years: range | None) -> Mapping[str, float]:
    """A solution's moments over `years`, as `common_years` gives them."""
    if years is None:
        return solution.moments
    return load_part(f"{MODELS[solution.scenario.model].views}:moments_over")(solution, years)


class Contrast:
    """The moments `before` a policy, `after` it and with behaviour `frozen`, over the years of both."""

    def __init__(self, baseline: Solution, policy: Solution) -> None:
        self.baseline, self.policy = baseline, policy
        years = common_years(baseline.scenario, policy.scenario)
        self.before, self.after = moments_over(baseline, years), moments_over(policy, years)
        self.notes: list[str] = []
        """Why there is no frozen view, once it has been asked for."""

    @cached_property
    def frozen(self) -> Mapping[str, float]:
        """Empty if this policy's behaviour cannot be frozen. The search models refuse such a policy."""
        scenario = self.policy.scenario
        try:
            return load_part(f"{MODELS[scenario.model].views}:frozen_moments")(self.baseline, scenario)
        except (InputError, SolveError) as error:
            if is_search_model(scenario):
                raise type(error)(
                    f"{scenario.name}: {marked(error).removeprefix(f'{scenario.name}: ')}"
                ) from None
            self.notes.append(
                Message(
                    f"{scenario.name} has no frozen view, so it is not called a backfire: {marked(error)}"
                )
            )
            return {}

    @cached_property
    def _before_policy(self) -> float:
        """The infections before a life-course policy starts, which would dilute its harm."""
        base, policy = self.baseline.scenario, self.policy.scenario
        if not MODELS[base.model].has_calendar:
            return 0.0
        theirs, ours = (
            pd.DataFrame(each.state["years"], dtype=float) for each in (self.baseline, self.policy)
        )
        first = policy_start_year(base, policy, theirs, [ours]) or 0
        return float(theirs["infections"][theirs["year"].between(ours["year"].min(), first - 1)].sum())

    def _at_stake(self, moments: Mapping[str, float], name: str) -> float:
        return moments.get(name, math.nan) - self._before_policy

    def harms(self, moment: str) -> bool:
        """Whether the policy is judged by this moment, and raises it by enough to mention."""
        return moment in measures_of_harm(self.before) and is_harm(
            self._at_stake(self.after, moment), self._at_stake(self.before, moment)
        )

    def backfires(self, moment: str) -> bool:
        """Whether that harm comes from people's response. Only harm calls for the frozen view."""
        return self.harms(moment) and is_backfire(
            *(self._at_stake(view, moment) for view in (self.after, self.before, self.frozen))
        )
