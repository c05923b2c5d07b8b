"""A life-course scenario's moments over fewer years, and with behaviour frozen at a baseline's."""

import numpy as np

from abm.errors import InputError
from abm.models.life_course.moments import Counts, summary_columns, year_columns
from abm.models.life_course.solver import solve_history
from abm.models.solution import Solution
from abm.scenario.scenario import Scenario


def _moments(columns: Counts) -> dict[str, float]:
    return {name: float(value) for name, value in summary_columns(columns).items()}


def moments_over(solution: Solution, years: range) -> dict[str, float]:
    """The totals of `years`, and the shares in the last of them. They are missing if there are none."""
    if not years:
        return dict.fromkeys(solution.moments, np.nan)
    columns = solution.state["years"]
    is_counted = np.isin(columns["year"], years)
    return _moments({name: np.array(column, float)[is_counted] for name, column in columns.items()})


def frozen_years(base: Scenario, policy: Scenario) -> Counts:
    """The policy's table by year under the baseline's rules, until the first of the two ends."""
    ours, theirs = policy.parameters, base.parameters
    if ours.years[0] != theirs.years[0] or list(ours.types) != list(theirs.types):
        raise InputError("to freeze behaviour, a policy must keep the baseline's first year and types.")
    if ours.last_year != theirs.last_year:
        ending = {"last_year": min(ours.last_year, theirs.last_year)}
        base, policy = base.with_values(ending), policy.with_values(ending)
    solved = solve_history(policy, frozen_at=base)
    return {"year": np.array(solved.setting.years)} | year_columns(solved.history.counts)


def frozen_moments(baseline: Solution, policy: Scenario) -> dict[str, float]:
    """The policy's moments if people seek partners and use condoms by each year's rules in the baseline."""
    return _moments(frozen_years(baseline.scenario, policy))
