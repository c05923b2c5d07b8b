"""Policies beside a baseline under three views, to show why one backfires."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd

from abm._support.containers import as_dict, plain_value
from abm._support.display import Card, Displayed, counted, excerpt
from abm._support.wording import option
from abm.engines.run_options import Count
from abm.ensemble.parallel import count_jobs
from abm.errors import InputError
from abm.models.at_draws import count_draws, share_draws, solved_again_notes
from abm.models.search.solver import is_search_model
from abm.models.search.views import trial_moments
from abm.models.solution import Solution
from abm.models.solving import Overrides, ScenarioLike, listed, resolve, scenario_of, solve_quietly
from abm.results.statistics.backfire import INFECTIONS, PREVALENCES, measures_of_harm
from abm.results.statistics.bands import bands_of
from abm.scenario.changes import mismatch_notes, overridden_notes, policy_changes, unused_key_notes
from abm.scenario.notes import caution_note, named_once
from abm.scenario.scenario import Scenario
from abm.scenario.values import brief
from abm.studies.across_draws import AcrossDraws, Outcome, across_draws
from abm.studies.contrast import Contrast

VIEWS = ("equilibrium", "frozen", "trial")


@dataclass(frozen=True, repr=False)
class Comparison(Displayed):
    """Policies beside their baseline, as `abm.compare` returns them. Shares are fractions.

    Example:
        >>> abm.compare("kremer-one-group", "kremer-vaccine").backfires
        {'kremer-vaccine': ['overall']}
    """

    table: pd.DataFrame
    """policy, moment, baseline, a column for each view, `backfire` and `harm`; with draws, for each.

    `harm` is a rise of over 0.5% in prevalence or, in the life-course model, in infections from the policy's
    start. `backfire` is harm that the policy would not do with behaviour frozen.
    """
    changes: pd.DataFrame
    """policy, key, baseline, value: what each policy changes."""
    notes: tuple[str, ...]
    """The scenarios' cautions, and what else a reader should know."""
    bands: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    """With draws, a row for each policy, moment and `view`: its `mean`, and its 95% band, `low` to `high`.

    The views are the baseline, the three others, and each of those less the baseline, as "frozen_change".
    """
    chances: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    """With draws: policy, moment, chance_of_backfire, draws."""
    fit: "Comparison | None" = field(default=None, repr=False)
    """With draws, the comparison of the scenarios as they are written."""
    unsolved: Mapping[int, str] = field(default_factory=dict, repr=False)
    """The draws that are left out, with the reason."""

    @property
    def backfires(self) -> dict[str, list[str]]:
        """For each policy that backfires at the fit, where: "overall", "among men", "among women"."""
        table = (self.fit or self).table
        rows = table[table["backfire"]].groupby("policy", sort=False)["moment"]
        return {
            policy: [(PREVALENCES | INFECTIONS)[moment] for moment in moments] for policy, moments in rows
        }

    def _headline(self) -> tuple[str, str]:
        policies, backfiring = self.table["policy"].unique(), len(self.backfires)
        verdict = f"{backfiring or 'none'} {'backfire' if backfiring > 1 else 'backfires'}"
        return ", ".join(policies), f"{counted(len(policies), 'policy', 'policies')}, {verdict}"

    def _card(self) -> Card:
        table = (self.fit or self).table
        return Card(
            {
                "Backfires": "; ".join(
                    f"{name} ({', '.join(where)})" for name, where in self.backfires.items()
                )
            },
            [
                excerpt("At the fit" if self.fit else "Moments", table, most=100),
                excerpt("What the policies change", self.changes),
                excerpt("Chances of a backfire", self.chances),
                excerpt("Bands", self.bands),
            ],
            self.notes,
            ["table", "changes", "backfires", *(("bands", "chances") if self.fit else ())],
        )


def three_views(baseline: Solution, policy: Solution) -> dict[str, dict[str, float]]:
    """The policy's moments in each view that it has. Only the search models have the third."""
    return _views(Contrast(baseline, policy))


def _views(contrast: Contrast) -> dict[str, dict[str, float]]:
    views = {"equilibrium": dict(contrast.after)}
    if contrast.frozen:
        views["frozen"] = dict(contrast.frozen)
    if is_search_model(contrast.baseline.scenario):
        views["trial"] = trial_moments(contrast.baseline, contrast.policy.scenario)
    return views


def compare(
    base: ScenarioLike,
    *policies: ScenarioLike | Sequence[ScenarioLike],
    overrides: Overrides = None,
    branch: str = "low",
    draws: Count | None = None,
    jobs: Count | None = None,
    progress: bool = True,
) -> Comparison:
    """Set policies beside a baseline in the long run, with and without people's response.

    Each policy is seen in three ways. In `equilibrium`, everyone responds to it. With behaviour `frozen`,
    nobody does, as in a purely epidemiological model. In a small `trial`, only the treated respond, and their
    partners are as before. Only the search models have the third view. Scenarios that end in different
    years are compared over the years that both live.

    Args:
        base: The baseline. A shipped scenario's name, a TOML file, a saved policy table, `BASE+POLICY`, or a
            `Scenario` or `Solution`.
        *policies: One or more policies, named in the same ways, one by one or in a list.
        overrides: Values to change in the baseline and in every policy, by dotted key.
        branch: Which stable endemic equilibrium to take if there are several: that of `"low"` or `"high"`
            prevalence.
        draws: Repeat it all at this many of the baseline's posterior draws, which gives `bands` and the
            `chances` of a backfire. If it is stopped, the same call resumes.
        jobs: How many cores to use for the draws. By default, all.
        progress: Whether to show a progress bar.

    Returns:
        The comparison. Its `table` has a row for each `policy` and `moment`, with the columns `baseline`,
            `equilibrium`, `frozen`, `trial`, `backfire` and `harm`.

    Example:
        >>> compared = abm.compare("kremer-one-group", "kremer-vaccine")
        >>> compared.table.query("moment == 'hiv'")[["baseline", "equilibrium"]].round(2)
           baseline  equilibrium
        0       0.2         0.23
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
    scenarios, keys = [scenario_of(source) for source in (first, *rest)], as_dict("overrides", overrides)
    workers = count_jobs(jobs)
    shared = (
        None
        if draws is None
        else share_draws(scenarios, count_draws(option("draws"), plain_value(draws)), keys)
    )
    baseline, *solved = (solve_quietly(source, branch=branch) for source in (first, *rest))
    contrasts = [Contrast(baseline, policy) for policy in solved]
    table = _table(contrasts)

    notes: list[str] = [caution_note(solution.scenario.caution) for solution in (baseline, *solved)]
    named_notes = [(each.scenario.name, note) for each in (baseline, *solved) for note in each.notes]
    notes += named_once(named_notes, everyone=1 + len(solved))
    notes += [note for contrast in contrasts for note in contrast.notes]
    original, *others = map(scenario_of, given)
    notes += [*original.notes, *unused_key_notes(original)]
    for other, policy in zip(others, solved, strict=True):
        # A lone note would only repeat `changes`.
        notes += other.notes if len(other.notes) > 1 else ()
        notes += mismatch_notes(baseline.scenario, policy.scenario)
        notes += overridden_notes(original, other, keys)
    fit = Comparison(
        table,
        pd.DataFrame(changes, columns=["policy", "key", "baseline", "value"], dtype=object),
        tuple(dict.fromkeys(filter(None, notes))),
    )
    if shared is None:
        return fit
    if len({policy.name for policy in scenarios[1:]}) < len(rest):
        raise InputError("Two policies have one name, so their draws would mix. Rename one.")
    study = partial(_at_draw, branch, [_kind(solution) for solution in (baseline, *solved)])
    found = across_draws(study, scenarios, shared, place=1, jobs=workers, progress=progress)
    return _with_bands(fit, found._replace(notes=found.notes + solved_again_notes([first, *rest], branch)))


def _table(contrasts: Sequence[Contrast]) -> pd.DataFrame:
    rows = []
    for contrast in contrasts:
        name, views = contrast.policy.scenario.name, _views(contrast)
        for moment, level in contrast.before.items():
            values = [views.get(view, {}).get(moment, float("nan")) for view in VIEWS]
            rows.append((name, moment, level, *values, contrast.backfires(moment), contrast.harms(moment)))
    return pd.DataFrame(rows, columns=["policy", "moment", "baseline", *VIEWS, "backfire", "harm"])


def _kind(solution: Solution) -> str:
    return solution.label if solution.stable else f"{solution.label}, unstable"


def _at_draw(branch: str, kinds: Sequence[str], scenarios: Sequence[Scenario]) -> Outcome:
    """Compare the scenarios at one draw.

    `kinds` are those of the equilibria at the fit. Another kind can put a draw far from the rest.
    """
    solved = [solve_quietly(scenario, branch=branch) for scenario in scenarios]
    remarks = [
        f"the equilibrium of {solution.scenario.name} is {_kind(solution)}; at the fit it is {kind}."
        for solution, kind in zip(solved, kinds, strict=True)
        if _kind(solution) != kind
    ]
    return Outcome({"table": _table([Contrast(solved[0], policy) for policy in solved[1:]])}, remarks)


def _with_bands(fit: Comparison, found: AcrossDraws) -> Comparison:
    table, keys = found.tables["table"], ["policy", "moment"]
    changes = {f"{view}_change": table[view] - table["baseline"] for view in VIEWS}
    bands = bands_of(table.assign(**changes), keys, ["baseline", *VIEWS, *changes], "view")
    judged = table[table["moment"].isin(measures_of_harm(table["moment"]))].groupby(
        keys, sort=False, as_index=False
    )
    return replace(
        fit,
        table=table,
        notes=(*found.notes, *fit.notes),
        bands=bands[bands["draws"] > 0].reset_index(drop=True),
        chances=judged.agg(chance_of_backfire=("backfire", "mean"), draws=("backfire", "size")),
        fit=fit,
        unsolved=found.unsolved,
    )
