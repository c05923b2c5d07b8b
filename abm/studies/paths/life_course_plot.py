"""Plotting life-course histories: six panels over time, and prevalence by age in the survey years."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from abm.models.search.names import SEXES
from abm.results.plots.panels import add_legend, from_zero, wrapped
from abm.results.plots.style import new_figure
from abm.results.plots.survey_marks import Surveyed, SurveyMarks
from abm.results.titles import title_of
from abm.results.units import is_share
from abm.studies.paths.line_styles import LineStyles
from abm.studies.paths.result import KEYS, Paths

_OVER_TIME = (
    *("hiv_15_49", "incidence_15_49", "aids_deaths"),
    *("art_coverage", "casual_partner_12m_15_49", "condom_share"),
)
_TITLES = {"aids_deaths": "AIDS deaths a year"}
_COLUMNS = 3
OLDEST_SHOWN = 64


def plot_histories(paths: Paths) -> Figure:
    lines = LineStyles(paths)
    marks = SurveyMarks({name: _surveyed(paths, name, colour) for name, colour in lines.colours.items()})
    years = paths.age_years
    figure, panels = new_figure((len(_OVER_TIME) + len(SEXES) * len(years)) // _COLUMNS, _COLUMNS)
    for panel, moment in zip(panels, _OVER_TIME, strict=False):
        _plot_over_time(panel, paths.years, moment, lines, marks)
    for panel in panels[1 : len(_OVER_TIME)]:
        panel.set_xlim(panels[0].get_xlim())
    by_age = panels[len(_OVER_TIME) :]
    rows_of_years = (years[at : at + _COLUMNS] for at in range(0, len(years), _COLUMNS))
    places = [(year, sex) for row in rows_of_years for sex in SEXES for year in row]
    for panel, (year, sex) in zip(by_age, places, strict=True):
        rows = paths.ages.query("year == @year and sex == @sex and age <= @OLDEST_SHOWN")
        lines.plot(panel, rows.assign(age=rows["age"] + 0.5), "age", "hiv")
        marks.by_age(panel, "hiv", year, sex, OLDEST_SHOWN)
        panel.set(title=f"{sex.capitalize()} in {year}", xlabel="Age (years)", ylabel=title_of("hiv"))
    from_zero(*by_age)
    add_legend(figure, [*lines.keys, *marks.keys])
    return figure


def _surveyed(paths: Paths, scenario: str, colour: str) -> Surveyed:
    fit = paths.fit or paths
    first = fit.years.loc[fit.years["scenario"] == scenario, "expectations"].iloc[0]
    figures, history = (
        rows[(rows["scenario"] == scenario) & (rows["expectations"] == first)]
        for rows in (fit.surveys, fit.ages)
    )
    return Surveyed(figures.drop(columns=[*KEYS, "model"]), history, colour)


def _plot_over_time(
    panel: Any, years: pd.DataFrame, moment: str, lines: LineStyles, marks: SurveyMarks
) -> None:
    lines.plot(panel, years, "year", moment)
    marks.over_time(panel, moment)
    panel.set(title=wrapped(_TITLES.get(moment) or title_of(moment), 50), xlabel="Year")
    panel.xaxis.get_major_locator().set_params(integer=True, steps=[1, 2, 5, 10])
    if not is_share(moment):
        panel.yaxis.set_major_formatter("{x:,.10g}")
    from_zero(panel)
