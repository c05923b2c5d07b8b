"""`abm.calibrate` for the life-course model."""

import math
from collections.abc import Mapping, Sequence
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
from abm.studies.calibration.history import descent as search
from abm.studies.calibration.history import review
from abm.studies.calibration.history.backtest import scores, with_plain_rules
from abm.studies.calibration.history.priors import DEFAULTS, Prior, choose_priors
from abm.studies.calibration.history.problem import HistoryProblem
from abm.studies.calibration.history.result import HistoryFit
from abm.studies.calibration.history.sampling import posterior_of, predictions
from abm.studies.calibration.history.targets import Targets, discounting_series, usable
from abm.studies.calibration.keys import KeysLike
from abm.studies.calibration.outputs import Outputs
from abm.studies.calibration.posterior.draws_table import draws_table, remarks_on
from abm.studies.calibration.posterior.sampler import sample
from abm.studies.calibration.request import EarlyWarning, Request, cautioned, kept_draws, option_words
from abm.studies.calibration.result import starts_table
from abm.studies.calibration.sanity import far_targets, history_oddities
from abm.studies.calibration.steady_state.descent import Descent

MOST_TARGETS = 3_000
_SAME_LOSS, _NEARLY_ALL = 0.05, 0.8


def fit_history(
    request: Request, *, free: KeysLike | None, prior: KeysLike | None, fix: Any, until: Any
) -> HistoryFit:
    base, years = request.base, request.base.parameters.years
    until = None if until is None else count_option(option("until"), until, least=years[0], most=years[-1])
    as_read, notes = _observations_of(request)
    elsewhere = review.other_country(base, request.files.picks.get("country") if request.files else None)
    is_fitted = np.array(
        [f.fitted and f.weight > 0 and (f.year or 0) <= (until or math.inf) for f in as_read], bool
    )
    _check_enough(request, as_read, is_fitted, until)
    observations, discounted = discounting_series(as_read, is_fitted)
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
        [base.tree(), priors, stated, until, request.seed, request.steps], picture=True
    )
    # This also compiles the kernels that the workers will need.
    before = shown.modelled(solve_history(base).history.counts)
    far = far_targets(
        (f.moment, f"{f.people} in {f.year}", f.value, start)
        for f, start in zip(fitted, before[is_fitted], strict=True)
    )
    request.warn([*notes, *elsewhere, *far], EarlyWarning)

    slopes = search.sharing_slopes(problem, request.workers)
    # A backtest must not start from values that were fitted to the later targets.
    descents, resumed = _descend(problem, request, outputs, slopes, from_own=until is None)
    best = _best_of(base, descents)
    assert best.values is not None
    position = problem.position_of(best.values)
    gaps = problem.gaps(position)
    keys = review.keys_table(problem, position, slopes(position, gaps)).assign(
        fitted=list(best.values.values())
    )
    ends = [best.values, *(descents[start].values for start in range(request.starts))]
    posterior = posterior_of(problem, ends, rivals, slopes) if request.draws else None

    scenario = request.fitted_scenario(
        best.values | {"inputs.surveys": surveys_text(as_read)},
        list(keys["key"][~keys["pinned"]]),
        outputs,
        caution=_caution_kept(base, priors, borrowed),
        until=until,
    )
    counts = solve_history(scenario).history.counts
    fit = review.fit_table(shown, is_fitted, before, shown.modelled(counts), gaps)
    backtest = None if until is None else with_plain_rules(fit, until)
    solution = solve_quietly(scenario)
    last_fitted = max(obs.year or 0 for obs in fitted)
    odd = history_oddities(year_columns(counts), counts, years, last_fitted)
    lasting = [*elsewhere, *far, *odd, *review.doubts(fit, keys, descents, best)]
    solution = cautioned(solution, [review.whose_inputs(base), *lasting])
    warned = [*notes, *borrowed, *lasting]
    remarks = [*solution.notes[1:], *_remarks(fitted, until, priors, bool(borrowed), resumed, request)]
    drawn = None if request.draws else kept_draws(scenario)
    if posterior and request.draws:
        with request.evaluator(outputs, posterior) as evaluator:
            found = sample(posterior, request.draws, request.seed, evaluator)
            if until is not None:
                predicted = predictions(problem, shown, is_fitted, found, evaluator)
                backtest = with_plain_rules(fit.join(predicted), until)
        drawn = draws_table(found, problem.values_at, request.seed, len(rivals))
        warned += drawn.attrs["warnings"]
        remarks += remarks_on(found, request.starts + len(rivals))
    result = HistoryFit(
        solution,
        fit,
        keys,
        starts_table(descents, list(priors)),
        (*warned, *remarks),
        outputs.scenario if outputs else None,
        scores(fit, backtest),
        backtest,
        draws=drawn,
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
    return " ".join([without_warnings(base.caution)] * (not is_refitted) + borrowed)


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
    if len(observations) > MOST_TARGETS:
        raise InputError(
            f"{name}: {len(observations):,} targets, and the limit is {MOST_TARGETS:,}. Pick some with "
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


def _descend(
    problem: HistoryProblem,
    request: Request,
    outputs: Outputs | None,
    slopes: search.Slopes,
    *,
    from_own: bool,
) -> tuple[dict[int, Descent], bool]:
    """Every start's end, and whether any was taken up from an earlier call."""
    descents = outputs.descents(request.starts) if outputs else {}
    resumed = bool(descents)
    with progress_bar(
        label="Starts", shown=request.progress, total=request.starts, leave=False, in_logs=True, miniters=0
    ) as bar:

        def show(loss: float) -> None:
            bar.set_postfix_str(f"loss {loss:,.1f}", refresh=False)
            bar.update(0)

        for start in range(request.starts):
            descent = descents.get(start) or search.first_point(
                problem, start, request.seed, from_own=from_own
            )
            while not search.is_finished(descent, request.steps):
                descent = search.next_leg(problem, descent, request.steps, slopes, show)
                if outputs:
                    outputs.add(start, descent)
            descents[start] = descent
            bar.update()
    return descents, resumed


def _best_of(base: Scenario, descents: dict[int, Descent]) -> Descent:
    """The descent with the least loss; of equal fits, the first."""
    solved = [descent for _, descent in sorted(descents.items()) if descent.loss is not None]
    if not solved:
        raise SolveError(
            f"{base.name}: none of the starting points could be solved. Check the priors and bounds."
        )
    least = min(descent.loss or 0.0 for descent in solved)
    return next(descent for descent in solved if (descent.loss or 0.0) <= least + _SAME_LOSS)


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
            "prevalence, "
            "0.2 for incidence and 3 for any other share."
        )
    if until is not None:
        remarks.append(
            f"Only targets up to {until} were fitted, but later inputs were still used: the population, "
            "treatment, "
            "diagnosis, circumcision and infected entrants; so were any estimates of earlier years. So "
            "this tests the model, and is no forecast that "
            f"could have been made in {until}."
            + (" Priors from Malawi's fit rest on its surveys up to 2016." if borrowed else "")
        )
        known = request.base.values().keys() - {*priors, *request.set_keys}
        if kept := [key for key in DEFAULTS if key in known]:
            remarks.append(
                f"Not fitted again: {some(kept)}. If the scenario's values for these were fitted to targets "
                f"after {until}, the backtest has seen them, and its scores are too good."
            )
    return remarks + ["The fit was taken up from where it had stopped."] * resumed
