"""`abm.path`: scenarios through time, with no sampling noise."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Unpack

from abm._support.containers import as_dict, plain_value
from abm._support.wording import command
from abm.engines.run_options import PATH_OPTIONS, Count, PathOptions, parse_options
from abm.ensemble.baselines import check_distinct_names
from abm.ensemble.parallel import count_jobs
from abm.errors import InputError
from abm.models.at_draws import share_draws
from abm.models.search.paths.timeline import FROZEN
from abm.models.search.solver import is_search_model
from abm.models.solution import Solution
from abm.models.solving import Overrides, ScenarioLike, listed, resolve, scenario_of
from abm.results.costs.charging import dated_years
from abm.scenario.changes import mismatch_notes, overridden_notes, unused_key_notes
from abm.scenario.notes import caution_note
from abm.scenario.registry import MODELS, load_part
from abm.scenario.scenario import Scenario
from abm.studies.paths.draws import with_draws
from abm.studies.paths.request import Request, parse_expectations
from abm.studies.paths.result import Paths
from abm.studies.signatures import check_keywords, with_options


@with_options(PathOptions, after="expectations")
def path(
    *scenarios: ScenarioLike | Sequence[ScenarioLike],
    overrides: Overrides = None,
    expectations: str | Sequence[str] | None = None,
    jobs: Count | None = None,
    progress: bool = True,
    **options: Unpack[PathOptions],
) -> Paths:
    """Follow scenarios through time with the solver, so with no sampling noise.

    For a search model this gives the years between a baseline's equilibrium and a policy's. For the
    life-course model it gives the epidemic by calendar year. The arguments from `years` to `branch` are for
    search models, as a life-course scenario holds its own dates. A `"stationary"` start is the baseline's
    equilibrium of `"low"` or `"high"` prevalence, and an `"outbreak"` begins in a disease-free society.

    With `draws`, the tables have a `draw` column, and `bands` and `effect_bands` sum them up. If that work is
    stopped, the same call resumes it.

    Args:
        *scenarios: The baseline and then any policies, all of one model, one by one or in a list. Each is a
            name, a file, `BASE+POLICY`, or a `Scenario` or `Solution`.
        overrides: Values to change in all of them, by dotted key.
        expectations: One or more of `"foresight"` (people know what is to come; search models only),
            `"adaptive"` (they expect today's conditions to last) and `"frozen"` (they keep the baseline's
            behaviour). By default, all that the model has.
        **options: The path's years, the policy's dates and the start. `help(abm.path)` explains each, and so
            does `abm.engines.run_options.PathOptions`, where they are declared.
        jobs: How many cores to use for the draws. By default, all.
        progress: Whether to show a progress bar.

    Returns:
        The paths. `years` and `quarters` have a row for each `scenario`, `expectations` and time, and a
            column for each moment. A life-course policy also has `effects`, and a search model's has
            `milestones` and `welfare`. `figure()` draws them.

    Raises:
        SolveError: If a path does not converge.

    Example:
        >>> history = abm.path("malawi-history", overrides={"last_year": 1990})
        >>> prevalence = history.years.set_index("year")["hiv_15_49"]
        >>> bool(prevalence[1990] > prevalence[1985])
        True
    """
    check_keywords(path, options)
    given = parse_options({name: plain_value(options.get(name)) for name in PATH_OPTIONS})
    draws = given.pop("draws", None)
    chosen, workers = parse_expectations(expectations), count_jobs(jobs)
    named = [resolve(source) for source in listed(scenarios)]
    sources = [resolve(source, overrides) for source in named]
    loaded, keys = list(map(scenario_of, sources)), list(as_dict("overrides", overrides))
    solved = {source.scenario.name: source for source in sources if isinstance(source, Solution)}
    solver, request = load_part(_solver_of(loaded)), Request(given, chosen, solved, progress)
    shared = None if draws is None else share_draws(loaded, draws, keys)
    found = solver(loaded, request)
    notes = [note for scenario in loaded for note in (caution_note(scenario.caution), *scenario.notes)]
    notes += unused_key_notes(loaded[0])
    for policy, as_named in zip(loaded[1:], named[1:], strict=True):
        notes += mismatch_notes(loaded[0], policy)
        notes += overridden_notes(scenario_of(named[0]), scenario_of(as_named), keys)
    found = found.with_notes([*notes, *found.notes])
    if shared is None:
        return _with_years_in_force(found, loaded)
    if chosen and FROZEN not in chosen and len(loaded) > 1 and is_search_model(loaded[0]):
        request = replace(request, expectations=(*chosen, FROZEN))  # by which a backfire is judged
    at_draw = partial(solver, request=replace(request, solved={}, progress=False))
    drawn = with_draws(found, at_draw, loaded, shared, jobs=workers, progress=progress)
    return _with_years_in_force(drawn, loaded)


def _with_years_in_force(paths: Paths, scenarios: list[Scenario]) -> Paths:
    """Add what pricing a life-course path needs. The scenarios as written decide it for every draw."""
    if not MODELS[scenarios[0].model].has_calendar:
        return paths
    dates = dated_years(scenarios[0], scenarios[1:])

    def dated(each: Paths) -> Paths:
        years = each.years.merge(dates, "left", on=["scenario", "year"])
        return replace(each, years=years, fit=dated(each.fit) if each.fit else None)

    return dated(paths)


def _solver_of(scenarios: list[Scenario]) -> str:
    if not scenarios:
        raise InputError("Name at least one scenario. See abm list.")
    check_distinct_names(scenario.name for scenario in scenarios)
    first = scenarios[0]
    for scenario in scenarios:
        if (solver := MODELS[scenario.model].path) is None:
            having = ", ".join(model for model, entry in MODELS.items() if entry.path)
            raise InputError(
                f"{scenario.name} is a {scenario.model} scenario, and {command('path')} takes only {having} "
                f"ones. To follow it through time, use: abm run {scenario.name} --engine population"
            )
        if scenario.model != first.model:
            raise InputError(
                f"{scenario.name} is a {scenario.model} scenario and {first.name} a {first.model} one. "
                "Use scenarios of one model."
            )
    assert solver is not None
    return solver
