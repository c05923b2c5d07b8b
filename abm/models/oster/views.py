"""An Oster scenario's moments over other years, and without the response that it assumes."""

from abm.models.oster import analytic
from abm.models.oster.accounts import analytic_years, cohort_years, path_moments
from abm.models.oster.cohorts import follow_cohorts
from abm.models.oster.schedule import build_schedule
from abm.models.solution import Solution
from abm.scenario.common_years import common_years
from abm.scenario.scenario import Scenario


def _path_moments(scenario: Scenario, years: range) -> dict[str, float]:
    parameters = scenario.parameters
    if (simple := parameters.analytic) is not None:
        return path_moments(analytic_years(analytic.follow_path(simple, years.stop - 1), simple.growth), None)
    model = parameters.cohort_model()._replace(years=years.stop - 1)
    census, among_sex_workers = follow_cohorts(model, build_schedule(model, scenario.name))
    return path_moments(cohort_years(model, census, among_sex_workers), years.start)


def moments_over(solution: Solution, years: range) -> dict[str, float]:
    """The totals of `years`, and the shares in the last of them."""
    return {**solution.moments, **_path_moments(solution.scenario, years)}


def frozen_moments(baseline: Solution, policy: Scenario) -> dict[str, float]:
    """The policy's moments without its rise in risky behaviour, which is the model's only response."""
    parameters, before = policy.parameters, baseline.scenario.parameters.intervention
    if (years := common_years(baseline.scenario, policy)) is None:
        years = range(parameters.first_counted_year, parameters.years_lived.stop)
    if parameters.intervention and before:
        policy = policy.with_values({"intervention.risky_behaviour_rise": before.risky_behaviour_rise})
    return _path_moments(policy, years)
