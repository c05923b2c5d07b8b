"""What every model's solver returns."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from abm._support.display import Card, Displayed, listing
from abm._support.wording import Message
from abm.scenario.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

PolicyColumns = Mapping[str, np.ndarray]

ENDEMIC = "endemic"
DISEASE_FREE = "disease-free"
ONLY_INFECTED_MARRY = "only the infected marry"


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Displayed):
    """An equilibrium, or a deterministic path, with the policy table that agents follow.

    `abm.solve` returns one. It can stand for its scenario in any function, which then need not solve it
    again.

    Example:
        >>> solution = abm.solve("kremer-one-group")
        >>> solution
        Solution('kremer-one-group': endemic, prevalence 20.00%)
    """

    scenario: Scenario
    """The scenario that was solved."""
    moments: Mapping[str, float]
    """The figures that sum it up, by name. `hiv`, the prevalence, is always there. Shares are fractions."""
    residual: float
    """The largest gap left in the equations solved."""
    tabulate: Callable[[], PolicyColumns] = field(repr=False)
    """Builds the table on first use, as most solves need only moments. It must pickle."""
    stable: bool = True
    """Whether the epidemic returns to it after a small disturbance."""
    label: str = ENDEMIC
    """Starts with "endemic" or "disease-free"; may go on, as in "endemic, no marriage market"."""
    notes: tuple[str, ...] = ()
    """What a reader of the moments should know."""
    state: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """Anything else that engines or studies need, as JSON data; it is stored with the table."""

    @cached_property
    def columns(self) -> PolicyColumns:
        """The policy table as arrays of equal length."""
        return self.tabulate()

    @property
    def table(self) -> "pd.DataFrame":
        """The policy table: what people choose in each state that they can be in."""
        import pandas as pd

        return pd.DataFrame(dict(self.columns))

    @property
    def endemic(self) -> bool:
        """Whether HIV persists."""
        return not self.label.startswith(DISEASE_FREE)

    @property
    def empty_markets(self) -> int:
        """How many of the markets for partners have nobody in them."""
        return self.label.count(" market")

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the policy table as Parquet. The file can then stand for its scenario anywhere.

        Args:
            path: The file to write, whose name ends in .parquet.
            overwrite: Whether to replace a file there that is not a table saved in this way.

        Returns:
            That path.

        Example:
            >>> saved = abm.solve("kremer-one-group").save("kremer.parquet")
            >>> abm.solve(saved).label
            'endemic'
        """
        from abm.models.table_writing import save_columns

        return save_columns(self.columns, self.to_record(), Path(path), overwrite=overwrite)

    def to_record(self) -> dict[str, Any]:
        """Everything but the policy table, as plain data for stored files."""
        return {
            "scenario": self.scenario.to_record(),
            "moments": dict(self.moments),
            "residual": self.residual,
            "stable": self.stable,
            "label": self.label,
            "notes": [Message(note) for note in self.notes],
            "state": dict(self.state),
        }

    def _headline(self) -> tuple[str, str]:
        kind = self.label if self.stable else f"{self.label}, unstable"
        return self.scenario.name, f"{kind}, prevalence {self.moments['hiv']:.2%}"

    def _card(self) -> Card:
        return Card(
            {"Scenario": self.scenario.description, "Model": self.scenario.model, "Residual": self.residual},
            [listing("Moments", ("moment", "value"), list(self.moments.items()))],
            [self.scenario.caution, *self.notes],
            ["moments", "table", "scenario", "save()"],
        )
