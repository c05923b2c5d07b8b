"""Pictures of a life-course run, whose agents are drawn beside the solver and the scenario's own surveys."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from abm.models.life_course.states import KNOWLEDGE, UNAWARE
from abm.models.search.names import MARKETS, SEXES
from abm.results.folder import Run
from abm.results.plots.panels import (
    by_scenario,
    from_zero,
    legend_key,
    new_panels,
    not_empty,
    period_suffix,
    plot_band,
    scale_of,
    with_legend,
    wrapped,
)
from abm.results.plots.survey_marks import Surveyed, SurveyMarks
from abm.results.statistics.histories import Histories
from abm.results.statistics.periods import BIRTH_YEAR, YEAR
from abm.results.statistics.seed_totals import choose
from abm.results.titles import title_of
from abm.results.units import is_share

_DASHED: dict[str, Any] = {"linestyle": "--", "linewidth": 1}
_CHOICES = {
    "protected": "A casual partner, with condoms",
    "unprotected": "A casual partner, without",
    "marriage": "Marrying",
}


def _marks(histories: Histories, colours: dict[str, str]) -> SurveyMarks:
    return SurveyMarks(
        {
            name: Surveyed(histories.surveys[name], histories.populations[name], c)
            for name, c in colours.items()
        }
    )


def _solver_key(run: Run) -> Line2D:
    return legend_key("Solver's path at the fit" if run.draws else "Solver's path", "black", **_DASHED)


def calendar_ages_figure(
    histories: Histories,
    rows: pd.DataFrame,
    moment: str,
    colours: dict[str, str],
    last_age: int,
    survey: bool,
) -> Figure:
    """Draw a life-course run's figures by age.

    `rows` are `age_statistics` by single age. Each year or birth cohort gets a row of panels.
    """
    key = YEAR if YEAR in rows else BIRTH_YEAR
    rows = rows[(rows["moment"] == moment) & (rows["age_to"] <= last_age)]
    rows = not_empty(histories.run, rows, f"{moment} by age")
    places = [(period, sex) for period in sorted(set(rows[key])) for sex in SEXES if sex in set(rows["sex"])]
    solver = {name: ages for name, ages in histories.solver_ages.items() if moment in ages}
    marks = _marks(histories, colours) if survey and key == YEAR else None
    figure, panels = new_panels(len(places), sharex=True, sharey=True)
    for panel, (period, sex) in zip(panels, places, strict=True):
        for own, colour in by_scenario(rows[(rows[key] == period) & (rows["sex"] == sex)], colours):
            plot_band(panel, own["age_from"] + 0.5, own, moment, colour)
        for name, ages in solver.items():
            own = ages[(ages[key] == period) & (ages["sex"] == sex) & (ages["age"] <= last_age)]
            panel.plot(own["age"] + 0.5, scale_of(moment) * own[moment], color=colours[name], **_DASHED)
        if marks:
            marks.by_age(panel, moment, period, sex, last_age)
        title = sex.capitalize() + period_suffix(key, period)
        panel.set(title=title, xlabel="Age (years)", ylabel=wrapped(title_of(moment), 36))
        panel.tick_params(labelbottom=True)
    from_zero(*panels)
    return with_legend(figure, rows, colours, *([_solver_key(histories.run)] if solver else []))


def add_history(
    histories: Histories, panels: Sequence[Any], moments: Sequence[str], colours: dict[str, str]
) -> list[Line2D]:
    """Draw the solver's path and the surveys on panels by year, and return their entries for the legend."""
    marks, has_solver = _marks(histories, colours), False
    for panel, moment in zip(panels, moments, strict=True):
        # The solver counts the nation, so its counts match only those columns of the agents that do too.
        column = moment if is_share(moment) or moment.endswith("_rate") else moment.partition("national_")[2]
        for name, years in histories.solver_years.items():
            if column in years:
                panel.plot(years["year"], scale_of(moment) * years[column], color=colours[name], **_DASHED)
                has_solver = True
        marks.over_time(panel, moment)
        if moment.startswith("national_"):
            panel.yaxis.set_major_formatter("{x:,.10g}")
    for panel in panels:
        panel.set_xlim(min(each.get_xlim()[0] for each in panels), max(each.get_xlim()[1] for each in panels))
    return [*([_solver_key(histories.run)] if has_solver else []), *marks.keys]


def type_names(run: Run, scenarios: Sequence[str]) -> list[str]:
    """The names of the types, the commonest first."""
    kinds = [s.parameters["types"] for s in run.manifest.scenarios if s.name in scenarios]
    return list(dict.fromkeys(name for own in kinds for name in sorted(own, key=lambda n: -own[n]["weight"])))


def calendar_rules_figure(
    run: Run, colours: dict[str, str], group: str | None, year: int, last_age: int
) -> Figure:
    """The chances in a year's first quarter, by age, of those of one type who know of no infection."""
    group, tables = choose("type", group, type_names(run, list(colours)), run.path)[0], []
    for name in filter(run.seeds_stored.get, colours):
        rules = run.solution(name).table
        is_plotted = (rules["year"] == year) & (rules["type"] == group) & (rules["age"] <= last_age)
        is_plotted &= (rules["knowledge"] == KNOWLEDGE[UNAWARE]) & ~rules["circumcised"]
        tables.append(rules[is_plotted].assign(scenario=name))
    rows = not_empty(run, pd.concat(tables) if tables else pd.DataFrame(), "rules")
    figure, panels = new_panels(len(MARKETS) * len(SEXES), sharey="row")
    for at, panel in enumerate(panels):
        market, sex = MARKETS[at // 2], SEXES[at % 2]
        for married in (False,) if market == "marriage" else (False, True):
            dashes = ":" if married else "-"
            for own, colour in by_scenario(
                rows[(rows["sex"] == sex) & (rows["married"] == married)], colours
            ):
                panel.plot(own["age"], 100 * own[market], dashes, color=colour, linewidth=1.6)
        panel.set(
            title=wrapped(
                f"{'Women' if sex == 'women' else 'Uncircumcised men'} in {year}, type {group}", 44
            ),
            xlabel="Age (years)",
            ylabel=f"{_CHOICES[market]}\n(% chance a quarter)",
        )
    for row in zip(panels[::2], panels[1::2], strict=True):
        from_zero(*row)
    states = legend_key("single", "black"), legend_key("married", "black", linestyle=":")
    return with_legend(figure, rows, colours, *states)
