"""Life-course histories by calendar year, sex and age: the solver's, and those of a run's scenarios."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from abm.errors import InputError, SolveError
from abm.models.life_course.moments import SHARES, age_columns, year_columns
from abm.models.life_course.states import YOUNGEST
from abm.models.search.names import SEXES
from abm.results.folder import Run, scenarios_in
from abm.results.statistics.periods import YEAR, Periods, calendar_years
from abm.results.statistics.seed_totals import Tally, each_scenario
from abm.results.statistics.surveys import surveys_of, years_to_draw

if TYPE_CHECKING:
    from abm.models.life_course.solver import Solved

_DENOMINATORS = sorted({whole for _, whole in SHARES.values()} - {"men"})


def age_table(solved: "Solved") -> pd.DataFrame:
    """The solver's table by age, in the nation's numbers."""
    columns = age_columns(solved.history.counts)
    year, sex, age = np.indices(columns["people"].shape).reshape(3, -1)
    year, age = year + solved.setting.years[0], age + YOUNGEST
    keys = {"year": year, "sex": np.array(SEXES)[sex], "age": age, "birth_year": year - age}
    return pd.DataFrame(keys | {name: values.ravel() for name, values in columns.items()})


class Histories:
    """What some of a run's scenarios are drawn beside. Each table is by scenario, and made on first use."""

    def __init__(self, run: Run, scenarios: list[str]) -> None:
        self.run = run
        self._scenarios = scenarios_in(run, scenarios)
        self.surveys = {name: surveys_of(self._scenarios[name]) for name in scenarios}

    @cached_property
    def _shared_years(self) -> set[int]:
        if not (shared := set.intersection(*map(set, calendar_years(self.run, list(self.surveys)).values()))):
            raise InputError(f"{self.run.path}: these scenarios share no year. Draw them one at a time.")
        return shared

    def survey_years(self, moment: str = "hiv", most: int = 1) -> list[int]:
        """Among the years that all lived, some with a survey by age; or else the last."""
        figures = pd.concat(self.surveys.values(), ignore_index=True)
        moment = moment if moment in set(figures["moment"]) else "hiv"
        return years_to_draw(figures, self._shared_years, moment, most)

    def default_year(self, moment: str = "hiv") -> int:
        """A lone scenario's last survey year. Several may have been the same until then, so: their last."""
        return self.survey_years(moment)[0] if len(self.surveys) == 1 else max(self._shared_years)

    @cached_property
    def populations(self) -> dict[str, pd.DataFrame]:
        """The agents of all seeds in the survey years: enough of a history to pool a survey's bands by."""
        years = sorted({int(year) for figures in self.surveys.values() for year in figures["year"]})
        keys, tally = ["year", "sex", "age"], Tally("ages", ("sex", "age"), _DENOMINATORS)
        rows: dict[str, list] = {name: [] for name in self.surveys}
        if years:
            for totals in each_scenario(self.run, Periods(YEAR, years).tally(tally), list(rows)):
                rows[totals.scenario] = [(*cell, *sums.sum(axis=1)) for cell, sums in totals.cells.items()]
        return {name: pd.DataFrame(own, columns=[*keys, *_DENOMINATORS]) for name, own in rows.items()}

    @cached_property
    def solver_years(self) -> dict[str, pd.DataFrame]:
        """The solver's table by year, as stored with the run, in the nation's numbers."""
        return {
            name: pd.DataFrame(self.run.solution(name).state["years"], dtype=float)
            for name in self.surveys
            if self.run.seeds_stored[name]
        }

    @cached_property
    def solver_ages(self) -> dict[str, pd.DataFrame]:
        """The solver's tables by age.

        A run does not store these, so they are solved again; one that comes out otherwise is left out.
        """
        from abm.models.life_course.solver import solve_history

        tables = {}
        for name, stored in self.solver_years.items():
            try:
                solved = solve_history(self._scenarios[name])
            except SolveError:
                continue
            again = year_columns(solved.history.counts)
            if all(np.allclose(again[column], stored[column], rtol=1e-6) for column in _DENOMINATORS):
                tables[name] = age_table(solved)
        return tables
