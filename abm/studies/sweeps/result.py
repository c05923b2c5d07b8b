"""What a sweep gives."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.models.solution import Solution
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


@dataclass(frozen=True)
class Sweep:
    title: str
    axes: tuple[str, ...]
    """The columns swept: one or two keys, or "position" from 0 to 1 between two scenarios."""
    table: pd.DataFrame
    """A row for each equilibrium at each point asked for: the axes, stable, label, moments, residual."""
    curves: pd.DataFrame
    """Where branches were followed: every step, in order, with the `curve` that it is on and `fold`."""
    notes: tuple[str, ...]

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
        if failed := int((table["label"] == NOT_SOLVED).sum()):
            notes += (f'{failed:,} points could not be solved, and are labelled "{NOT_SOLVED}".',)
        if curves is None or curves.empty:
            curves = table.iloc[:0].assign(curve=0, fold=False)
        return Sweep(title or base.name, axes, table, curves, tuple(filter(None, (base.caution, *notes))))

    @property
    def folds(self) -> pd.DataFrame:
        """Where a branch turns back, so that the equilibrium must jump to another."""
        return self.curves[self.curves["fold"]].drop(columns=["fold", "stable"]).reset_index(drop=True)

    def figure(self, moment: str = "hiv") -> "Figure":
        from abm.studies.sweeps.picture import draw_sweep

        return draw_sweep(self, moment)
