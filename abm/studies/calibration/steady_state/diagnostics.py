"""A finished fit as tables, with what a reader should know before trusting it."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from abm.results.units import is_share
from abm.scenario.changes import describe_changes
from abm.studies.calibration.multistart import (
    MISSED,
    NOT_CONFIRMED,
    NOT_CONVERGED,
    Descent,
    as_good_as,
    bound_warnings,
)
from abm.studies.calibration.steady_state.identifiability import identify, standard_errors
from abm.studies.calibration.steady_state.problem import Problem, Trial

_PERTURBATION = 2e-3


class Diagnostics:
    def __init__(self, problem: Problem, best: Trial, descents: Mapping[int, Descent]) -> None:
        self._problem, self._best, self._descents = problem, best, descents
        self._jacobian = problem.jacobian(best)
        self._rivals = [problem.position_of(values) for values in as_good_as(best.loss, descents)]
        self._found = identify(self._jacobian, best.position, self._rivals)

    @property
    def unidentified_keys(self) -> list[str]:
        return [
            key.name
            for key, is_identified in zip(self._problem.keys, self._found.is_identified, strict=True)
            if not is_identified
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
                "before": before.modelled if before else math.nan,
                "fitted": self._best.modelled,
                "gap": self._best.modelled - values,
                "loss": self._best.residuals**2,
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
                "pinned": found.is_identified,
                "at_bound": found.at_bound,
            }
        )

    def _standard_errors(self) -> np.ndarray:
        """The keys' standard errors.

        They are NaN unless the usual theory holds: errors given, and every key pinned inside its bounds.
        """
        targets, found = self._problem.targets.rows, self._found
        if (
            any(t.weight and not t.standard_error for t in targets)
            or (found.at_bound | ~found.is_identified).any()
        ):
            return np.full(len(self._problem.keys), math.nan)
        scales = [
            key.derivative_at(at) for key, at in zip(self._problem.keys, self._best.position, strict=True)
        ]
        return standard_errors(self._jacobian, np.sqrt([target.weight for target in targets])) * scales

    def warnings(self) -> Iterator[str]:
        keys, best = self._problem.keys, self._best
        if unidentified := self.unidentified_keys:
            yield (
                f"The targets do not pin down {', '.join(unidentified)}: other values fit as well, and may "
                "give other policy results. Fix some from outside evidence, or add targets."
            )
        at_bound = zip(keys, self._found.at_bound, strict=True)
        yield from bound_warnings([key.name for key, is_at_bound in at_bound if is_at_bound])
        if not any(descent.converged for descent in self._descents.values() if descent.values == best.values):
            yield NOT_CONVERGED
        if self._is_on_an_edge():
            yield (
                "The fit is on an edge: a slight change in the keys makes the results jump, as from one "
                "equilibrium to another. Results near it are fragile."
            )
        if missed := int((np.abs(best.residuals) > MISSED).sum()):
            yield (
                f"{missed} of {best.residuals.size} targets missed by more than {MISSED:g} times their "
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
            yield NOT_CONFIRMED
        if failed := sum(descent.failed for descent in descents):
            yield f"{failed} of the points tried could not be solved; the search went round them."

    def _is_on_an_edge(self) -> bool:
        """Whether a small step downhill lands far from where the derivatives say."""
        best = self._best
        descent_direction = np.where(self._found.at_bound, 0.0, -self._jacobian.T @ best.residuals)
        if not descent_direction.any():
            return False
        position = np.clip(
            best.position + _PERTURBATION * descent_direction / np.linalg.norm(descent_direction), 0, 1
        )
        perturbed = self._problem.attempt(self._problem.values_at(position))
        if perturbed is None or not self._problem.is_unambiguous(perturbed):
            return True
        expected = self._jacobian @ (position - best.position)
        return bool(
            np.linalg.norm(perturbed.residuals - best.residuals - expected) > 1 + np.linalg.norm(expected)
        )
