"""What `abm.path` gives, for any model."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import pandas as pd

from abm._support.display import Card, Displayed, counted, excerpt
from abm.errors import InputError
from abm.results.statistics.seed_totals import Names, choose

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KEYS = ("scenario", "expectations")
"""The first columns of every table. Together they name one path."""
TABLES = ("years", "quarters", "ages", "surveys", "effects", "bands", "effect_bands", "milestones", "welfare")
EFFECTS = (
    *("infections_averted", "share_of_infections_averted", "aids_deaths_averted"),
    *("hiv_15_49", "hiv_15_49_change", "hiv", "hiv_change"),
)
"""The measures of `Paths.effects`."""


def keyed(scenario: str, expectations: str, rows: pd.DataFrame) -> pd.DataFrame:
    """One path's rows, with the `KEYS` in front."""
    keys = dict(zip(KEYS, (scenario, expectations), strict=True))
    return pd.concat([pd.DataFrame(keys, rows.index, dtype="str"), rows], axis=1)


@dataclass(frozen=True, eq=False, repr=False)
class Paths(Displayed):
    """Scenarios through time, as `abm.path` returns them.

    Shares are fractions, and a table that the model lacks is empty. With posterior draws, each table but the
    two of bands has its rows for every `draw`, and `ages` has only people, prevalence and incidence in the
    `age_years`.

    Example:
        >>> history = abm.path("malawi-history", overrides={"last_year": 1990})
        >>> history.scenarios
        ['malawi-history']
        >>> figure = history.figure()
    """

    years: pd.DataFrame = field(repr=False)
    """A row for each path and `year`."""
    quarters: pd.DataFrame = field(repr=False)
    """A row for each path and `quarter`, of which there are four to a year."""
    headline: tuple[str, ...] = field(repr=False)
    """The columns of `years` that the command prints."""
    draw: Callable[["Paths"], "Figure"] = field(repr=False)
    """The model's way of drawing them, which `figure` calls."""
    ages: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    """A row for each path, `year`, `sex` and `age`."""
    surveys: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    """Each survey figure of the scenario, with the path's value in `model`."""
    notes: tuple[str, ...] = ()
    """The scenarios' cautions, and what else a reader should know."""
    effects: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    """A row for each policy's path: what it averts from `first_year` to `last_year` against `baseline`,
    prevalence in the last year, and `backfire`, which is that it adds over 0.5% to infections and would not
    with behaviour frozen."""
    age_years: tuple[int, ...] = field(default=(), repr=False)
    """The years in which the picture shows ages."""
    bands: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    """With draws, a row for each path, `year` and `moment`: its `mean`, and its 95% band, `low` to `high`."""
    effect_bands: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    """With draws, the same for each `measure` of `effects`, with the path's `chance_of_backfire`."""
    fit: "Paths | None" = field(default=None, repr=False)
    """With draws, the paths of the scenarios as they are written."""
    unsolved: Mapping[int, str] = field(default_factory=dict, repr=False)
    """The draws that are left out, with the reason."""
    milestones: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    """A row for each path: when prevalence turns, where it leads and how soon, and the residual."""
    welfare: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    """A row for each policy's path and group of people alive at its news, with their `gain` in utils."""

    @property
    def scenarios(self) -> list[str]:
        """The scenarios' names, the baseline's first."""
        return list(self.years["scenario"].unique())

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that have rows, by name."""
        return {name: getattr(self, name) for name in TABLES if len(getattr(self, name))}

    def with_notes(self, notes: Iterable[str]) -> "Paths":
        """Make a copy with other notes.

        Args:
            notes: They replace the present ones. Repeated and empty ones are dropped.

        Returns:
            The copy.
        """
        return replace(self, notes=tuple(dict.fromkeys(filter(None, notes))))

    def figure(self, scenarios: Names = None) -> "Figure":
        """Draw the paths over time.

        Args:
            scenarios: The names of up to six to draw. By default, all.

        Returns:
            A matplotlib figure.
        """
        from abm.results.plots.panels import MAX_SCENARIOS

        names = choose("scenario", scenarios, self.scenarios, "This path")
        if len(names) > MAX_SCENARIOS:
            raise InputError(
                f"{len(names):,} scenarios are too many for one picture. "
                f"Choose up to {MAX_SCENARIOS} with scenarios=[...]."
            )
        chosen: dict = {name: rows[rows["scenario"].isin(names)] for name, rows in self.tables.items()}
        return self.draw(replace(self, **chosen))

    def _headline(self) -> tuple[str, str]:
        years = (self.fit or self).years
        paths = counted(len(years.drop_duplicates(list(KEYS))), "path")
        return ", ".join(self.scenarios), f"{paths}, years {years['year'].min()} to {years['year'].max()}"

    def _card(self) -> Card:
        fit = self.fit or self
        last = fit.years.groupby(list(KEYS), sort=False).tail(1)[[*KEYS, "year", *self.headline]]
        at_fit = " at the fit" if self.fit else ""
        tables = [
            excerpt(f"The last year{at_fit}", last),
            excerpt(f"Effects{at_fit}", fit.effects),
            excerpt("Effects across draws", self.effect_bands),
            excerpt(f"Milestones{at_fit}", fit.milestones),
        ]
        return Card({}, tables, self.notes, [*self.tables, "figure()"])
