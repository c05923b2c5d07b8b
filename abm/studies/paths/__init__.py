"""`abm.path`: scenarios through time, with no sampling noise."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from abm.containers import as_dict, plain_value
from abm.ensemble.options import parse_options
from abm.errors import InputError
from abm.models.drawn import count_draws, share_draws
from abm.models.solution import Solution
from abm.models.solving import Overrides, ScenarioLike, listed, resolve, scenario_of
from abm.registry import MODELS, load_part
from abm.scenario.changes import mismatch_notes, overridden_notes
from abm.scenario.scenario import Scenario
from abm.studies.paths.draws import with_draws
from abm.studies.paths.request import Request, parse_expectations
from abm.studies.paths.result import Paths
from abm.studies.running import count_jobs

Count = int | float | str


def path(
    *scenarios: ScenarioLike | Sequence[ScenarioLike],
    overrides: Overrides = None,
    expectations: str | Sequence[str] | None = None,
    years: Count | None = None,
    policy_year: Count | None = None,
    announce_year: Count | None = None,
    ramp_years: Count | None = None,
    end_year: Count | None = None,
    start: str | None = None,
    initial_prevalence: float | str | None = None,
    branch: str | None = None,
    draws: Count | None = None,
    jobs: Count | None = None,
    progress: bool = True,
) -> Paths:
    """The solver's history of each scenario, as tables by year, quarter and age, and a picture.

    The scenarios must be of one model, and the first is the baseline. `overrides` maps dotted keys to values,
    and applies to them all. `expectations` names one or more; a life-course policy has "adaptive" and
    "frozen" side by side by default, and its `effects` against the baseline. A search model has "foresight"
    too, with its `milestones` and `welfare`.

    A search model's path lasts `years` (100), from the baseline's equilibrium on the given `branch`, or with
    `start="outbreak"` from `initial_prevalence` (1%) in a disease-free society. Each policy starts in
    `policy_year` (0), is heard of in `announce_year` (the same), grows to full size over `ramp_years` (0),
    and stops at the start of `end_year` (never). A path that does not converge raises SolveError.

    With `draws`, every path is solved at that many of the baseline's posterior draws, on `jobs` cores. The
    tables then have a `draw` column, and `bands` and `effect_bands` sum them up.

        history = abm.path("malawi-history", overrides={"last_year": 2040})
        history.years.plot(x="year", y="hiv_15_49")
        abm.path("malawi-2017", "malawi-2017-circumcision-100", policy_year=3, announce_year=0).milestones
    """
    given = {
        "years": years,
        "policy_year": policy_year,
        "announce_year": announce_year,
        "ramp_years": ramp_years,
        "end_year": end_year,
        "start": start,
        "initial_prevalence": initial_prevalence,
        "branch": branch,
    }
    options = parse_options(plain_value(given))
    chosen, workers = parse_expectations(expectations), count_jobs(jobs)
    named = [resolve(source) for source in listed(scenarios)]
    sources = [resolve(source, overrides) for source in named]
    loaded, keys = list(map(scenario_of, sources)), list(as_dict("overrides", overrides))
    solved = {source.scenario.name: source for source in sources if isinstance(source, Solution)}
    solver, request = load_part(_solver_of(loaded)), Request(options, chosen, solved, progress)
    shared = None if draws is None else share_draws(loaded, count_draws("--draws", plain_value(draws)), keys)
    found = solver(loaded, request)
    notes = [scenario.caution for scenario in loaded]
    for policy, as_named in zip(loaded[1:], named[1:], strict=True):
        notes += mismatch_notes(loaded[0], policy)
        notes += overridden_notes(scenario_of(named[0]), scenario_of(as_named), keys)
    found = found.with_notes([*notes, *found.notes])
    if shared is None:
        return found
    at_draw = partial(solver, request=replace(request, solved={}, progress=False))
    return with_draws(found, at_draw, loaded, shared, jobs=workers, progress=progress)


def _solver_of(scenarios: list[Scenario]) -> str:
    if not scenarios:
        raise InputError("Name at least one scenario. See abm list.")
    for name, count in Counter(scenario.name for scenario in scenarios).items():
        if count > 1:
            raise InputError(f'Two scenarios are called {name}. Drop one, or give it its own name = "...".')
    first = scenarios[0]
    for scenario in scenarios:
        if (solver := MODELS[scenario.model].path) is None:
            having = ", ".join(model for model, entry in MODELS.items() if entry.path)
            raise InputError(
                f"{scenario.name} is a {scenario.model} scenario, and abm path takes only {having} ones. To "
                f"follow it through time, use: abm run {scenario.name} --engine population"
            )
        if scenario.model != first.model:
            raise InputError(
                f"{scenario.name} is a {scenario.model} scenario and {first.name} a {first.model} one. "
                "Use scenarios of one model."
            )
    assert solver is not None
    return solver
