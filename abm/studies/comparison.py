"""Policies beside a baseline under three views, to show why one backfires."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from abm.containers import as_dict
from abm.errors import InputError
from abm.models.search.solver import is_search_model
from abm.models.search.views import frozen_moments, trial_moments
from abm.models.solution import Solution
from abm.models.solving import Overrides, ScenarioLike, listed, resolve, scenario_of, solve_quietly
from abm.scenario.changes import mismatch_notes, overridden_notes, policy_changes
from abm.scenario.values import brief

VIEWS = ("equilibrium", "frozen", "trial")
PREVALENCES = {"hiv": "overall", "hiv_men": "among men", "hiv_women": "among women"}
# In a history, prevalence also rises when the infected live longer, so a backfire is one of infections.
INFECTIONS = {"total_infections": "over all years"}
# A smaller rise is the solver's rounding.
LEAST_RISE = 1e-6


@dataclass(frozen=True)
class Comparison:
    table: pd.DataFrame
    """policy, moment, baseline, a column for each view, and `backfire`: prevalence rises in equilibrium.

    In the life-course model it is the total of infections that does.
    """
    changes: pd.DataFrame
    """policy, key, baseline, value: what each policy changes."""
    notes: tuple[str, ...]

    @property
    def backfires(self) -> dict[str, list[str]]:
        """For each policy that backfires, where: "overall", "among men", "among women"."""
        rows = self.table[self.table["backfire"]].groupby("policy", sort=False)["moment"]
        return {
            policy: [(PREVALENCES | INFECTIONS)[moment] for moment in moments] for policy, moments in rows
        }


def three_views(baseline: Solution, policy: Solution) -> dict[str, dict[str, float]]:
    """Only the search models have the second and third."""
    views = {"equilibrium": dict(policy.moments)}
    if is_search_model(baseline.scenario):
        try:
            views["frozen"] = frozen_moments(baseline, policy.scenario)
        except InputError as error:
            raise InputError(f"{policy.scenario.name}: {error}") from None
        views["trial"] = trial_moments(baseline, policy.scenario)
    return views


def compare(
    base: ScenarioLike,
    *policies: ScenarioLike | Sequence[ScenarioLike],
    overrides: Overrides = None,
    branch: str = "low",
) -> Comparison:
    """Each policy in full `equilibrium`, with behaviour `frozen`, and in a small `trial`.

    `overrides` apply to the baseline and to every policy.
    """
    given = [resolve(source) for source in [base, *listed(policies)]]
    first, *rest = (resolve(source, overrides) for source in given)
    if not rest:
        raise InputError("Name at least one policy to compare with the baseline. See abm list.")
    before = scenario_of(first).values()
    changes = [
        (scenario_of(policy).name, key, brief(before.get(key)), brief(value))
        for policy in rest
        for key, value in policy_changes(scenario_of(first), scenario_of(policy)).items()
    ]
    baseline, *solved = (solve_quietly(source, branch=branch) for source in (first, *rest))
    rows, judged = [], INFECTIONS if INFECTIONS.keys() <= baseline.moments.keys() else PREVALENCES
    for policy in solved:
        views = three_views(baseline, policy)
        for moment, level in baseline.moments.items():
            values = [views.get(view, {}).get(moment, float("nan")) for view in VIEWS]
            rises = moment in judged and values[0] > level + LEAST_RISE * max(level, 1)
            rows.append((policy.scenario.name, moment, level, *values, rises))

    notes = [solution.scenario.caution for solution in (baseline, *solved)]
    notes += [
        f"{solution.scenario.name}: {note}" for solution in (baseline, *solved) for note in solution.notes
    ]
    original, *others = map(scenario_of, given)
    notes += original.notes
    for other, policy in zip(others, solved, strict=True):
        # A lone note would only repeat `changes`.
        notes += other.notes if len(other.notes) > 1 else ()
        notes += mismatch_notes(baseline.scenario, policy.scenario)
        notes += overridden_notes(original, other, as_dict("overrides", overrides))
    return Comparison(
        pd.DataFrame(rows, columns=["policy", "moment", "baseline", *VIEWS, "backfire"]),
        pd.DataFrame(changes, columns=["policy", "key", "baseline", "value"], dtype=object),
        tuple(dict.fromkeys(filter(None, notes))),
    )
