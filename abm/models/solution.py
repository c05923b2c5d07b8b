"""What every model's solver returns."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from abm.scenario.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

PolicyColumns = Mapping[str, np.ndarray]

ENDEMIC = "endemic"
DISEASE_FREE = "disease-free"


@dataclass(frozen=True, eq=False)
class Solution:
    """An equilibrium, or a deterministic path, with the policy table that agents follow."""

    scenario: Scenario
    moments: Mapping[str, float]
    """Always has `hiv`. Shares are fractions."""
    residual: float
    """The largest gap left in the equations solved."""
    tabulate: Callable[[], PolicyColumns] = field(repr=False)
    """Builds the table on first use, as most solves need only moments. It must pickle."""
    stable: bool = True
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
        import pandas as pd

        return pd.DataFrame(dict(self.columns))

    @property
    def endemic(self) -> bool:
        return not self.label.startswith(DISEASE_FREE)

    @property
    def empty_markets(self) -> int:
        return self.label.count(" market")

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the policy table as Parquet; it can then stand in for its scenario anywhere."""
        from abm.models.table_file import save_table

        return save_table(self, Path(path))
