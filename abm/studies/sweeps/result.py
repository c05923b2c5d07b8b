"""What a sweep gives."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm._support.display import Card, Displayed, counted, excerpt
from abm.models.solution import Solution
from abm.scenario.notes import caution_note
from abm.scenario.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NOT_SOLVED = "not solved"


def row_of(solution: Solution | None) -> dict[str, Any]:
    if solution is None:
        return {"stable": False, "label": NOT_SOLVED}
    return {
        "stable": solution.stable,
        "label": solution.label,
        **solution.moments,
        "residual": solution.residual,
    }


@dataclass(frozen=True, repr=False)
class Sweep(Displayed):
    """Equilibria along a key or over a grid, as `abm.sweep` returns them. Shares are fractions.

    Example:
        >>> swept = abm.sweep("kremer-one-group", {"transmission": (0.08, 0.12, 3)})
        >>> figure = swept.figure("hiv")
    """

    title: str
    """The name of what was swept."""
    axes: tuple[str, ...]
    """The columns swept: one or two keys, or "position" from 0 to 1 between two scenarios."""
    table: pd.DataFrame
    """A row for each equilibrium at each point asked for: the axes, stable, label, moments, residual."""
    curves: pd.DataFrame
    """Where branches were followed: every step, in order, with the `curve` that it is on and `fold`."""
    notes: tuple[str, ...]
    """The scenario's caution, and what else a reader should know."""

    @staticmethod
    def of(
        base: Scenario,
        axes: tuple[str, ...],
        table: pd.DataFrame,
        *,
        title: str = "",
        curves: pd.DataFrame | None = None,
        notes: tuple[str, ...] = (),
    ) -> "Sweep":
        """Put a sweep together, with the scenario's caution and a note of any points that were not solved.

        Args:
            base: The scenario that it starts from.
            axes: The columns swept.
            table: A row for each equilibrium at each point.
            title: By default, the name of `base`.
            curves: Every step, if branches were followed.
            notes: Any further notes.

        Returns:
            The sweep.
        """
        if failed := int((table["label"] == NOT_SOLVED).sum()):
            notes += (f'{failed:,} points could not be solved, and are labelled "{NOT_SOLVED}".',)
        if curves is None or curves.empty:
            curves = table.iloc[:0].assign(curve=0, fold=False)
        return Sweep(
            title or base.name, axes, table, curves, tuple(filter(None, (caution_note(base.caution), *notes)))
        )

    @property
    def folds(self) -> pd.DataFrame:
        """Where a branch turns back, so that the equilibrium must jump to another."""
        return self.curves[self.curves["fold"]].drop(columns=["fold", "stable"]).reset_index(drop=True)

    def figure(self, moment: str = "hiv") -> "Figure":
        """Draw the stable and unstable branches with their jumps, or a grid as a heat map.

        Args:
            moment: The column of `table` to draw.

        Returns:
            A matplotlib figure.
        """
        from abm.studies.sweeps.plot import plot_sweep

        return plot_sweep(self, moment)

    def _headline(self) -> tuple[str, str]:
        points = counted(len(self.table.drop_duplicates(list(self.axes))), "point")
        return self.title, f"{points} of {' and '.join(self.axes)}, {counted(len(self.folds), 'fold')}"

    def _card(self) -> Card:
        tables = [excerpt("Equilibria", self.table, most=50), excerpt("Folds", self.folds)]
        return Card({}, tables, self.notes, ["table", "curves", "folds", "figure()"])
