"""What `abm.path` gives, for any model."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import pandas as pd

from abm.errors import InputError
from abm.results.seed_totals import Names, choose

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KEYS = ("scenario", "expectations")
"""The first columns of every table. Together they name one path."""
TABLES = ("years", "quarters", "ages", "surveys")
ADAPTIVE = "adaptive"
"""People expect today's conditions to last."""


@dataclass(frozen=True, eq=False)
class Paths:
    """Deterministic paths through time. Shares are fractions; a table that the model lacks is empty."""

    years: pd.DataFrame = field(repr=False)
    """A row for each path and `year`."""
    quarters: pd.DataFrame = field(repr=False)
    """A row for each path and `quarter`, of which there are four to a year."""
    headline: tuple[str, ...] = field(repr=False)
    """The columns of `years` that the command prints."""
    draw: Callable[["Paths"], "Figure"] = field(repr=False)
    ages: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    """A row for each path, `year`, `sex` and `age`."""
    surveys: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    """Each survey figure of the scenario, with the path's value in `model`."""
    notes: tuple[str, ...] = ()
    """The scenarios' cautions, and what else a reader should know."""

    @property
    def scenarios(self) -> list[str]:
        return list(self.years["scenario"].unique())

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Those that have rows, by name."""
        return {name: getattr(self, name) for name in TABLES if len(getattr(self, name))}

    def with_notes(self, notes: Iterable[str]) -> "Paths":
        return replace(self, notes=tuple(dict.fromkeys(filter(None, notes))))

    def figure(self, scenarios: Names = None) -> "Figure":
        """A matplotlib figure of up to six `scenarios`: by default all."""
        from abm.results.drawing import MOST_SCENARIOS

        names = choose("scenario", scenarios, self.scenarios, "This path")
        if len(names) > MOST_SCENARIOS:
            raise InputError(
                f"{len(names):,} scenarios are too many for one picture. "
                f"Choose up to {MOST_SCENARIOS} with scenarios=[...]."
            )
        chosen: dict = {name: rows[rows["scenario"].isin(names)] for name, rows in self.tables.items()}
        return self.draw(replace(self, **chosen))
