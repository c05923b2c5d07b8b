"""A finished fit as tables, with what a reader should know before trusting it."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from abm._support.wording import Message, option
from abm.results.units import is_share
from abm.scenario.changes import describe_changes
from abm.studies.calibration.identification import identify, standard_errors
from abm.studies.calibration.result import starts_table
from abm.studies.calibration.steady_state.descent import Descent
from abm.studies.calibration.steady_state.problem import Problem, Trial

AS_GOOD = 1.0
"""Another start fits as well if its loss is higher by less than this."""
MISSED = 3.0
_NUDGE = 2e-3


class Review:
    def __init__(self, problem: Problem, best: Trial, descents: Mapping[int, Descent]) -> None:
        self._problem, self._best, self._descents = problem, best, descents
        self._slopes = problem.slopes(best)
        self._rivals = [
            problem.position_of(descent.values)
            for descent in descents.values()
            if descent.values and descent.loss is not None and descent.loss < best.loss + AS_GOOD
        ]
        self._found = identify(self._slopes, best.position, self._rivals)

    @property
    def loose_keys(self) -> list[str]:
        return [
            key.name for key, pinned in zip(self._problem.keys, self._found.pinned, strict=True) if not pinned
        ]

    def fit_table(self, before: Trial | None) -> pd.DataFrame:
        rows = self._problem.targets.rows
        ages = [target.measure.ages or (None, None) for target in rows]
        values = np.array([target.value for target in rows])
        return pd.DataFrame(
            {
                "experiment": [target.experiment for target in rows],
                "moment": [target.measure.moment for target in rows],
                "sex": [target.measure.sex or "" for target in rows],
                "age_from": pd.array([first for first, _ in ages], dtype="Int64"),
                "age_to": pd.array([last for _, last in ages], dtype="Int64"),
                "target": values,
                "standard_error": [target.standard_error or math.nan for target in rows],
                "weight": [target.weight for target in rows],
                "before": before.figures if before else math.nan,
                "fitted": self._best.figures,
                "gap": self._best.figures - values,
                "loss": self._best.gaps**2,
            }
        )

    def keys_table(self) -> pd.DataFrame:
        keys, found, before = self._problem.keys, self._found, self._problem.scenario.values()
        return pd.DataFrame(
            {
                "key": [key.name for key in keys],
                "before": [before[key.name] for key in keys],
                "fitted": [self._best.values[key.name] for key in keys],
                "standard_error": self._standard_errors(),
                "low": [key.low for key in keys],
                "high": [key.high for key in keys],
                "fits_from": [key.value_at(at) for key, at in zip(keys, found.lowest, strict=True)],
                "fits_to": [key.value_at(at) for key, at in zip(keys, found.highest, strict=True)],
                "pinned": found.pinned,
                "at_bound": found.at_bound,
            }
        )

    def starts_table(self) -> pd.DataFrame:
        return starts_table(self._descents, [key.name for key in self._problem.keys])

    def _standard_errors(self) -> np.ndarray:
        """The keys' standard errors.

        They are NaN unless the usual theory holds: errors given, and every key pinned inside its bounds.
        """
        targets, found = self._problem.targets.rows, self._found
        if any(t.weight and not t.standard_error for t in targets) or (found.at_bound | ~found.pinned).any():
            return np.full(len(self._problem.keys), math.nan)
        scales = [key.slope_at(at) for key, at in zip(self._problem.keys, self._best.position, strict=True)]
        return standard_errors(self._slopes, np.sqrt([target.weight for target in targets])) * scales

    def warnings(self) -> Iterator[str]:
        keys, best = self._problem.keys, self._best
        if loose := self.loose_keys:
            yield (
                f"The targets do not pin down {', '.join(loose)}: other values fit as well, and may give "
                "other policy results. Fix some from outside evidence, or add targets."
            )
        if held := [key.name for key, is_held in zip(keys, self._found.at_bound, strict=True) if is_held]:
            yield Message(
                f"At a bound: {', '.join(held)}. Wider bounds ({option('free', 'KEY=LOW:HIGH')}) may fit "
                "better."
            )
        if not any(descent.converged for descent in self._descents.values() if descent.values == best.values):
            yield Message(
                f"The best start was still improving when it ran out of steps. Raise {option('steps')}."
            )
        if self._is_on_an_edge():
            yield (
                "The fit is on an edge: a slight change in the keys makes the results jump, as from one "
                "equilibrium to another. Results near it are fragile."
            )
        if missed := int((np.abs(best.gaps) > MISSED).sum()):
            yield (
                f"{missed} of {best.gaps.size} targets missed by more than {MISSED:g} times their "
                "tolerance: the model may be unable to give them together."
            )

    def remarks(self) -> Iterator[str]:
        targets, descents = self._problem.targets, self._descents.values()
        for name, changes in list(targets.experiments.items())[1:]:
            yield f"Experiment {name} sets {describe_changes(changes)}."
        counted = [target for target in targets.rows if target.weight]
        if lacking := [target for target in counted if not target.standard_error]:
            rules = {
                "1 point for a share" if is_share(t.measure.moment) else "5% of any other figure"
                for t in lacking
            }
            yield (
                f"{len(lacking)} of {len(counted)} targets have no standard error. It is taken as "
                f"{' and '.join(sorted(rules))}."
            )
        if len(self._rivals) == 1:
            yield Message(
                f"No second start confirms this fit. More {option('starts')} may find a better one."
            )
        if failed := sum(descent.failed for descent in descents):
            yield f"{failed} of the points tried could not be solved; the search went round them."

    def _is_on_an_edge(self) -> bool:
        """Whether a small step downhill lands far from where the derivatives say."""
        best = self._best
        downhill = np.where(self._found.at_bound, 0.0, -self._slopes.T @ best.gaps)
        if not downhill.any():
            return False
        position = np.clip(best.position + _NUDGE * downhill / np.linalg.norm(downhill), 0, 1)
        nudged = self._problem.attempt(self._problem.values_at(position))
        if nudged is None or not self._problem.is_unambiguous(nudged):
            return True
        expected = self._slopes @ (position - best.position)
        return bool(np.linalg.norm(nudged.gaps - best.gaps - expected) > 1 + np.linalg.norm(expected))
