"""Any model's paths at each posterior draw, and their bands."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from abm.models.at_draws import SharedDraws
from abm.models.draws_file import DRAW
from abm.results.statistics.bands import bands_of
from abm.scenario.scenario import Scenario
from abm.studies.across_draws import Outcome, across_draws
from abm.studies.paths.effects import prevalence_effects
from abm.studies.paths.result import EFFECTS, KEYS, Paths

Solver = Callable[[Sequence[Scenario]], Paths]

_BY_AGE = ("year", "sex", "age", "people", "hiv", "incidence")


def _outcome(solver: Solver, age_years: Sequence[int], scenarios: Sequence[Scenario]) -> Outcome:
    """Solve the paths at one draw. The table by age is cut down here, as in full it takes 2.5 MB a path."""
    tables = solver(scenarios).tables
    if (ages := tables.get("ages")) is not None:
        tables["ages"] = ages.loc[ages["year"].isin(age_years), [*KEYS, *_BY_AGE]]
    return Outcome(tables)


def with_draws(
    fit: Paths,
    solver: Solver,
    scenarios: Sequence[Scenario],
    shared: SharedDraws,
    *,
    jobs: int,
    progress: bool,
) -> Paths:
    """Solve the paths at every draw, and add their bands.

    `fit` is what `solver` gives for the scenarios themselves. Paths that it lacks are solved only to judge
    a backfire.
    """
    study = partial(_outcome, solver, fit.age_years)
    found = across_draws(study, scenarios, shared, place=len(KEYS), jobs=jobs, progress=progress)
    tables: dict = dict(found.tables)
    if "milestones" in tables and len(effects := prevalence_effects(tables["years"])):
        tables["effects"] = effects
    asked = fit.years["expectations"].unique()
    tables = {
        name: rows[rows["expectations"].isin(asked)].reset_index(drop=True) for name, rows in tables.items()
    }
    years = tables["years"]
    moments = [name for name in years.select_dtypes("number") if name not in (DRAW, "year")]
    tables["bands"] = bands_of(years, [*KEYS, "year"], moments, "moment")
    if "effects" in tables:
        tables["effect_bands"] = _effect_bands(tables["effects"])
    return replace(fit, **tables, fit=fit, unsolved=found.unsolved).with_notes([*found.notes, *fit.notes])


def _effect_bands(effects: pd.DataFrame) -> pd.DataFrame:
    keys, measures = [*KEYS, "baseline"], [name for name in EFFECTS if name in effects]
    paths = effects.groupby(keys, sort=False, as_index=False)
    spans = paths.agg(first_year=("first_year", "min"), last_year=("last_year", "max"))
    chances = paths.agg(chance_of_backfire=("backfire", "mean"))
    return spans.merge(bands_of(effects, keys, measures, "measure")).merge(chances)
