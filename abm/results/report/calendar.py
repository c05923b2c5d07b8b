"""The sections of a life-course run's report. Each names the calendar years that it describes."""

from collections.abc import Callable
from functools import cached_property, partial

import pandas as pd

from abm.results.plots import profiles
from abm.results.plots.calendar import calendar_ages_figure, type_names
from abm.results.report.contents import Contents, Items, Picture
from abm.results.report.tables import Entry, Table, entry_of, side_by_side
from abm.results.statistics.ages import age_statistics, first_marriage, mortality
from abm.results.statistics.histories import Histories
from abm.results.statistics.knowledge import belief_accuracy
from abm.results.statistics.periods import YEAR, Periods, calendar_years
from abm.results.statistics.survey_statistics import survey_statistics
from abm.results.statistics.surveys import ages_of, by_age_band
from abm.results.statistics.time_paths import time_paths
from abm.results.titles import name_of, title_of
from abm.results.units import on_screen

_EPIDEMIC = (
    *("hiv_15_49", "incidence_15_49", "hiv_men_15_49", "hiv_women_15_49"),
    *("national_aids_deaths", "art_coverage"),
)
_BEHAVIOUR = ("casual_partner_12m_15_49", "condom_share", "married_15_49", "unmatched_share")
_BY_AGE = {
    "incidence": "The year's infections, over the healthy at mid-year.",
    "married": "At mid-year.",
    "casual_partner_12m": "In the twelve months to mid-year; the married are included.",
    "mean_partners": "Partners so far, among the symptom-free. A spouse counts once.",
}
_MAX_YEARS = 4
_MARKS = "Marks are the scenario's own survey figures, with their 95% intervals."


class CalendarContents(Contents):
    @cached_property
    def histories(self) -> Histories:
        return Histories(self.run, self.shown)

    @cached_property
    def year(self) -> int:
        """The year of every section that describes one year."""
        return self.histories.default_year()

    @property
    def _lines(self) -> str:
        return f"Solid lines are the agents, with {self.intervals}; dashed lines are the solver."

    def _bind_year(self, function: Callable, **options: object) -> Callable:
        return self._bind(function, year=self.year, **options)

    def _scope(self) -> str:
        spans = {f"{years[0]} to {years[-1]}" for years in calendar_years(self.run, self.shown).values()}
        return (
            f" Totals run from {' or '.join(sorted(spans))}, and shares are those of the last year. "
            "A moment covers ages 15–79 unless it says 15–49."
        )

    def over_time(self) -> Items:
        marks = f" {_MARKS}" if any(map(len, self.histories.surveys.values())) else ""
        for name, title, caption, moments in (
            ("time_paths", "The epidemic, year by year", self._lines + marks, _EPIDEMIC),
            ("behaviour_paths", "Behaviour, year by year", self._lines, _BEHAVIOUR),
        ):
            plot = self._bind(profiles.plot_time_paths, moments=moments)
            yield Picture(name, title, caption, plot, self._bind(time_paths, moments=moments))

    def by_age(self) -> Items:
        years = [*self.histories.survey_years(most=_MAX_YEARS), self.year]
        profile = self._bind(age_statistics, moments=["hiv", *_BY_AGE], year=years)()
        yield self._by_age(profile, "hiv", "At mid-year.")
        if len(observations := survey_statistics(self.run, scenarios=self.shown)):
            yield _survey_table(observations)
        for moment, caption in _BY_AGE.items():
            if len(rows := profile[(profile["year"] == self.year) & (profile["moment"] == moment)]):
                yield self._by_age(rows, moment, caption)

    def _by_age(self, profile: pd.DataFrame, moment: str, caption: str) -> Picture:
        rows, colours = profile[profile["moment"] == moment], self.colours
        caption += f" {self._lines}" if moment != "mean_partners" else " Bands are 95% intervals."
        if any(
            by_age_band(own, moment)["year"].isin(rows["year"]).any()
            for own in self.histories.surveys.values()
        ):
            caption += f" {_MARKS}"
        if unlike := [name for name in self.shown if name not in self.histories.solver_ages]:
            caption += f" This version's solver does not give the stored path of {', '.join(unlike)}."
        plot = partial(calendar_ages_figure, self.histories, rows, moment, colours, profiles.LAST_AGE, True)
        return Picture(f"{moment}_by_age", f"{name_of(moment)}, by age", caption, plot, rows.copy)

    def partners(self) -> Items:
        return self._partners(self._bind_year, f" in {self.year}", "at mid-year. A spouse counts once.")

    def marriage_and_death(self) -> Items:
        caption = (
            "At the median age, half had married by mid-year. The mean is of that year's "
            "first weddings before 50."
        )
        title, ages = f"Age at first marriage in {self.year}", self._bind_year(first_marriage)()
        yield side_by_side("first_marriage", title, caption, ages, ["sex", "moment"])
        deaths = self._bind_year(mortality)()
        caption = "At ages 15–79. Years lost are those before 75. The CSV file has each sex."
        title, both = f"Deaths and years of life lost in {self.year}", deaths[deaths["sex"] == "both"]
        yield side_by_side("mortality", title, caption, deaths, ["cause", "moment"], both)

    def knowledge(self) -> Items:
        if len(beliefs := self._bind_year(belief_accuracy)()):
            caption = "Among the symptom-free, on 1 January. Dots on the diagonal are accurate beliefs."
            plot = partial(profiles.beliefs_figure, beliefs, self.colours, Periods(YEAR, [self.year]))
            yield Picture("beliefs", f"Beliefs against the truth in {self.year}", caption, plot, beliefs.copy)

    def rules(self) -> Items:
        types = type_names(self.run, self.shown)
        # The commonest and the rarest, which tend to be the least and the most active.
        plotted = list(dict.fromkeys([types[0], types[-1]]))
        caption = "The solved choices in the year's first quarter, of those who know of no infection."
        if others := [name for name in types if name not in plotted]:
            caption += f" Not drawn: {', '.join(others)}."
        for number, name in enumerate(plotted, 1):
            plot = self._bind_year(profiles.plot_decision_rules, group=name)
            yield Picture(f"decision_rules_{number}", f"Choices of type {name} in {self.year}", caption, plot)


def _survey_table(observations: pd.DataFrame) -> Table:
    """A line for each observation, with every scenario that has it."""
    keys = ["moment", "year", "source", "sex", "age_from", "age_to", "survey"]
    scenarios, lines = list(observations["scenario"].unique()), []
    for _, rows in observations.groupby(keys, sort=False, dropna=False):
        first = rows.iloc[0]
        found = {row["scenario"]: entry_of(row) for _, row in rows.iterrows()}
        labels = title_of(first["moment"]), f"{first['year']}", first["sex"], "{}–{}".format(*ages_of(first))
        given = Entry(on_screen(first["moment"], first["survey"]), [first["source"]])
        lines.append([*map(Entry, labels), given, *(found.get(name, Entry("")) for name in scenarios)])
    header = ["moment", "year", "sex", "ages", "Figure and source", *scenarios]
    caption = "A scenario that was fitted to these figures is not tested by them."
    return Table("surveys", "Every survey figure beside the agents", caption, 4, header, lines, observations)
