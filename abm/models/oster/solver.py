"""Oster's models have no choices to solve for: a scenario has one deterministic path."""

from functools import partial

import numpy as np

from abm.errors import SolveError
from abm.models.oster import analytic
from abm.models.oster.accounts import analytic_years, cohort_years, path_moments
from abm.models.oster.cohorts import Census, follow_cohorts
from abm.models.oster.country import MEN, SEXES, WOMEN
from abm.models.oster.parameters import Analytic, CohortModel
from abm.models.oster.schedule import Schedule, build_schedule
from abm.models.solution import DISEASE_FREE, ENDEMIC, PolicyColumns, Solution
from abm.scenario.scenario import Scenario

TOLERANCE = 1e-10
_LONG_RUN = ("hiv_men_steady_state", "hiv_women_steady_state", "threshold_transmission_women")


def find_solutions(scenario: Scenario) -> list[Solution]:
    parameters = scenario.parameters
    if parameters.analytic is not None:
        return [_solve_analytic(scenario, parameters.analytic, parameters.years)]
    return [_solve_cohorts(scenario, parameters.cohort_model())]


def _solve_analytic(scenario: Scenario, model: Analytic, years: int) -> Solution:
    with np.errstate(invalid="ignore", divide="ignore"):
        path, steady = analytic.follow_path(model, years), analytic.steady_state(model)
        residual = float(np.abs(analytic.next_year(model, steady).hiv - steady).max())
    if not (residual < TOLERANCE and np.isfinite(path.hiv).all()):
        raise SolveError(
            f"{scenario.name}: the population dies out, or has no steady state. "
            "Lower analytic.death or raise analytic.growth."
        )
    year, sex = np.indices(path.hiv.shape).reshape(2, -1)
    columns = {
        "year": year,
        "sex": np.array(SEXES)[sex],
        "share_two_partners": np.full(len(year), model.share_two_partners),
        "transmission": analytic.transmission_by_sex(model)[sex],
        "hiv": path.hiv.ravel(),
    }
    long_run = (float(steady[MEN]), float(steady[WOMEN]), analytic.threshold(model))
    return Solution(
        scenario=scenario,
        moments=path_moments(analytic_years(path, model.growth), None)
        | dict(zip(_LONG_RUN, long_run, strict=True)),
        residual=residual,
        tabulate=partial(dict, columns),
        label=ENDEMIC if steady.any() else f"{DISEASE_FREE} in the long run",
    )


def _solve_cohorts(scenario: Scenario, model: CohortModel) -> Solution:
    schedule = build_schedule(model, scenario.name)
    census, among_sex_workers = follow_cohorts(model, schedule)
    years = cohort_years(model, census, among_sex_workers)
    moments = path_moments(years, model.intervention.first_year) | dict.fromkeys(_LONG_RUN, np.nan)
    # Each cohort must be accounted for: alive a year older, or dead.
    residual = np.abs(census.alive[:-1, :, :-1] - (census.alive + census.aids_deaths)[1:, :, 1:]).max()
    if not residual < TOLERANCE:
        raise SolveError(f"{scenario.name}: the cohorts do not add up (a gap of {residual:.1e}).")
    return Solution(
        scenario=scenario,
        moments=moments,
        residual=float(residual),
        tabulate=partial(_tabulate, schedule, census),
        label=f"{ENDEMIC if moments['hiv'] > 0 else DISEASE_FREE}, year {model.years} of a path",
        notes=tuple(_notes(model, schedule)),
    )


def _tabulate(schedule: Schedule, census: Census) -> PolicyColumns:
    return schedule.to_columns() | {
        "hiv": (census.infected / census.alive).ravel(),
        "share_surviving": census.alive.ravel(),
    }


def _notes(model: CohortModel, schedule: Schedule) -> list[str]:
    plan, notes = model.intervention, []
    if plan.first_year > model.years and plan.cost_per_head > 0:
        notes.append(
            f"The intervention starts in year {plan.first_year}, after the last year, {model.years}."
        )
    if (schedule.transmission > schedule.transmission[0]).any():
        notes.append(
            "The intervention raises a transmission rate: its rates replace those of [transmission]."
        )
    if (model.country.by_status("share_nonmarital") * (1 + plan.risky_behaviour_rise)).max() > 1 and (
        schedule.share_nonmarital[1:] == 1
    ).any():
        notes.append(
            "The rise in risky behaviour takes a share with non-marital partners to its cap of 100%."
        )
    return notes
