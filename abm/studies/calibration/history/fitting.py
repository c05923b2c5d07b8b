"""`abm.calibrate` for the life-course model."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from abm._support.console import progress_bar
from abm._support.text import count_option
from abm._support.wording import command, option, option_given
from abm.data.surveys import Observation
from abm.data.surveys.findings import some
from abm.errors import InputError, SolveError
from abm.models.life_course.country.inputs import surveys_text
from abm.models.life_course.moments import year_columns
from abm.models.life_course.solver import solve_history
from abm.models.solving import solve_quietly
from abm.scenario.notes import without_warnings
from abm.scenario.scenario import Scenario
from abm.studies.calibration.history import diagnostics
from abm.studies.calibration.history import least_squares as search
from abm.studies.calibration.history.backtest import scores, with_naive_forecasts
from abm.studies.calibration.history.priors import DEFAULTS, Prior, choose_priors
from abm.studies.calibration.history.problem import HistoryProblem
from abm.studies.calibration.history.result import HistoryFit
from abm.studies.calibration.history.sampling import posterior_of, predictions
from abm.studies.calibration.history.targets import Targets, downweighted_series, usable
from abm.studies.calibration.keys import KeysLike
from abm.studies.calibration.multistart import Descent, ranked, starts_table
from abm.studies.calibration.plausibility import far_targets, history_implausibilities
from abm.studies.calibration.request import EarlyWarning, Request, cautioned, option_words

MAX_TARGETS = 3_000
_SAME_LOSS, _NEARLY_ALL = 0.05, 0.8


def fit_history(
    request: Request, *, free: KeysLike | None, prior: KeysLike | None, fix: Any, until: Any
) -> HistoryFit:
    base, years = request.base, request.base.parameters.years
    until = None if until is None else count_option(option("until"), until, least=years[0], most=years[-1])
    as_read, notes = _observations_of(request)
    elsewhere = diagnostics.other_country(base, request.files.picks.get("country") if request.files else None)
    is_fitted = np.array(
        [f.fitted and f.weight > 0 and (f.year or 0) <= (until or math.inf) for f in as_read], bool
    )
    _check_enough(request, as_read, is_fitted, until)
    observations, discounted = downweighted_series(as_read, is_fitted)
    notes += discounted
    fitted = [obs for obs, is_used in zip(observations, is_fitted, strict=True) if is_used]

    # A value given with --set is meant to hold, so it leaves the default set of keys.
    priors, borrowed = choose_priors(
        base, {obs.moment for obs in fitted}, free=free, prior=prior, fix=fix, given=request.set_keys
    )
    rivals = request.rival_values(list(priors))
    problem, shown = HistoryProblem(base, priors, Targets(fitted, years[0])), Targets(observations, years[0])
    stated = [obs[: Observation._fields.index("experiment")] for obs in observations]
    outputs = request.open_outputs(
        [base.tree(), priors, stated, until, request.seed, request.steps], plot=True
    )
    # This also compiles the kernels that the workers will need.
    before = shown.modelled(solve_history(base).history.counts)
    far = far_targets(
        (f.moment, f"{f.people} in {f.year}", f.value, start)
        for f, start in zip(fitted, before[is_fitted], strict=True)
    )
    request.warn([*notes, *elsewhere, *far], EarlyWarning)

    jacobian = search.parallel_jacobian(problem, request.workers)
    # A backtest must not start from values that were fitted to the later targets.
    descents, resumed = request.run_starts(
        outputs, partial(_search, problem, request, jacobian, until is None)
    )
    if not (solved := ranked(descents, _SAME_LOSS)):
        raise SolveError(
            f"{base.name}: none of the starting points could be solved. Check the priors and bounds."
        )
    best = solved[0]
    assert best.values is not None
    position = problem.position_of(best.values)
    residuals = problem.residuals(position)
    keys = diagnostics.keys_table(problem, position, jacobian(position, residuals)).assign(
        fitted=list(best.values.values())
    )
    ends = [best.values, *(descents[start].values for start in range(request.starts))]
    posterior = partial(posterior_of, problem, ends, rivals, jacobian)

    scenario = request.fitted_scenario(
        best.values | {"inputs.surveys": surveys_text(as_read)},
        list(keys["key"][~keys["pinned"]]),
        outputs,
        caution=_caution_kept(base, priors, borrowed),
        until=until,
    )
    counts = solve_history(scenario).history.counts
    fit = diagnostics.fit_table(shown, is_fitted, before, shown.modelled(counts), residuals)
    solution = solve_quietly(scenario)
    last_fitted = max(obs.year or 0 for obs in fitted)
    odd = history_implausibilities(year_columns(counts), counts, years, last_fitted)
    lasting = [*elsewhere, *far, *odd, *diagnostics.warnings(fit, keys, descents, best)]
    solution = cautioned(solution, [diagnostics.whose_inputs(base), *lasting])
    remarks = [*solution.notes[1:], *_remarks(fitted, until, priors, bool(borrowed), resumed > 0, request)]
    predict = None if until is None else partial(predictions, problem, shown, is_fitted)
    draws = request.sample(outputs, scenario, posterior, problem.values_at, predict)
    predicted = fit if draws.predictions is None else fit.join(draws.predictions)
    backtest = None if until is None else with_naive_forecasts(predicted, until)
    warned = [*notes, *borrowed, *lasting, *draws.warnings]
    result = HistoryFit(
        solution,
        fit,
        keys,
        starts_table(descents, list(priors)),
        (*warned, *remarks, *draws.remarks),
        outputs.scenario if outputs else None,
        scores(fit, backtest),
        backtest,
        draws=draws.table,
    )
    if outputs:
        options = {"free": free, "prior": prior, "fix": fix, "until": until}
        words = [line for name, given in options.items() for line in option_words(name, given)]
        request.finish(outputs, result, words, result.figure())
    request.warn(warned)
    return result


def _caution_kept(base: Scenario, priors: Mapping[str, Prior], borrowed: list[str]) -> str:
    """The part of the starting scenario's caution that the fitted one keeps.

    What was said of the starting values still holds, unless nearly all of them are fitted again.
    """
    is_refitted = np.mean([key in priors for key in DEFAULTS if key in base.values()]) > _NEARLY_ALL
    return " ".join(borrowed if is_refitted else [without_warnings(base.caution), *borrowed])


def _observations_of(request: Request) -> tuple[list[Observation], list[str]]:
    given, notes = request.files.read() if request.files else (request.base.parameters.inputs.figures, [])
    if not given:
        raise InputError(
            f"{request.base.name} has no inputs.surveys to fit. Name files of figures with "
            f"{option('targets')}."
        )
    observations, skipped = usable(given, request.base.parameters.years)
    return observations, [*notes, *skipped]


def _check_enough(
    request: Request, observations: Sequence[Observation], is_fitted: np.ndarray, until: int | None
) -> None:
    name = request.targets_name
    if len(observations) > MAX_TARGETS:
        raise InputError(
            f"{name}: {len(observations):,} targets, and the limit is {MAX_TARGETS:,}. Pick some with "
            f"{option('moment')} or {option('survey')}."
        )
    if not is_fitted.any():
        raise InputError(
            f"{name}: there is no target to fit{f' up to {until}' if until else ''}. The model gives "
            f"figures by year for ages 15 to 79; {command('targets', 'read_targets')} shows how a file is "
            "read."
        )
    if until is not None and not any((obs.year or 0) > until for obs in observations):
        raise InputError(
            f"{option_given('until', until)}: no target is later, so there is nothing to score. Give an "
            "earlier year."
        )


def _search(
    problem: HistoryProblem,
    request: Request,
    jacobian: search.Jacobian,
    from_own: bool,
    begun: Mapping[int, Descent],
) -> Iterator[tuple[int, Descent]]:
    """The starts in turn, a leg at a time."""
    with progress_bar(
        label="Starts", shown=request.progress, total=request.starts, leave=False, in_logs=True, miniters=0
    ) as bar:

        def show(loss: float) -> None:
            bar.set_postfix_str(f"loss {loss:,.1f}", refresh=False)
            bar.update(0)

        for start in range(request.starts):
            descent = begun.get(start) or search.first_point(problem, start, request.seed, from_own=from_own)
            if descent.values is None:
                yield start, descent
            while not search.is_finished(descent, request.steps):
                descent = search.next_leg(problem, descent, request.steps, jacobian, show)
                yield start, descent
            bar.update()


def _remarks(
    fitted: list[Observation],
    until: int | None,
    priors: Mapping[str, Prior],
    borrowed: bool,
    resumed: bool,
    request: Request,
) -> list[str]:
    remarks = list(request.base.notes)
    if lacking := sum(not obs.standard_error for obs in fitted):
        remarks.append(
            f"{lacking} of {len(fitted)} targets have no standard error. It is taken as 1 point for "
            "prevalence, 0.2 for incidence and 3 for any other share."
        )
    if until is not None:
        remarks.append(
            f"Only targets up to {until} were fitted, but later inputs were still used: the population, "
            "treatment, diagnosis, circumcision and infected entrants; so were any estimates of earlier "
            f"years. So this tests the model, and is no forecast that could have been made in {until}."
            + (" Priors from Malawi's fit rest on its surveys up to 2016." if borrowed else "")
        )
        known = request.base.values().keys() - {*priors, *request.set_keys}
        if kept := [key for key in DEFAULTS if key in known]:
            remarks.append(
                f"Not fitted again: {some(kept)}. If the scenario's values for these were fitted to targets "
                f"after {until}, the backtest has seen them, and its scores are too good."
            )
    if resumed:
        remarks.append("The fit was taken up from where it had stopped.")
    return remarks
