"""The search models' paths after a policy or an outbreak, as tables."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm._support.wording import option
from abm.ensemble.baselines import own_baselines
from abm.errors import InputError, SolveError
from abm.models.search import names as n
from abm.models.search.moments import population_moments, ratio
from abm.models.search.paths.adults import adult_counts
from abm.models.search.paths.dynamics import Fortunes
from abm.models.search.paths.timeline import EXPECTATIONS, FROZEN, Timeline, Timing
from abm.models.search.paths.transition import (
    PathProgress,
    Transition,
    disease_free,
    find_transition,
    prevalence,
)
from abm.models.search.paths.welfare import fortunes_along
from abm.models.search.views import frozen_moments
from abm.models.solution import Solution
from abm.models.solving import solve_all, solve_quietly
from abm.scenario.notes import named_once
from abm.scenario.scenario import Scenario
from abm.studies.paths.milestones import SETTLED, distance, milestones, nearest_equilibrium
from abm.studies.paths.request import Request
from abm.studies.paths.result import Paths, keyed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADLINE = ("hiv", "hiv_15_49", "incidence", "single", "casual_share", "condom_share", "art_coverage")
_TIMES = ("policy_year", "announce_year", "ramp_years", "end_year")
_MIN_SHARE, _NO_GAIN = 1e-7, 1e-6

Tables = dict[str, pd.DataFrame]


def find_paths(scenarios: Sequence[Scenario], request: Request) -> Paths:
    """Each policy from its baseline's equilibrium, and each baseline left alone."""
    expectations = request.expectations_among(EXPECTATIONS, scenarios[0].model)
    years, named = request.option("years"), {each.name: each for each in scenarios}
    timing, baseline_of = (
        _timing(request, years, len(scenarios)),
        own_baselines({name: {} for name in named}),
    )
    for name, baseline in baseline_of.items():
        Timeline(named[baseline], named[name], timing)  # every refusal comes before any work

    studies: dict[str, _BaselinePaths] = {}
    found = []
    for name, baseline in baseline_of.items():
        if baseline not in studies:
            studies[baseline] = _BaselinePaths(named[baseline], request, timing, years)
        for each in expectations:
            with PathProgress(f"{name}, {each}", shown=request.progress) as progress:
                tables = studies[baseline].tables(None if name == baseline else named[name], each, progress)
            found.append({table: keyed(name, each, rows) for table, rows in tables.items()})
    joined: dict[str, Any] = {
        table: pd.concat([each[table] for each in found if table in each], ignore_index=True)
        for table in {table for each in found for table in each}
    }
    notes = named_once((name, note) for name, study in studies.items() for note in study.notes)
    return Paths(
        **joined,
        headline=tuple(name for name in _HEADLINE if name in joined["years"]),
        draw=partial(_plot, timing if len(scenarios) > len(studies) else None),
        notes=(*notes, *_notes_on(joined["quarters"])),
    )


def _timing(request: Request, years: int, scenarios: int) -> Timing:
    options = request.options
    is_outbreak, times = options.get("start") == "outbreak", {k: v for k, v in options.items() if k in _TIMES}
    if "initial_prevalence" in options and not is_outbreak:
        raise InputError(
            f"{option('initial_prevalence')} is that of an outbreak. Add {option('start', 'outbreak')}."
        )
    if "branch" in options and is_outbreak:
        raise InputError(
            f"{option('branch')} picks the equilibrium to start from, and an outbreak has none. Leave it out."
        )
    if times and scenarios == 1:
        raise InputError(
            f"{option(next(iter(times)))} is that of a policy. Name one after the baseline: "
            "abm path BASE POLICY."
        )
    timing = Timing(**times, outbreak=request.option("initial_prevalence") if is_outbreak else None)
    timing.check(years)
    return timing


class _BaselinePaths:
    """One baseline's paths. What they share is worked out once."""

    def __init__(self, base: Scenario, request: Request, timing: Timing, years: int) -> None:
        self.timing, self.years = timing, years
        self.notes: tuple[str, ...] = ()
        if timing.outbreak:
            self.start = disease_free(base)
        else:
            source = request.solved.get(base.name, base)
            self.start = solve_quietly(source, branch=request.option("branch"))
            self.notes = self.start.notes
        self._alone: dict[str, tuple[Transition, Tables]] = {}
        self._equilibria: dict[str, list[Solution]] = {}

    def tables(self, policy: Scenario | None, expectations: str, progress: PathProgress) -> Tables:
        alone, tables = self._without_policy(expectations, progress)
        if policy is None:
            if expectations == FROZEN:
                tables = tables | {"quarters": tables["quarters"].assign(residual=np.nan)}
            return tables | {"milestones": self._milestones(alone, tables, 0, expectations)}
        news = self.timing.news(expectations)
        path = find_transition(
            self.start, policy, self.timing, expectations, self.years, history=alone, progress=progress
        )
        progress("ages, welfare and the long run")
        tables = _over_time(path, self.years)
        tables["milestones"] = self._milestones(path, tables, news, expectations)
        if expectations != FROZEN:
            people = alone.population(news)
            tables["welfare"] = _welfare(fortunes_along(alone, people), fortunes_along(path, people))
        return tables

    def _without_policy(self, expectations: str, progress: PathProgress) -> tuple[Transition, Tables]:
        """The baseline's path when it is left alone. At rest, expectations make no difference."""
        kind = expectations if self.timing.outbreak else EXPECTATIONS[0]
        if kind not in self._alone:
            path = find_transition(self.start, None, self.timing, kind, self.years, progress=progress)
            self._alone[kind] = path, _over_time(path, self.years)
        return self._alone[kind]

    def _long_run(self, path: Transition, expectations: str) -> tuple[Mapping[str, float] | None, str]:
        """The moments of the state that the path is nearest to at the end of its margin, and its name."""
        timeline = path.dynamics.timeline
        last = timeline.at(timeline.last_change)
        with suppress(SolveError):
            if expectations == FROZEN:
                return frozen_moments(self.start, last), f"the long run of {last.name} with behaviour frozen"
            if last.name not in self._equilibria:
                self._equilibria[last.name] = solve_all(last)
            found = self._equilibria[last.name]
            chosen = nearest_equilibrium(_moments(path.totals[-1], np.zeros(3)), found)
            kind = f"{chosen.label}, {'stable' if chosen.stable else 'unstable'}"
            place = f"{found.index(chosen) + 1} of {len(found)}"
            return chosen.moments, f"equilibrium {place} of {last.name} ({kind})"
        return None, "none found"

    def _milestones(self, path: Transition, tables: Tables, news: int, expectations: str) -> pd.DataFrame:
        quarters, (moments, name) = tables["quarters"], self._long_run(path, expectations)
        row = milestones(
            prevalence(path.totals[: 4 * self.years]), news, moments["hiv"] if moments else np.nan
        ) | {
            "long_run": name,
            "settled": moments is not None and distance(dict(quarters.iloc[-1]), moments) < SETTLED,
            "residual": np.nan if expectations == FROZEN else path.residuals.max(),
            "unravelled_quarters": int(quarters["unravelled"].sum()),
            "passes": path.passes,
        }
        return pd.DataFrame([row])


def _moments(totals: np.ndarray, transfers: np.ndarray) -> dict[str, float]:
    everyone, moments = totals.sum(axis=0), population_moments(totals, transfers)
    coverage = ratio(everyone[n.TREATED], everyone[n.INFECTED] + everyone[n.SYMPTOMATIC])
    return {name: value for name, value in moments.items() if "welfare" not in name} | {
        "art_coverage": coverage
    }


def _over_time(path: Transition, years: int) -> Tables:
    quarters = np.arange(4 * years)
    series = (path.totals[quarters], path.transfers()[quarters], adult_counts(path, quarters.size))
    has_treatment = hasattr(path.dynamics.timeline.base.parameters, "art")

    def table(
        times: dict[str, np.ndarray], totals: np.ndarray, paid: np.ndarray, adults: np.ndarray
    ) -> pd.DataFrame:
        rows = pd.DataFrame(list(map(_moments, totals, paid)))
        groups = {
            "hiv_15_49": adults.sum(axis=1),
            "hiv_men_15_49": adults[:, n.MEN],
            "hiv_women_15_49": adults[:, n.WOMEN],
        }
        of_adults = pd.DataFrame({name: counts[:, 1] / counts[:, 0] for name, counts in groups.items()})
        rows = pd.concat([pd.DataFrame(times), rows.iloc[:, :3], of_adults, rows.iloc[:, 3:]], axis=1)
        return rows if has_treatment else rows.drop(columns="art_coverage")

    by_year = (each.reshape(years, 4, *each.shape[1:]).mean(axis=1) for each in series)
    by_quarter = table({"year": quarters // 4, "quarter": quarters, "time": quarters / 4}, *series)
    return {
        "years": table({"year": np.arange(years)}, *by_year),
        "quarters": by_quarter.assign(
            residual=path.residuals[quarters], unravelled=path.unravelled[quarters]
        ),
    }


def _welfare(before: Fortunes, after: Fortunes) -> pd.DataFrame:
    people, gain = before.people / before.people.sum(), after.values - before.values
    sums = {
        "value": before.values,
        "gain": gain,
        "share_gaining": gain > _NO_GAIN,
        "share_losing": gain < -_NO_GAIN,
    }
    cells = pd.DataFrame(
        {
            name: pd.Categorical.from_codes(codes, list(names))
            for name, (codes, names) in before.labels.items()
        }
        | {"share_of_people": people}
        | {name: people * each for name, each in sums.items()}
    )
    rows = cells.groupby(list(before.labels), observed=True).sum()
    rows = rows[rows["share_of_people"] > _MIN_SHARE]
    rows[list(sums)] = rows[list(sums)].div(rows["share_of_people"], axis=0)
    return rows.reset_index().astype(dict.fromkeys(before.labels, "str"))


def _notes_on(quarters: pd.DataFrame) -> list[str]:
    return [
        f"{scenario}, {expectations}: marriage unravels, so that mostly the infected wed if anyone does, in "
        f"{len(rows):,} quarters from {rows['quarter'].min()} to {rows['quarter'].max()}."
        for (scenario, expectations), rows in quarters[quarters["unravelled"]].groupby(
            ["scenario", "expectations"], sort=False
        )
    ]


def _plot(timing: Timing | None, paths: Paths) -> "Figure":
    from abm.studies.paths.search_plot import plot_paths

    return plot_paths(paths, timing)
