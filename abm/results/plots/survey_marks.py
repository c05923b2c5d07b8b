"""Survey observations on a panel that shows a history. Whiskers are 95% intervals of their own error."""

from collections.abc import Iterator, Mapping
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from abm.models.life_course.states import OLDEST, YOUNGEST
from abm.results.plots.panels import legend_key, scale_of
from abm.results.plots.style import escape_label
from abm.results.statistics.surveys import BOTH, ages_of, by_age_band, pooled_observations
from abm.results.titles import parts_of
from abm.results.units import is_share

_Z = 1.96
SURVEY, ESTIMATE = "Survey", "Modelled estimate, not a survey"
KINDS = {
    SURVEY: {"marker": "o"},
    "Survey's bands, pooled with the model's population weights": {"marker": "D"},
    ESTIMATE: {"marker": "s", "markerfacecolor": "white"},
}


class Surveyed(NamedTuple):
    observations: pd.DataFrame
    history: pd.DataFrame
    """It gives the weights by which bands are pooled."""
    colour: str


class SurveyMarks:
    """Plots some scenarios' observations: in black if they share them, and otherwise in each one's colour."""

    def __init__(self, scenarios: Mapping[str, Surveyed]) -> None:
        self._sets: list[Surveyed] = []
        for own in scenarios.values():
            rows = own.observations.reset_index(drop=True)
            if len(rows) and not any(rows.equals(other.observations) for other in self._sets):
                self._sets.append(own._replace(observations=rows))
        if len(self._sets) == 1 and all(len(own.observations) for own in scenarios.values()):
            self._sets = [self._sets[0]._replace(colour="black")]
        self._kinds_plotted: set[str] = set()

    @property
    def keys(self) -> list[Line2D]:
        """The legend's entries for what `over_time` has drawn."""
        return [
            legend_key(kind, "black", linestyle="", markersize=4, **style)
            for kind, style in KINDS.items()
            if kind in self._kinds_plotted
        ]

    def over_time(self, panel: Any, column: str) -> None:
        """The observations for a column of the table by year, such as `hiv_women_15_49`."""
        moment, sex, is_15_49 = parts_of(column)
        ages = (YOUNGEST, 49 if is_15_49 else OLDEST)
        for own in self._sets:
            found = pooled_observations(own.observations, own.history, moment, sex or BOTH, ages)
            same_year = found.groupby("year")["source"]
            years = found["year"] + 0.6 * (same_year.cumcount() - (same_year.transform("size") - 1) / 2)
            kinds = np.where(found["is_estimate"], 2, found["is_pooled"])
            for number, (kind, style) in enumerate(KINDS.items()):
                if (chosen := kinds == number).any():
                    mark_observations(panel, years[chosen], found[chosen], moment, own.colour, **style)
                    self._kinds_plotted.add(kind)

    def by_age(self, panel: Any, moment: str, year: int, sex: str, last_age: int = OLDEST) -> None:
        """Each source's bands, as bars with a mark in the middle. The panel gets a legend of the sources."""
        sources = list(self._sources(moment, year, sex))
        for at, ((source, rows, colour), marker) in enumerate(zip(sources, cycle("o^vP"))):
            first, last = np.array([ages_of(row) for row in rows.itertuples()]).T
            rows, first, last = (each[first <= last_age] for each in (rows, first, last))
            end = np.minimum(last, last_age) + 1
            panel.hlines(scale_of(moment) * rows["value"], first, end, colour, linewidth=0.7, alpha=0.5)
            middle = (first + end) / 2 + 0.9 * (at - (len(sources) - 1) / 2)
            face = "white" if rows["is_estimate"].any() else colour
            mark_observations(
                panel,
                middle,
                rows,
                moment,
                colour,
                marker=marker,
                markerfacecolor=face,
                label=escape_label(source[:40]),
            )
        if sources:
            panel.legend(frameon=False, fontsize="small", handletextpad=0.1, loc="upper left")

    def _sources(self, moment: str, year: int, sex: str) -> Iterator[tuple[str, pd.DataFrame, str]]:
        for own in self._sets:
            bands = by_age_band(own.observations, moment)
            for source, rows in bands[(bands["year"] == year) & (bands["sex"] == sex)].groupby("source"):
                yield str(source), rows, own.colour


def mark_observations(panel: Any, x: Any, rows: pd.DataFrame, moment: str, colour: Any, **style: Any) -> None:
    """Each row's `value`, with whiskers from its `standard_error`."""
    value, error = (scale_of(moment) * rows[name].to_numpy(float) for name in ("value", "standard_error"))
    room = np.maximum(100 - value, 0) if is_share(moment) else np.inf
    errors = np.nan_to_num([np.minimum(_Z * error, value), np.minimum(_Z * error, room)])
    panel.errorbar(
        np.asarray(x, float), value, errors, linestyle="", color=colour, markersize=4, elinewidth=0.8, **style
    )
