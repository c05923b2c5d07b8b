"""`abm.calibrate` for a model without a calendar."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import partial

import numpy as np

from abm._support.wording import command, option
from abm.ensemble.parallel import parallel_map
from abm.errors import InputError, SolveError
from abm.models.search.solver import is_search_model
from abm.models.solving import solve_quietly
from abm.studies.calibration.keys import KeysLike, bounded_keys
from abm.studies.calibration.multistart import Descent, ranked, starts_table
from abm.studies.calibration.plausibility import far_targets, implausibilities
from abm.studies.calibration.posterior.problem import (
    Label,
    ObservedData,
    Optimum,
    ParameterSpace,
    Posterior,
    Values,
    with_rare_kinds_pooled,
)
from abm.studies.calibration.request import EarlyWarning, Request, cautioned
from abm.studies.calibration.result import Calibration
from abm.studies.calibration.steady_state.diagnostics import Diagnostics
from abm.studies.calibration.steady_state.least_squares import descend
from abm.studies.calibration.steady_state.problem import Problem, Trial
from abm.studies.calibration.steady_state.targets import targets_from

_SAME_LOSS = 1e-6


def fit_steady_state(request: Request, free: KeysLike | None) -> Calibration:
    base, files, starts = request.base, request.files, request.starts
    if files is None:
        raise InputError(f"Name the figures to fit {base.name} to, with {option('targets', 'FILE')}.")
    keys = bounded_keys(base, [] if free is None else free, argument="free", need_bounds=False)
    names = [key.name for key in keys]
    rivals = request.rival_values(names)
    wanted, reading_notes = targets_from(files.read(), solve_quietly(base), request.original)
    problem = Problem(base, keys, wanted)
    for experiment, changes in problem.targets.experiments.items():
        base.with_values(changes, origin=f"{files.name}: experiment {experiment}")

    outputs = request.open_outputs(
        [base.model, base.tree(), problem.keys, problem.targets, request.seed, request.steps]
    )
    # This also compiles whatever kernels the workers will need.
    before = problem.attempt({name: base.values()[name] for name in names})
    far = far_targets(
        (target.measure.moment, target.measure.people, target.value, value)
        for target, value in zip(wanted.rows, before.modelled if before else (), strict=False)
        if target.weight
    )
    request.warn([*reading_notes, *far], EarlyWarning)
    descents, resumed = request.run_starts(outputs, partial(_search, problem, request))

    best = _best_of(problem, descents)
    diagnostics = Diagnostics(problem, best, descents)
    solution = solve_quietly(request.fitted_scenario(best.values, diagnostics.unidentified_keys, outputs))
    lasting = [*far, *implausibilities(solution), *diagnostics.warnings()]
    solution = cautioned(solution, [f"Its other keys are those of {base.name}.", *lasting])
    warnings = [*reading_notes, *lasting, *solution.notes]
    remarks = list(diagnostics.remarks())
    if resumed:
        remarks.append(f"{resumed} of {starts} starts were already done.")
    ends = (descents[start].values for start in range(starts))
    posterior = partial(posterior_of, problem, best, ends, rivals)
    draws = request.sample(outputs, solution.scenario, posterior, problem.values_at)
    warnings += draws.warnings
    tables = diagnostics.fit_table(before), diagnostics.keys_table(), starts_table(descents, names)
    notes = (*warnings, *base.notes, *remarks, *draws.remarks)
    result = Calibration(solution, *tables, notes, outputs.scenario if outputs else None, draws=draws.table)
    if outputs:
        request.finish(outputs, result, [["--free", f"{key.name}={key.low!r}:{key.high!r}"] for key in keys])
    request.warn(warnings)
    return result


def _search(problem: Problem, request: Request, done: Mapping[int, Descent]) -> Iterator[tuple[int, Descent]]:
    """A start to each core."""
    waiting = [start for start in range(request.starts) if start not in done]
    return parallel_map(
        descend,
        [(problem, start, request.seed, request.steps) for start in waiting],
        jobs=min(request.workers, len(waiting)),
        label="Starts",
        progress=request.progress,
        compiled=True,
        slow=True,
        ordered=False,
    )


def _best_of(problem: Problem, descents: dict[int, Descent]) -> Trial:
    """Solve the best start's end afresh."""
    for descent in ranked(descents, _SAME_LOSS):
        if descent.values and (trial := problem.attempt(descent.values)):
            return trial
    raise SolveError(
        f"{problem.scenario.name}: none of the points tried within the bounds could be solved. Try "
        f"{command('solve')} with {option('overrides')} at one of them to see why, and narrow the bounds."
    )


def posterior_of(
    problem: Problem, best: Trial, ends: Iterable[Values | None], rivals: Iterable[Values]
) -> Posterior:
    """Describe the fit for the posterior sampler. The prior is uniform in each key's position.

    Equilibria are followed from each start's end, which is quick. Each draw is then solved in full.
    """
    fitted = [target for target in problem.targets.rows if target.weight]
    labels = [
        Label(each.measure.moment, each.experiment, f"{each.measure.sex} {each.measure.ages}")
        for each in fitted
    ]
    errors = np.array([target.tolerance for target in fitted])
    observed = ObservedData(
        np.array([target.value for target in fitted]),
        errors,
        with_rare_kinds_pooled(labels, np.ones(len(fitted), bool)),
    )
    is_fitted, optima = np.isfinite(problem.tolerances), []
    others = [end for end in ends if end and end != best.values]
    for place, values in enumerate([best.values, *others, *rivals]):
        if trial := problem.attempt(problem.values_at(problem.position_of(values))) if place else best:
            jacobian = problem.jacobian(trial)[is_fitted] * errors[:, None]
            follow = partial(_model_at, problem, trial)
            optima.append(
                Optimum(trial.position, trial.modelled[is_fitted], jacobian, follow, place > len(others))
            )
    space = ParameterSpace(np.zeros(len(problem.keys)), np.ones(len(problem.keys)), is_uniform=True)
    confirm = partial(_model_at, problem, None) if is_search_model(problem.scenario) else None
    return Posterior(space, observed, optima, confirm)


def _model_at(problem: Problem, near: Trial | None, position: np.ndarray) -> np.ndarray:
    trial = problem.attempt(problem.values_at(position), near=near)
    is_fitted = np.isfinite(problem.tolerances)
    return trial.modelled[is_fitted] if trial else np.full(is_fitted.sum(), math.nan)
