"""Equilibria along one key, along the line between two scenarios, or over a grid of two keys."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from abm._support import limits
from abm._support.containers import as_dict
from abm._support.text import count_option, suggest
from abm._support.wording import Message, command, option
from abm.engines.run_options import Count
from abm.ensemble.parallel import count_jobs, parallel_map
from abm.errors import InputError, SolveError
from abm.models.search.solver import is_search_model
from abm.models.solving import Overrides, ScenarioLike, check_branch, load_scenario, solve_quietly
from abm.scenario.changes import mismatch_notes, unused_key_notes
from abm.scenario.common_years import common_years
from abm.scenario.ranges import Range, parse_range
from abm.scenario.scenario import Scenario
from abm.studies.sweeps.branches import follow_branches, solve_each_point
from abm.studies.sweeps.line import line_along, line_between
from abm.studies.sweeps.result import Sweep, row_of


def sweep(
    scenario: ScenarioLike,
    ranges: Mapping[str, Any] | str | None = None,
    *,
    to: ScenarioLike | None = None,
    points: Count = 21,
    overrides: Overrides = None,
    branch: str = "low",
    jobs: Count | None = None,
    progress: bool = True,
) -> Sweep:
    """Follow every equilibrium as one key changes, or on the way to another scenario.

    This shows where a small change tips the epidemic into another state. With two keys it solves a grid
    instead, with one equilibrium at each point.

    Args:
        scenario: Where to start. A shipped scenario's name, a TOML file, a saved policy table, `BASE+POLICY`,
            or a `Scenario` or `Solution`.
        ranges: One or two dotted keys, each with `(from, to, points)` or `"FROM:TO:POINTS"`.
        to: In place of `ranges`, a scenario to move towards. All the keys that differ move together.
        points: How many points to solve on the way `to` it, both ends included.
        overrides: Values to change first, in `to` as well, by dotted key.
        branch: On a grid, which stable endemic equilibrium to take: that of `"low"` or `"high"` prevalence.
        jobs: How many cores to use. By default, all.
        progress: Whether to show a progress bar.

    Returns:
        The sweep. Its `table` has a row for each equilibrium at each point: the swept keys, `stable`, `label`
            and the moments. `figure()` draws it.

    Example:
        >>> swept = abm.sweep("kremer-one-group", {"transmission": (0.08, 0.12, 3)})
        >>> swept.table.query("stable")["transmission"].tolist()
        [0.08, 0.1, 0.12]
    """
    base, workers, branch = (
        load_scenario(scenario, overrides=overrides),
        count_jobs(jobs),
        check_branch(branch),
    )
    if isinstance(ranges, str):
        ranges = dict([ranges.partition("=")[::2]])
    spans = {
        key.strip().lower(): parse_range(key, given, most_points=limits.SWEEP_POINTS)
        for key, given in as_dict("ranges", ranges).items()
    }
    if (to is None) == (not spans) or len(spans) > 2:
        raise InputError(
            "Give one or two ranges, as KEY=FROM:TO:POINTS, or else one scenario to sweep towards."
        )
    notes = [*base.notes, *_notes_on_keys(base, spans)]
    if len(spans) == 2:
        return _with_notes(_grid(base, spans, branch, workers, progress), notes)
    if to is None:
        line = line_along(base, *spans.popitem())
    else:
        count = count_option(option("points"), points, least=2, most=limits.SWEEP_POINTS)
        other = load_scenario(to, overrides=overrides)
        line = line_between(base, other, Range(0, 1, count))
        notes += [*other.notes, *mismatch_notes(base, other)]
    if is_search_model(base) and line.is_continuous:
        return _with_notes(follow_branches(line, progress=progress), notes)
    return _with_notes(solve_each_point(line, jobs=workers, progress=progress), notes)


def _notes_on_keys(base: Scenario, spans: dict[str, Range]) -> list[str]:
    """Notes on keys that have no effect, and on those that change which years a point sums up."""
    notes = unused_key_notes(base)
    for key, span in spans.items():
        try:
            first, last = (base.with_values({key: value}) for value in (span.start, span.stop))
        except InputError:
            continue  # The sweep refuses it, unless the other key makes it valid.
        notes += unused_key_notes(last, {key: span.stop})
        if common_years(first, last) is not None:
            notes.append(
                Message(
                    f"As {key} varies, each point sums up other years, so the differences between points "
                    f"are not a policy's effects. {command('compare')} gives those over the same years."
                )
            )
    return notes


def _with_notes(found: Sweep, notes: list[str]) -> Sweep:
    return replace(found, notes=tuple(dict.fromkeys([*found.notes, *notes])))


def _grid(base: Scenario, spans: dict[str, Range], branch: str, jobs: int, progress: bool) -> Sweep:
    first, second = spans.values()
    if first.points * second.points > limits.GRID_POINTS:
        raise InputError(
            f"The grid has {first.points * second.points:,} points, and the limit is {limits.GRID_POINTS:,}."
        )
    points = [
        dict(zip(spans, values, strict=True)) for values in itertools.product(first.values(), second.values())
    ]
    arguments = [(base.with_values(point, origin="sweep"), branch) for point in points]
    results = parallel_map(_solve_point, arguments, jobs=jobs, label="Solving", progress=progress)
    rows = [point | row for point, row in zip(points, results, strict=True)]
    return Sweep.of(base, tuple(spans), pd.DataFrame(rows))


def _solve_point(scenario: Scenario, branch: str) -> dict[str, Any]:
    try:
        return row_of(solve_quietly(scenario, branch=branch))
    except SolveError:
        return row_of(None)


def check_moment(scenario: ScenarioLike, moment: str, overrides: Overrides) -> None:
    """Refuse a misspelt moment before a long sweep rather than after it."""
    if moment != "hiv" and moment not in (moments := solve_quietly(scenario, overrides=overrides).moments):
        raise InputError(f"There is no moment {moment}. {suggest(moment, moments)}")
