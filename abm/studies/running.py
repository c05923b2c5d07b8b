"""`abm.run` and `abm.histories`: from scenarios to stored or returned results."""

import os
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Unpack

import pandas as pd

from abm._support import limits
from abm._support.containers import as_dict, plain_value
from abm._support.text import count_option
from abm._support.wording import marked
from abm.engines.base import EngineOptions
from abm.engines.run_options import Count, RunOptions
from abm.ensemble.backends import Backend, Cluster, Threads
from abm.ensemble.execute import Execution
from abm.ensemble.parallel import count_jobs
from abm.ensemble.plan import make_plan
from abm.ensemble.precompile import precompiling
from abm.ensemble.tasks import to_arrow
from abm.errors import InputError, RunError, warn
from abm.models.solving import Overrides, ScenarioLike, listed, load_scenario, solve
from abm.results.folder import Run
from abm.results.statistics.outbreaks import outbreak_notes
from abm.results.statistics.uncertainty import unsolved_draw_notes
from abm.scenario.registry import MODELS, load_part
from abm.studies.signatures import check_keywords, with_options

_MAX_HISTORIES = 10_000


class UnsolvedScenarios(RunError):
    """Some scenarios, or some posterior draws, could not be solved. The others are finished, in `run`."""

    def __init__(self, run: Run) -> None:
        reasons = [*run.manifest.messages(run.failures.values()), *unsolved_draw_notes(run)]
        listed = "\n".join(f"  {marked(reason)}" for reason in reasons[:20])
        what = f"{len(run.failures):,} of {len(run.manifest.scenarios):,} scenarios"
        super().__init__(
            f"{what if run.failures else 'Some draws'} could not be solved; "
            f"{run.path / '_run.json'} lists them, and the others are finished.\n{listed}"
        )
        self.run = run


@with_options(RunOptions, after="overrides")
def run(
    *scenarios: ScenarioLike | Sequence[ScenarioLike],
    overrides: Overrides = None,
    out: str | os.PathLike[str] | None = None,
    jobs: Count | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    **options: Unpack[RunOptions],
) -> Run:
    """Simulate people's lives under one or more scenarios, and store the results in a folder.

    Each scenario is solved for people's choices, and is then simulated once for each seed of the random
    numbers. The spread between seeds gives the intervals. Scenarios share their seeds, which makes the
    differences between them more precise.

    Seeds that the folder already holds are kept. The same call therefore resumes a run, and a larger `seeds`
    or `draws` extends it. An option that is None is left to the run file, if there is one, or to its default.
    A count may be written as `1e6`, and an array or Series may stand for a list or a dictionary.

    Args:
        *scenarios: The baseline and then any policies, one by one or in a list. Each is a shipped name, a
            TOML file, a saved policy table, `BASE+POLICY`, or a `Scenario` or `Solution`. Or else one run
            file, which lists scenarios and options: its path, or the name of a shipped example.
        overrides: Values to change in every scenario, by dotted key, as in `{"per_quarter.divorce": 0.02}`.
        **options: What to simulate, such as `seeds`, `agents` and `engine`. `help(abm.run)` explains each,
            and so does `abm.engines.run_options.RunOptions`, where they are declared.
        out: The folder for the results. Default: one under `runs/`, named after the scenarios.
        jobs: How many cores to use. The results do not depend on it. Default: all.
        scheduler: The address of a Dask scheduler, to simulate on its cluster and not on this machine.
        progress: Whether to show progress bars.

    Returns:
        The finished run. Its tables are attributes, such as `summary` and `ages`, and `abm.summary`,
            `abm.report` and the other statistics take it as it is.

    Raises:
        InputError: If a scenario or an option cannot be used, or the folder holds a different run.
        RunError: If some scenarios could not be solved. The others are finished and stored.

    Example:
        >>> run = abm.run("kremer-one-group", "kremer-vaccine", seeds=2, agents=500, out="runs/vaccine")
        >>> run.summary[["scenario", "seed"]]
                   scenario  seed
        0  kremer-one-group     0
        1  kremer-one-group     1
        2    kremer-vaccine     0
        3    kremer-vaccine     1
    """
    check_keywords(run, options)
    workers = count_jobs(jobs)
    plan = make_plan(listed(plain_value(scenarios)), as_dict("overrides", overrides), plain_value(options))
    folder = Path("runs", plan.default_name) if out is None else Path(out).expanduser()
    backend: Backend = Threads(workers) if scheduler is None else Cluster(scheduler)
    engine = plan.simulator_class(plan.entries[0].scenario.model)
    with closing(backend), precompiling(engine, jobs=workers):
        Execution(plan, folder, backend, jobs=workers, progress=progress).run()
    finished = Run(folder)
    for note in outbreak_notes(finished):
        warn(note)
    if finished.failures or finished.unsolved_draws:
        raise UnsolvedScenarios(finished)
    return finished


def histories(
    scenario: ScenarioLike,
    *,
    people: Iterable[int],
    seed: Count = 0,
    years: Count | None = None,
    overrides: Overrides = None,
    branch: str = "low",
) -> pd.DataFrame:
    """Follow a few people through their lives, quarter by quarter.

    They are the very people who have those numbers in that seed of a cohort run, so this shows what lies
    behind a row of its `lives` table. Nothing is stored. Only the two search models have a cohort engine.

    Args:
        scenario: A shipped scenario's name, a TOML file, a saved policy table, `BASE+POLICY`, or a `Scenario`
            or `Solution`.
        people: The numbers of those to follow, counted from 0. There may be up to 10,000.
        seed: The seed of the random numbers.
        years: How many years to follow each life. Default: until it ends.
        overrides: Values to change first, by dotted key, as in `{"per_quarter.divorce": 0.02}`.
        branch: Which stable equilibrium they live in if there are several: that of `"low"` or `"high"`
            prevalence.

    Returns:
        A row for each `person` and `quarter`. It has their state as the quarter starts, such as `age`,
            `infected` and `partners` so far, and then what happened in it, such as the `market` in which they
            found a partner and whether they were `newly_infected`.

    Raises:
        InputError: If the scenario cannot be used, or its model has no cohort engine.

    Example:
        >>> lives = abm.histories("malawi-2010", people=[0, 1], years=1)
        >>> lives.query("person == 0")["quarter"].tolist()
        [0, 1, 2, 3]
    """
    people, overrides = plain_value(people), as_dict("overrides", overrides)
    model = load_scenario(scenario, overrides=overrides).model
    if "cohort" not in MODELS[model].engines:
        raise InputError(f"Histories come from the cohort engine, which the {model} model does not have.")
    if not isinstance(people, Iterable) or not 0 < len(chosen := list(people)) <= _MAX_HISTORIES:
        raise InputError(f"people must list from 1 to {_MAX_HISTORIES:,} person numbers, such as [0, 1, 2].")
    chosen = [count_option("people", person, least=0, most=limits.AGENTS) for person in chosen]
    options = EngineOptions(
        2, None if years is None else count_option("years", years, least=1, most=limits.YEARS)
    )
    seed = count_option("seed", seed, least=0, most=2**63 - 1)
    simulator = load_part(MODELS[model].engines["cohort"])(
        solve(scenario, overrides=overrides, branch=branch), options
    )
    rows = to_arrow(simulator.histories(seed, chosen), {}).to_pandas(use_threads=False)
    # pandas 2 spells a missing value as "nan" when it converts to text.
    return rows.astype(dict.fromkeys(rows.select_dtypes("category"), "str")).where(rows.notna())
