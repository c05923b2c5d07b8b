"""What replicating a paper gives."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from abm._support.display import Card, Displayed, counted, excerpt


class Cell(NamedTuple):
    """A published figure beside ours, both in the unit printed. `published` is NaN where there is none."""

    table: str
    row: str
    column: str
    published: float
    ours: float
    note: str = ""


class Claim(NamedTuple):
    """A direction or ranking that the source states in words."""

    claim: str
    holds: bool
    evidence: str


@dataclass(frozen=True, repr=False)
class Replication(Displayed):
    """A paper's published results beside ours, as `abm.replicate` returns them.

    Example:
        >>> replication = abm.replicate("oster")
        >>> failing = replication.claims.query("not holds")
    """

    title: str
    """The paper."""
    cells: pd.DataFrame
    """table, row, column, published, ours, gap (ours − published), note: in the units that are printed."""
    claims: pd.DataFrame
    """claim, holds, evidence: each direction or ranking that the paper states in words."""
    figures: Mapping[str, Figure] = field(default_factory=dict)
    """The pictures by file name, without its ending."""
    notes: tuple[str, ...] = ()
    """What a reader of the comparison should know."""

    @staticmethod
    def of(
        title: str,
        cells: Iterable[Cell],
        claims: Iterable[Claim],
        figures: Mapping[str, Figure],
        notes: Iterable[str] = (),
    ) -> "Replication":
        """Put a replication together, and work out each cell's gap.

        Args:
            title: The paper.
            cells: Each published figure beside ours.
            claims: Each claim, with whether it holds.
            figures: The pictures, by name.
            notes: What a reader should know.

        Returns:
            The replication.
        """
        table = pd.DataFrame(cells, columns=Cell._fields)
        table.insert(5, "gap", table["ours"] - table["published"])
        return Replication(title, table, pd.DataFrame(claims, columns=Claim._fields), figures, tuple(notes))

    def _headline(self) -> tuple[str, str]:
        held = f"{self.claims['holds'].sum()} of {counted(len(self.claims), 'claim')} hold"
        return self.title, f"{held}, {counted(len(self.cells), 'cell')}"

    def _card(self) -> Card:
        tables = [
            excerpt("Claims", self.claims, most=100),
            excerpt("Cells, in the units printed", self.cells),
        ]
        more = ["cells", "claims", *(f'figures["{name}"]' for name in self.figures)]
        return Card({}, tables, self.notes, more, has_fractions=False)
