"""Every equilibrium along a line."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from abm._support.console import progress_bar
from abm.ensemble.parallel import parallel_map
from abm.errors import SolveError
from abm.models.search.continuation import Curve, Family, crossings, trace
from abm.models.search.finder import Equilibrium, Finder, examine, is_endemic, is_same
from abm.models.search.solver import economy_of, solution_of
from abm.models.solving import solve_all
from abm.scenario.scenario import Scenario
from abm.studies.sweeps.line import Line
from abm.studies.sweeps.result import Sweep, row_of

# A fresh search at this many points catches branches that do not join those already followed.
_MAX_SEARCHES = 21
# A smaller wiggle than this, in prevalence, is the grid's doing rather than a fold.
_MIN_JUMP = 1e-3


def solve_each_point(line: Line, *, jobs: int, progress: bool) -> Sweep:
    positions = line.positions()
    arguments = [(line.scenario_at(position),) for position in positions]
    found = parallel_map(_rows_at, arguments, jobs=jobs, label="Solving", progress=progress)
    rows = [
        line.columns_at(position) | row for position, at in zip(positions, found, strict=True) for row in at
    ]
    return Sweep.of(line.base, (line.axis,), pd.DataFrame(rows), title=line.title)


def _rows_at(scenario: Scenario) -> list[dict[str, Any]]:
    try:
        return [row_of(solution) for solution in solve_all(scenario)]
    except SolveError:
        return [row_of(None)]


class _Branches:
    """The curves followed so far, and their equilibria at the line's points."""

    def __init__(self, line: Line) -> None:
        self.line, self.curves = line, list[Curve]()
        self.found: dict[float, list[Equilibrium]] = {position: [] for position in line.positions()}
        self.family = Family(lambda position: economy_of(line.scenario_at(position)), 0.0)

    def _add(self, position: float, equilibrium: Equilibrium) -> bool:
        is_new = not any(is_same(equilibrium.point, known.point) for known in self.found[position])
        if is_new:
            self.found[position].append(equilibrium)
        return is_new

    def search_at(self, position: float, *, afresh: bool) -> None:
        scenario = self.line.scenario_at(position)
        finder = Finder(economy_of(scenario), economy_of(scenario, coarse=True))
        if afresh or not any(known.stable for known in self.found[position]):
            finder.search(unstable_too=False)
        with np.errstate(all="ignore"):
            finder.find_disease_free()
        kept = [found for found in finder.found if found.endemic or found.stable]
        new = [found for found in kept if self._add(position, found) and found.endemic]
        # Branches on which a market has collapsed are listed but not followed, while an open one exists.
        empty = finder.system.count_empty_markets
        fewest = min((empty(known.point) for known in self.found[position] if known.endemic), default=0)
        reached: list[np.ndarray] = []
        for equilibrium in new:
            if empty(equilibrium.point) == fewest and not any(
                is_same(equilibrium.point, point) for point in reached
            ):
                reached += self._follow(position, equilibrium)

    def _follow(self, start: float, equilibrium: Equilibrium) -> list[np.ndarray]:
        """Returns the curve's points at `start`."""
        self.curves.append(curve := trace(self.family, start, equilibrium.point))
        roots = {position: crossings(self.family, curve, position) for position in self.found}
        for position, known in self.found.items():
            for root in roots[position]:
                system = self.family.system_at(position)
                if is_endemic(system, root.point) and not any(is_same(root.point, k.point) for k in known):
                    known.append(examine(system, root))
        return [root.point for root in roots[start]]

    def row(self, position: float, equilibrium: Equilibrium) -> dict[str, Any]:
        solution = solution_of(
            self.line.scenario_at(position), self.family.system_at(position).economy, equilibrium
        )
        return self.line.columns_at(position) | row_of(solution)


def follow_branches(line: Line, *, progress: bool) -> Sweep:
    branches, positions = _Branches(line), line.positions()
    searched = set(np.linspace(0, len(positions) - 1, _MAX_SEARCHES).round().astype(int))
    order = sorted(range(len(positions)), key=lambda index: index not in searched)
    for index in progress_bar(order, label="Following", shown=progress, delay=1, leave=False):
        branches.search_at(positions[index], afresh=index in searched)

    rows = []
    for position, found in branches.found.items():
        here = sorted(
            (branches.row(position, equilibrium) for equilibrium in found), key=lambda row: row["hiv"]
        )
        rows += here or [line.columns_at(position) | row_of(None)]
    steps = []
    for number, curve in enumerate(branches.curves):
        on_curve = [
            branches.row(node.position, Equilibrium(node.point, np.nan, node.stable, True))
            | {"curve": number, "fold": node.is_fold}
            for node in curve.nodes
        ]
        steps += _without_wiggles(on_curve)
    notes = ("A branch could not be followed to its end; it stops short in the picture.",)
    is_whole = all(curve.is_complete for curve in branches.curves)
    curves = pd.DataFrame(steps).drop(columns="residual", errors="ignore")
    return Sweep.of(
        line.base,
        (line.axis,),
        pd.DataFrame(rows),
        title=line.title,
        curves=curves,
        notes=() if is_whole else notes,
    )


def _without_wiggles(steps: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Unmark pairs of folds that undo each other at once."""
    folds = [step for step in steps if step["fold"]]
    for one, other in pairwise(folds):
        if one["fold"] and abs(one["hiv"] - other["hiv"]) < _MIN_JUMP:
            one["fold"] = other["fold"] = False
    return steps
