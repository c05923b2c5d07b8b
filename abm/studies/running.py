"""`abm.run` and `abm.histories`: from scenarios to stored or returned results."""

import os
import warnings
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path

import joblib
import pandas as pd

from abm import limits
from abm.containers import as_dict, plain_value
from abm.engines.base import EngineOptions
from abm.ensemble.backends import Backend, Cluster, Threads
from abm.ensemble.execute import Execution
from abm.ensemble.plan import make_plan
from abm.ensemble.tasks import to_arrow
from abm.errors import AbmWarning, InputError, RunError
from abm.models.solving import Overrides, ScenarioLike, listed, load_scenario, solve
from abm.registry import MODELS, load_part
from abm.results.folder import Run
from abm.results.outbreaks import outbreak_notes
from abm.results.uncertainty import unsolved_draw_notes
from abm.scenario.text import count_option

Count = int | float | str
_MOST_HISTORIES = 10_000


class UnsolvedScenarios(RunError):
    """Some scenarios, or some posterior draws, could not be solved. The others are finished, in `run`."""

    def __init__(self, run: Run) -> None:
        reasons = [*run.failures.values(), *unsolved_draw_notes(run)]
        listed = "\n".join(f"  {reason}" for reason in reasons[:20])
        what = f"{len(run.failures):,} of {len(run.manifest.scenarios):,} scenarios"
        super().__init__(
            f"{what if run.failures else 'Some draws'} could not be solved; "
            f"{run.path / '_run.json'} lists them, and the others are finished.\n{listed}"
        )
        self.run = run


def count_jobs(jobs: Count | None) -> int:
    """None and −1 mean every core."""
    return (
        joblib.cpu_count()
        if plain_value(jobs) in (None, -1, "-1")
        else count_option("--jobs", jobs, least=1, most=limits.JOBS)
    )


def run(
    *scenarios: ScenarioLike | Sequence[ScenarioLike],
    overrides: Overrides = None,
    seeds: Count | None = None,
    first_seed: Count | None = None,
    draws: Count | None = None,
    agents: Count | None = None,
    years: Count | None = None,
    engine: str | None = None,
    branch: str | None = None,
    lives: bool | None = None,
    partner_ages: Sequence[int] | str | None = None,
    start: str | None = None,
    burn_in: Count | None = None,
    initial_prevalence: float | str | None = None,
    policy_year: Count | None = None,
    announce_year: Count | None = None,
    ramp_years: Count | None = None,
    end_year: Count | None = None,
    response: str | None = None,
    transmissions: bool | None = None,
    partnerships: bool | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: Count | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Run:
    """Solve each scenario (or those of one run file), simulate its seeds, and store the rows in `out`.

    Options are those of `abm run`; None leaves one to the run file or its default. Seeds that the folder
    already holds are kept, so the same call resumes a run, and a larger `seeds` extends it. An array,
    Series or Index may stand for any list, and a Series for `overrides`.

    With `draws`, each scenario is solved at that many of the baseline's posterior draws, and `seeds` (by
    default 2) are simulated in each. A larger `draws` extends the run too.
    """
    options = {
        "seeds": seeds,
        "first_seed": first_seed,
        "draws": draws,
        "agents": agents,
        "years": years,
        "engine": engine,
        "branch": branch,
        "lives": lives,
        "partner_ages": partner_ages,
        "start": start,
        "burn_in": burn_in,
        "initial_prevalence": initial_prevalence,
        "policy_year": policy_year,
        "announce_year": announce_year,
        "ramp_years": ramp_years,
        "end_year": end_year,
        "response": response,
        "transmissions": transmissions,
        "partnerships": partnerships,
    }
    workers = count_jobs(jobs)
    plan = make_plan(listed(plain_value(scenarios)), as_dict("overrides", overrides), plain_value(options))
    folder = Path("runs", plan.default_name) if out is None else Path(out).expanduser()
    backend: Backend = Threads(workers) if scheduler is None else Cluster(scheduler)
    with closing(backend):
        Execution(plan, folder, backend, jobs=workers, progress=progress).carry_out()
    finished = Run(folder)
    for note in outbreak_notes(finished):
        warnings.warn(note, AbmWarning, stacklevel=2)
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
    """A row for each quarter of the chosen people's lives, exactly as in that seed of a cohort run."""
    people, overrides = plain_value(people), as_dict("overrides", overrides)
    model = load_scenario(scenario, overrides=overrides).model
    if "cohort" not in MODELS[model].engines:
        raise InputError(f"Histories come from the cohort engine, which the {model} model does not have.")
    if not isinstance(people, Iterable) or not 0 < len(chosen := list(people)) <= _MOST_HISTORIES:
        raise InputError(f"people must list from 1 to {_MOST_HISTORIES:,} person numbers, such as [0, 1, 2].")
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
