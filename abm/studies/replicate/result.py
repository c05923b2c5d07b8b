"""What replicating a paper gives."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure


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


@dataclass(frozen=True)
class Replication:
    title: str
    cells: pd.DataFrame
    """The fields of `Cell`, and `gap` = ours − published."""
    claims: pd.DataFrame
    figures: Mapping[str, Figure] = field(default_factory=dict)
    """By file name, without its ending."""
    notes: tuple[str, ...] = ()

    @staticmethod
    def of(
        title: str,
        cells: Iterable[Cell],
        claims: Iterable[Claim],
        figures: Mapping[str, Figure],
        notes: Iterable[str] = (),
    ) -> "Replication":
        table = pd.DataFrame(cells, columns=Cell._fields)
        table.insert(5, "gap", table["ours"] - table["published"])
        return Replication(title, table, pd.DataFrame(claims, columns=Claim._fields), figures, tuple(notes))
