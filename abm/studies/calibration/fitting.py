"""`abm.calibrate`: check the inputs, run the starts, and report the best."""

import os
from collections.abc import Iterator, Sequence

from abm._support.containers import as_list
from abm._support.text import count_option
from abm._support.wording import command, option
from abm.data.surveys import Files, Picks
from abm.engines.run_options import Count
from abm.ensemble.parallel import count_jobs, parallel_map
from abm.errors import InputError, SolveError
from abm.models.solving import Overrides, ScenarioLike, load_scenario, solve_quietly
from abm.scenario.registry import MODELS, load_part
from abm.scenario.scenario import as_baseline
from abm.studies.calibration.keys import KeysLike, bounded_keys
from abm.studies.calibration.posterior.draws_table import MOST_DRAWS, draws_table, remarks_on
from abm.studies.calibration.posterior.sampler import sample
from abm.studies.calibration.request import EarlyWarning, Request, cautioned, kept_draws
from abm.studies.calibration.result import Calibration
from abm.studies.calibration.sanity import far_targets, oddities
from abm.studies.calibration.steady_state.descent import Descent, descend
from abm.studies.calibration.steady_state.problem import Problem, Trial
from abm.studies.calibration.steady_state.review import Review
from abm.studies.calibration.steady_state.sampling import posterior_of
from abm.studies.calibration.steady_state.targets import targets_from
from abm.studies.targets import TargetFiles

MOST_STARTS = 1_000
MOST_STEPS = 10_000
_SAME_LOSS = 1e-6


def calibrate(
    scenario: ScenarioLike,
    *,
    targets: Files | None = None,
    free: KeysLike | None = None,
    country: str | None = None,
    survey: str | None = None,
    moment: str | None = None,
    age: str | None = None,
    year: int | str | None = None,
    prior: KeysLike | None = None,
    fix: str | Sequence[str] | None = None,
    until: Count | None = None,
    overrides: Overrides = None,
    starts: Count = 4,
    steps: Count = 100,
    seed: Count = 0,
    draws: Count | None = None,
    rivals: ScenarioLike | Sequence[ScenarioLike] = (),
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    jobs: Count | None = None,
    progress: bool = True,
) -> Calibration:
    """Fit some of a scenario's keys to survey figures, by weighted least squares.

    A life-course scenario needs neither `targets` nor `free`: by default it is fitted to its own surveys, by
    a set of keys that have priors. Whatever casts doubt on the fit is in its notes, and is also raised as a
    warning.

    Args:
        scenario: Where to start. A shipped scenario's name, a TOML file, a saved policy table, `BASE+POLICY`,
            or a `Scenario` or `Solution`.
        targets: A file of figures to fit, or a list of them, read as by `abm.read_targets`.
        free: The keys to fit: a mapping to their bounds, `(low, high)`, or a list of `"KEY"` or
            `"KEY=LOW:HIGH"`.
        country: Picks or supplies the targets' country, as in `abm.read_targets`.
        survey: Picks or supplies their source, in the same way.
        moment: Picks or supplies what they measure.
        age: Picks or supplies their ages.
        year: Picks or supplies their year.
        prior: For a life-course scenario, priors to change or add: a mapping of keys to `(mean, sd)`, or a
            list of `"KEY=MEAN:SD"`.
        fix: For a life-course scenario, keys of the default set to leave as they are.
        until: For a life-course scenario, the last year to fit. Later targets are only scored, which tests
            the model out of sample.
        overrides: Values to change first, by dotted key, as in `{"per_quarter.divorce": 0.02}`.
        starts: How many searches to make. The first is from the scenario's own values, and the others from
            random points.
        steps: The most steps that one search takes.
        seed: The seed of the random starts, and of any draws.
        draws: How many sets of keys to draw from their posterior after the fit. They come from around the end
            of every start, and with `out` they are stored beside the scenario, which names them.
        rivals: Scenarios that hold other good fits of the same keys, around which to draw as well.
        out: A file, ending in .toml, for the fitted scenario. Progress is kept beside it, so the same call
            resumes.
        overwrite: Whether to replace files at `out` that are not this fit's.
        jobs: How many cores to use. By default, all.
        progress: Whether to show a progress bar.

    Returns:
        The calibration, which for a life-course scenario is a `HistoryFit`. `scenario` is the fitted
            scenario. `keys` has each key's value `before` and `fitted`, and `fit` has each `target` beside
            the `fitted` figure.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("targets.csv").write_text("moment,value\\nhiv,0.25")
        >>> free = {"transmission": (0.05, 0.2)}
        >>> fit = abm.calibrate("kremer-one-group", targets="targets.csv", free=free, starts=1)
        >>> round(fit.solution.moments["hiv"], 3)
        0.25
    """
    picks = Picks(country=country, survey=survey, moment=moment, age=age, year=year)
    if targets is None and (picked := [name for name, value in picks.items() if value is not None]):
        raise InputError(
            f"{option(picked[0])} picks rows of a file of targets. Name one with {option('targets')}."
        )
    request = Request(
        source=scenario,
        starts=count_option(option("starts"), starts, least=1, most=MOST_STARTS),
        steps=count_option(option("steps"), steps, least=1, most=MOST_STEPS),
        seed=count_option(option("seed"), seed, least=0, most=2**63 - 1),
        workers=count_jobs(jobs),
        files=None if targets is None else TargetFiles.of(targets, **picks),
        original=(original := load_scenario(scenario)),
        base=as_baseline(load_scenario(original, overrides=overrides)),
        overrides=overrides,
        out=out,
        overwrite=overwrite,
        progress=progress,
        draws=None if draws is None else count_option(option("draws"), draws, least=1, most=MOST_DRAWS),
        rivals=as_list(rivals),
    )
    if request.rivals and not request.draws:
        raise InputError(
            f"{option('rivals')} tells the sampler of another mode. Add {option('draws', 'N')}, or leave it "
            "out."
        )
    own_options = {"prior": prior, "fix": fix, "until": until}
    if fitter := MODELS[original.model].fit:
        return load_part(fitter)(request, free=free, **own_options)
    for name in (name for name, value in own_options.items() if value is not None):
        raise InputError(
            f"{option(name)} is for fitting a life-course scenario's history, and {original.name} is not one."
        )
    return _fit_moments(request, free)


def _fit_moments(request: Request, free: KeysLike | None) -> Calibration:
    base, files, starts = request.base, request.files, request.starts
    if files is None:
        raise InputError(f"Name the figures to fit {base.name} to, with {option('targets', 'FILE')}.")
    keys = bounded_keys(base, [] if free is None else free, argument="free", need_bounds=False)
    rivals = request.rival_values([key.name for key in keys])
    wanted, reading_notes = targets_from(files.read(), solve_quietly(base), request.original)
    problem = Problem(base, keys, wanted)
    for experiment, changes in problem.targets.experiments.items():
        base.with_values(changes, origin=f"{files.name}: experiment {experiment}")

    outputs = request.open_outputs(
        [base.model, base.tree(), problem.keys, problem.targets, request.seed, request.steps]
    )
    descents = outputs.descents(starts) if outputs else {}
    resumed = len(descents)
    # This also compiles whatever kernels the workers will need.
    before = problem.attempt({key.name: base.values()[key.name] for key in keys})
    far = far_targets(
        (target.measure.moment, target.measure.people, target.value, figure)
        for target, figure in zip(wanted.rows, before.figures if before else (), strict=False)
        if target.weight
    )
    request.warn([*reading_notes, *far], EarlyWarning)
    waiting = [start for start in range(starts) if start not in descents]
    for start, descent in _run_starts(problem, waiting, request):
        descents[start] = descent
        if outputs:
            outputs.add(start, descent)

    best = _best_of(problem, descents)
    review = Review(problem, best, descents)
    solution = solve_quietly(request.fitted_scenario(best.values, review.loose_keys, outputs))
    lasting = [*far, *oddities(solution), *review.warnings()]
    solution = cautioned(solution, [f"Its other keys are those of {base.name}.", *lasting])
    doubts = [*reading_notes, *lasting, *solution.notes]
    remarks = [*review.remarks(), *([f"{resumed} of {starts} starts were already done."] if resumed else [])]
    drawn = None if request.draws else kept_draws(solution.scenario)
    if request.draws:
        posterior = posterior_of(problem, best, (descents[start].values for start in range(starts)), rivals)
        with request.evaluator(outputs, posterior) as evaluator:
            found = sample(posterior, request.draws, request.seed, evaluator)
        drawn = draws_table(found, problem.values_at, request.seed, len(rivals))
        doubts += drawn.attrs["warnings"]
        remarks += remarks_on(found, starts + len(rivals))
    tables = review.fit_table(before), review.keys_table(), review.starts_table()
    result = Calibration(
        solution,
        *tables,
        (*doubts, *base.notes, *remarks),
        outputs.scenario if outputs else None,
        draws=drawn,
    )
    if outputs:
        request.finish(outputs, result, [["--free", f"{key.name}={key.low!r}:{key.high!r}"] for key in keys])
    request.warn(doubts)
    return result


def _run_starts(problem: Problem, waiting: Sequence[int], request: Request) -> Iterator[tuple[int, Descent]]:
    """Run the starts that are waiting, and yield each with its descent as it finishes."""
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
    """Solve the best start's end afresh.

    Of equal fits the first is taken, which stays nearest the scenario's own values.
    """
    losses = {start: descent.loss for start, descent in descents.items() if descent.loss is not None}
    least = min(losses.values(), default=0.0)
    for start in sorted(losses, key=lambda start: (max(losses[start], least + _SAME_LOSS), start)):
        if (values := descents[start].values) and (trial := problem.attempt(values)):
            return trial
    raise SolveError(
        f"{problem.scenario.name}: none of the points tried within the bounds could be solved. Try "
        f"{command('solve')} with {option('overrides')} at one of them to see why, and narrow the bounds."
    )
