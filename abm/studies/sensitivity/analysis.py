"""`abm.sensitivity`: which keys drive a result, and over how much of their ranges a policy backfires."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm._support.containers import as_list
from abm._support.display import Card, Displayed, counted, excerpt
from abm._support.files import writing
from abm._support.text import count_option, suggest
from abm._support.wording import OVERWRITE, Message, command, option, option_given, spelt
from abm.engines.run_options import Count
from abm.ensemble.checkpoint import Checkpoint
from abm.ensemble.parallel import count_jobs
from abm.errors import InputError, SolveError, warn
from abm.models.solution import Solution
from abm.models.solving import (
    Overrides,
    ScenarioLike,
    check_branch,
    experiment_changes,
    load_policy,
    load_scenario,
    solve_quietly,
)
from abm.results.export import csv_text
from abm.results.statistics.backfire import PREVALENCES, measures_of_harm, rises
from abm.scenario.changes import apply_policy, describe_changes, unused_key_notes
from abm.scenario.common_years import common_years, common_years_notes
from abm.scenario.scenario import Scenario
from abm.studies.calibration.keys import BoundedKey, KeysLike, bounded_keys
from abm.studies.contrast import Contrast, moments_over
from abm.studies.sensitivity.sobol import MIN_ROWS, design, share_interval, sobol_indices

MAX_SOLVES = 1_000_000
_WIDE_INTERVAL = 0.3
_ENOUGH_SAMPLES = 32
_INTERVALS = Message(
    "Intervals hold only the error of sampling the ranges at so many points. They hold no simulation noise, "
    "and no uncertainty about the parameters given data: for that, use "
    f"{spelt('abm compare --draws', 'abm.compare with draws=')}."
)
_BACKFIRE_COLUMNS = ("policy", "moment", "share", "low", "high", "mean_change", "points", "failed")


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Displayed):
    """How much each key matters, as `abm.sensitivity` returns it.

    Shares are fractions, intervals are 95%, and `policy` is empty for the scenario itself.

    Example:
        >>> vary = {"transmission": (0.08, 0.12), "death_rate": (0.049, 0.051)}
        >>> found = abm.sensitivity("kremer-one-group", vary=vary, samples=8, jobs=1)
        >>> found
        Sensitivity('kremer-one-group': 2 keys, 32 solves)
    """

    scenario: Scenario
    """The scenario whose keys were varied."""
    indices: pd.DataFrame = field(repr=False)
    """policy, moment, key, first_order and total (each also with _low and _high), samples. For a policy,
    they are the indices of the change that it makes to the moment."""
    backfires: pd.DataFrame = field(repr=False)
    """policy, moment, share (of solved points where it backfires), low, high, mean_change, points, failed.

    A life-course policy is judged by `total_infections` alone.
    """
    points: pd.DataFrame = field(repr=False)
    """A row a solve: sample, matrix, policy, each key, each moment, equilibrium, stable, error."""
    notes: tuple[str, ...]
    """What casts doubt on the figures, and what each policy sets."""

    def _headline(self) -> tuple[str, str]:
        keys = counted(self.indices["key"].nunique(), "key")
        return self.scenario.name, f"{keys}, {counted(len(self.points), 'solve')}"

    def _card(self) -> Card:
        tables = [excerpt("Sobol indices", self.indices, most=50), excerpt("Backfires", self.backfires)]
        return Card({}, tables, [self.scenario.caution, *self.notes], ["indices", "backfires", "points"])


def sensitivity(
    scenario: ScenarioLike,
    *,
    vary: KeysLike,
    moments: str | Iterable[str] = "hiv",
    policies: ScenarioLike | Sequence[ScenarioLike] = (),
    overrides: Overrides = None,
    samples: Count = 64,
    seed: Count = 0,
    branch: str = "low",
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    jobs: Count | None = None,
    progress: bool = True,
) -> Sensitivity:
    """Find which keys drive a result, and over how much of their ranges a policy backfires.

    The scenario is solved, with and without each policy, over independent uniform ranges of the keys. That
    takes `samples` × (keys + 2) solves, and as many again for each policy. Failed solves raise a warning.

    Args:
        scenario: A shipped scenario's name, a TOML file, a saved policy table, `BASE+POLICY`, or a `Scenario`
            or `Solution`.
        vary: The keys to vary: a mapping to their ranges, `(low, high)`, or a list of `"KEY=LOW:HIGH"`.
        moments: The figures to explain.
        policies: Policies to apply at every point. Their indices are those of the change that they make.
        overrides: Values to change first, by dotted key, as in `{"per_quarter.divorce": 0.02}`.
        samples: The size of the Sobol sample, a power of two. Four times as many halve the intervals.
        seed: The seed of the sample.
        branch: Which stable endemic equilibrium to take if there are several: that of `"low"` or `"high"`
            prevalence.
        out: A CSV file for every solve. Progress is kept beside it until the end, so the same call resumes.
        overwrite: Whether to replace that file, or the progress of another analysis.
        jobs: How many cores to use. By default, all.
        progress: Whether to show a progress bar.

    Returns:
        The analysis. `indices` has, for each `moment` and `key`, the share of the variance that the key
            explains alone (`first_order`) and with its interactions (`total`). `backfires` has the `share` of
            points at which each policy backfires, and `points` has every solve.

    Example:
        >>> vary = {"transmission": (0.08, 0.12), "death_rate": (0.049, 0.051)}
        >>> found = abm.sensitivity("kremer-one-group", vary=vary, samples=8, jobs=1)
        >>> found.indices.set_index("key")["total"].idxmax()
        'transmission'
    """
    samples = count_option(option("samples"), samples, least=MIN_ROWS, most=MAX_SOLVES)
    if samples.bit_count() != 1:
        above = 1 << samples.bit_length()
        raise InputError(
            f"{option('samples')} = {samples}: Sobol points need a power of two. Use {above // 2} or {above}."
        )
    seed = count_option(option("seed"), seed, least=0, most=2**63 - 1)
    branch, workers = check_branch(branch), count_jobs(jobs)
    original = load_scenario(scenario)
    base = load_scenario(original, overrides=overrides)
    keys = bounded_keys(base, vary, argument="vary", need_bounds=True)
    changes = _policies(original, policies, keys)
    if (solves := samples * (len(keys) + 2) * len(changes)) > MAX_SOLVES:
        raise InputError(
            f"That is {solves:,} solves, and the limit is {MAX_SOLVES:,}. Lower {option('samples')}."
        )
    path = None if out is None else _check_out(Path(out).expanduser(), overwrite)
    centre = solve_quietly(base, branch=branch)
    chosen = _moments(centre, moments)
    judged = list(measures_of_harm(centre.moments))
    reported = list(dict.fromkeys([*judged, *(name for name in PREVALENCES if name in centre.moments)]))
    applied = {
        name: apply_policy(base, keys, Message(option_given("policies", name)), name)
        for name, keys in changes.items()
    }
    spans = {name: common_years(base, policy) for name, policy in applied.items()}

    points = _points(keys, samples, seed, list(changes))
    recorded = list(dict.fromkeys([*chosen, *reported]))
    varied = points.loc[points["policy"] == "", [key.name for key in keys]].to_dict("records")
    tasks = [(applied[name], values, branch, recorded, spans[name]) for name in changes for values in varied]
    checkpoint = Checkpoint()
    if path is not None:
        inputs = [base.model, base.tree(), keys, changes, recorded, samples, seed, branch]
        superseded = [path.with_suffix(".progress.jsonl")]
        checkpoint = Checkpoint.beside(
            path, inputs, what="analysis", overwrite=overwrite, superseded=superseded
        )
    resumed = sum(f"points/{number}" in checkpoint for number in range(len(tasks)))
    solve_each = partial(checkpoint.map, jobs=workers, label="Solving", progress=progress)
    points = points.join(pd.DataFrame(solve_each("points", _solve_point, tasks)))
    if (points["error"][points["policy"] == ""] != "").all():
        checkpoint.finish()
        raise SolveError(f"No point in the ranges could be solved. The first: {points['error'].iloc[0]}")

    outcomes = {
        name: rows[recorded].reset_index(drop=True) for name, rows in points.groupby("policy", sort=False)
    }
    own, backfire_rows = outcomes[""], list[tuple[Any, ...]]()
    # Only the matrices A and B count, as the other points share most of their values with these.
    counted_points = np.flatnonzero(points["matrix"][: len(varied)].isin(["A", "B"])).tolist()
    for name in filter(None, changes):
        after, before = outcomes[name], own
        if spans[name] is not None:
            again = [(base, values, branch, recorded, spans[name]) for values in varied]
            before = pd.DataFrame(solve_each(f"baseline of {name}", _solve_point, again))[recorded]
        outcomes[name] = after - before
        risen = [
            at for at in counted_points if any(rises(after[m].iloc[at], before[m].iloc[at]) for m in judged)
        ]
        suspects = [(base, applied[name], varied[at], branch) for at in risen]
        verdicts = dict(zip(risen, solve_each(f"verdicts on {name}", _judge_point, suspects), strict=True))
        backfire_rows += _backfire_rows(name, outcomes[name].loc[counted_points, reported], verdicts)
    indices = pd.DataFrame(_index_rows(outcomes, samples, keys, chosen, seed))
    backfires = pd.DataFrame(backfire_rows, columns=_BACKFIRE_COLUMNS)
    warnings = [*checkpoint.notes, *_warnings(points, indices)]
    notes = [f"Policy {name} sets {describe_changes(keys)}." for name, keys in changes.items() if name]
    notes += unused_key_notes(base)
    for name in filter(None, changes):
        notes += [*common_years_notes(base, applied[name]), *unused_key_notes(applied[name], changes[name])]
    if resumed:
        notes.append(f"{resumed:,} of {len(points):,} solves were already done.")
    if path:
        with writing(_check_out(path, overwrite)) as draft:
            draft.write_bytes(csv_text(points).encode())
        checkpoint.finish()
    for text in warnings:
        warn(text)
    return Sensitivity(
        base, indices, backfires, points, (*warnings, *base.notes, *notes, *_notes(points, indices, branch))
    )


def _check_out(path: Path, overwrite: bool) -> Path:
    if path.suffix.lower() != ".csv" or os.path.isdir(path):
        raise InputError(f"{option_given('out', path)}: name a file that ends in .csv.")
    if os.path.exists(path) and not overwrite:
        raise InputError(f"{option_given('out', path)}: it exists. Choose another name, or add {OVERWRITE}.")
    folder = next(parent for parent in path.absolute().parents if os.path.exists(parent))
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(
            f"{option_given('out', path)}: nothing can be written in {folder}. Choose another path."
        )
    return path


def _policies(original: Scenario, policies: Any, keys: Sequence[BoundedKey]) -> dict[str, dict[str, Any]]:
    """The keys that each sets; the first, named "", is the scenario itself."""
    changes: dict[str, dict[str, Any]] = {"": {}}
    for policy in as_list(policies):
        name = load_policy(policy, original).name
        if name in changes:
            raise InputError(
                f"{option_given('policies', name)}: two policies have this name. Drop or rename one."
            )
        changes[name] = experiment_changes(original, policy)
        if shared := [key.name for key in keys if key.name in changes[name]]:
            raise InputError(
                f"{option_given('policies', name)} sets {shared[0]}, which is also varied, so it would be a "
                "different policy at every point. Vary other keys, or write the policy with one such as a "
                "scale."
            )
    return changes


def _moments(centre: Solution, given: str | Iterable[str]) -> list[str]:
    texts = [given] if isinstance(given, str) else given
    names = [name for text in texts for name in str(text).lower().replace(",", " ").split()]
    if not names:
        raise InputError(f"{option('moments')}: name at least one, such as hiv.")
    for name in names:
        if name not in centre.moments:
            raise InputError(
                f"{option_given('moments', name)}: {centre.scenario.name} has no such moment. "
                f"{suggest(name, centre.moments)} {command('solve')} lists them."
            )
    return list(dict.fromkeys(names))


def _points(keys: Sequence[BoundedKey], samples: int, seed: int, policies: list[str]) -> pd.DataFrame:
    """A row for each point to solve, in the order policy, sample, matrix."""
    matrices = ["A", "B", *(f"AB:{key.name}" for key in keys)]
    points = pd.MultiIndex.from_product([policies, range(samples), matrices]).to_frame(
        index=False, name=["policy", "sample", "matrix"]
    )
    cube = np.tile(design(len(keys), samples, seed).reshape(-1, len(keys)), (len(policies), 1))
    values = {key.name: key.low + (key.high - key.low) * at for key, at in zip(keys, cube.T, strict=True)}
    return points[["sample", "matrix", "policy"]].assign(**values)


def _solve_point(
    base: Scenario, values: Mapping[str, Any], branch: str, moments: list[str], years: range | None
) -> dict[str, Any]:
    try:
        solution = solve_quietly(base.with_values(values, origin=Message(option("vary"))), branch=branch)
    except (InputError, SolveError) as error:
        reason = str(Message(error))
        return dict.fromkeys(moments, math.nan) | {"equilibrium": "", "stable": False, "error": reason}
    found = moments_over(solution, years)
    figures = {name: float(found.get(name, math.nan)) for name in moments}
    return figures | {"equilibrium": solution.label, "stable": bool(solution.stable), "error": ""}


def _judge_point(
    base: Scenario, policy: Scenario, values: Mapping[str, Any], branch: str
) -> list[str] | None:
    """The moments in which a policy backfires at a point, or None if its frozen view fails there."""
    contrast = Contrast(*(solve_quietly(each.with_values(values), branch=branch) for each in (base, policy)))
    try:
        found = list(filter(contrast.backfires, contrast.before))
    except (InputError, SolveError):
        return None
    return None if contrast.notes else found


def _index_rows(
    outcomes: Mapping[str, pd.DataFrame],
    samples: int,
    keys: Sequence[BoundedKey],
    moments: list[str],
    seed: int,
) -> Iterator[dict[str, Any]]:
    """`outcomes` are the scenario's own moments at each point, then each policy's changes in them."""
    for moment in moments:
        for policy, table in outcomes.items():
            found = sobol_indices(table[moment].to_numpy(float).reshape(samples, -1), seed)
            for column, key in enumerate(keys):
                figures = {
                    name + end: getattr(found, name)[at, column]
                    for name in ("first_order", "total")
                    for at, end in enumerate(("", "_low", "_high"))
                }
                yield {"policy": policy, "moment": moment, "key": key.name, **figures, "samples": found.rows}


def _backfire_rows(
    policy: str, changes: pd.DataFrame, verdicts: Mapping[int, list[str] | None]
) -> Iterator[tuple[Any, ...]]:
    """How often a policy backfires, from its changes at each point and the verdicts where any is a rise."""
    judged = changes.drop(index=[at for at, verdict in verdicts.items() if verdict is None])
    for moment in changes:
        count = sum(moment in verdict for verdict in verdicts.values() if verdict)
        solved = int(np.isfinite(judged[moment]).sum())
        share, failed = count / solved if solved else math.nan, len(changes) - solved
        ends = share_interval(count, failed, len(changes))
        yield policy, moment, share, *ends, changes[moment].mean(), len(changes), failed


def _warnings(points: pd.DataFrame, indices: pd.DataFrame) -> Iterator[str]:
    errors = points["error"][points["error"] != ""]
    samples = points["sample"].nunique()
    if len(errors):
        yield f"{len(errors):,} of {len(points):,} solves failed. The first: {errors.iloc[0]}"
    if (fewest := indices["samples"].min()) < samples:
        yield (
            f"Indices rest on as few as {fewest:,} of {samples:,} samples, since one with a failed solve "
            "or a missing moment is left out. That biases them: narrow the ranges."
        )
    if fewest < _ENOUGH_SAMPLES:
        yield f"With under {_ENOUGH_SAMPLES} samples, trust neither the indices nor their intervals."
    if unstable := int((~points["stable"] & (points["error"] == "")).sum()):
        yield f"{unstable:,} of {len(points):,} solves found no stable equilibrium, and give an unstable one."


def _notes(points: pd.DataFrame, indices: pd.DataFrame, branch: str) -> Iterator[str]:
    yield _INTERVALS
    kinds = points["equilibrium"][points["error"] == ""].value_counts()
    if len(kinds) > 1:
        listed = "; ".join(f"{count:,} {kind}" for kind, count in kinds.items())
        yield f"The solves, each on the {branch} branch, are of different kinds: {listed}."
    constant = indices[indices["total"].isna() & (indices["samples"] >= MIN_ROWS)]
    for policy, moment in dict.fromkeys(zip(constant["policy"], constant["moment"], strict=True)):
        what = f"The change that {policy} makes to {moment}" if policy else moment
        yield f"{what} is the same throughout the ranges, so it has no indices."
    widths = [indices[f"{name}_high"] - indices[f"{name}_low"] for name in ("first_order", "total")]
    if any((width > _WIDE_INTERVAL).any() for width in widths):
        yield Message(f"Some intervals are wide. Four times the {option('samples')} halves them.")
