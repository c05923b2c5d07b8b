"""`abm.calibrate`: check the inputs, run the starts, and report the best."""

import os
import shlex
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import joblib

from abm.console import progress_bar
from abm.containers import as_dict
from abm.ensemble.policies import processes_that_fit, reporting_dead_workers
from abm.errors import AbmWarning, SolveError
from abm.models.solving import Overrides, ScenarioLike, load_scenario, solve_quietly
from abm.results.export import csv_text
from abm.scenario.files import find_scenario, shipped_scenarios
from abm.scenario.lineage import step_between
from abm.scenario.scenario import Scenario
from abm.scenario.surveys import Files
from abm.scenario.text import count_option
from abm.studies.calibration.descent import Descent, descend
from abm.studies.calibration.keys import KeysLike, bounded_keys
from abm.studies.calibration.outputs import Outputs, fingerprint
from abm.studies.calibration.problem import Problem, Trial
from abm.studies.calibration.result import Calibration, scenario_file
from abm.studies.calibration.review import Review
from abm.studies.calibration.targets import targets_from
from abm.studies.running import Count, count_jobs
from abm.studies.surveys import TargetFiles

MOST_STARTS = 1_000
MOST_STEPS = 10_000
_SAME_LOSS = 1e-6


def calibrate(
    scenario: ScenarioLike,
    *,
    targets: Files,
    free: KeysLike,
    country: str | None = None,
    survey: str | None = None,
    moment: str | None = None,
    age: str | None = None,
    year: int | str | None = None,
    overrides: Overrides = None,
    starts: Count = 4,
    steps: Count = 100,
    seed: Count = 0,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    jobs: Count | None = None,
    progress: bool = True,
) -> Calibration:
    """Fit the `free` keys, within bounds, to the figures in `targets` by weighted least squares.

    `targets` is a file or a list of them, read as by `read_targets`, with its options `country` to `year`.
    `free` is a list of "KEY" or "KEY=LOW:HIGH", or maps keys to (low, high). The first of the `starts` is
    the scenario's own values, and the others are drawn with `seed`; each descends for up to `steps`.
    With `out`, a path ending in .toml, the fitted scenario is written there and finished starts are kept
    beside it, so the same call resumes. What casts doubt on the fit is also raised as a warning.
    """
    starts = count_option("--starts", starts, least=1, most=MOST_STARTS)
    steps = count_option("--steps", steps, least=1, most=MOST_STEPS)
    seed = count_option("--seed", seed, least=0, most=2**63 - 1)
    workers = count_jobs(jobs)
    files = TargetFiles.of(targets, country=country, survey=survey, moment=moment, age=age, year=year)
    original = load_scenario(scenario)
    base = load_scenario(original, overrides=overrides)
    keys = bounded_keys(base, free, flag="--free", need_bounds=False)
    wanted, reading_notes = targets_from(files.read(), solve_quietly(base), original)
    problem = Problem(base, keys, wanted)
    for experiment, changes in problem.targets.experiments.items():
        base.with_values(changes, origin=f"{files.name}: experiment {experiment}")

    outputs = None
    if out is not None:
        inputs = [
            *files.paths,
            *([find_scenario(scenario)] if isinstance(scenario, str | os.PathLike) else []),
        ]
        outputs = Outputs(out, inputs=inputs, overwrite=overwrite)
        outputs.begin(fingerprint(problem, seed=seed, steps=steps), [key.name for key in keys])
    descents = {start: done for start, done in outputs.descents.items() if start < starts} if outputs else {}
    resumed = len(descents)
    # This also compiles whatever kernels the workers will need.
    before = problem.attempt({key.name: base.values()[key.name] for key in keys})
    waiting = [start for start in range(starts) if start not in descents]
    for start, descent in _run_starts(problem, waiting, seed, steps, workers, progress):
        descents[start] = descent
        if outputs:
            outputs.add(start, descent)

    best = _best_of(problem, descents)
    review = Review(problem, best, descents)
    name = outputs.scenario.stem if outputs else f"{base.name}-fit"
    solution = solve_quietly(_fitted_scenario(base, best.values, name, files.name, review.loose_keys))
    doubts = [*reading_notes, *review.warnings(), *solution.notes]
    remarks = [*review.remarks(), *([f"{resumed} of {starts} starts were already done."] if resumed else [])]
    tables = review.fit_table(before), review.keys_table(), review.starts_table()
    if outputs:
        reference = os.fspath(scenario) if isinstance(scenario, str | os.PathLike) else original.name
        is_shipped = isinstance(scenario, str) and scenario.strip().lower() in shipped_scenarios()
        options = {"--starts": starts, "--steps": steps, "--seed": seed}
        text = scenario_file(
            solution.scenario,
            list(best.values),
            extends=original.name if is_shipped else None,
            command=_command(reference, files, problem, overrides, options),
        )
        outputs.finish(text, csv_text(tables[0]))
    for doubt in doubts:
        warnings.warn(doubt, AbmWarning, stacklevel=2)
    return Calibration(
        solution, *tables, (*doubts, *base.notes, *remarks), outputs.scenario if outputs else None
    )


def _run_starts(
    problem: Problem, waiting: Sequence[int], seed: int, steps: int, workers: int, progress: bool
) -> Iterator[tuple[int, Descent]]:
    """As each finishes."""
    parallel = joblib.Parallel(
        processes_that_fit(min(workers, len(waiting))), batch_size=1, return_as="generator_unordered"
    )
    with reporting_dead_workers():
        finished = parallel(joblib.delayed(descend)(problem, start, seed, steps) for start in waiting)
        yield from progress_bar(finished, label="Starts", shown=progress, total=len(waiting), leave=False)


def _best_of(problem: Problem, descents: dict[int, Descent]) -> Trial:
    """Solved afresh. Of equal fits the first is taken, which stays nearest the scenario's own values."""
    losses = {start: descent.loss for start, descent in descents.items() if descent.loss is not None}
    least = min(losses.values(), default=0.0)
    for start in sorted(losses, key=lambda start: (max(losses[start], least + _SAME_LOSS), start)):
        if (values := descents[start].values) and (trial := problem.attempt(values)):
            return trial
    raise SolveError(
        f"{problem.scenario.name}: none of the points tried within the bounds could be solved. Try abm solve "
        "with --set at one of them to see why, and narrow the bounds."
    )


def _fitted_scenario(
    base: Scenario, values: dict[str, float], name: str, targets: str, loose: list[str]
) -> Scenario:
    caution = f"Fitted to {targets}, so agreement with those figures is in sample, not evidence."
    caution += f" They do not pin down {', '.join(loose)}." if loose else ""
    fitted = base.with_values(values, name=name, origin=f"fitted to {targets}")
    return replace(
        fitted,
        description=f"{base.name} fitted to {targets}",
        lineage=(*base.lineage, step_between(name, base.values(), fitted.values(), is_baseline=True)),
        notes=(),
        caution=base.caution if caution in base.caution else f"{base.caution} {caution}".strip(),
        sources={**fitted.sources, **dict.fromkeys(loose, f"fitted to {targets}, but not pinned down")},
    )


def _command(
    reference: str, files: TargetFiles, problem: Problem, overrides: Overrides, options: dict[str, int]
) -> str:
    lines = [
        ["abm", "calibrate", reference, *files.arguments],
        *(["--set", f"{key}={value}"] for key, value in as_dict("overrides", overrides).items()),
        *(["--free", f"{key.name}={key.low!r}:{key.high!r}"] for key in problem.keys),
        [str(part) for option in options.items() for part in option],
    ]
    return "  " + " \\\n    ".join(map(shlex.join, lines))
