"""`abm.calibrate`: check the options, and hand them to the fit that suits the model."""

import os
from collections.abc import Sequence

from abm._support.containers import as_list
from abm._support.text import count_option
from abm._support.wording import option
from abm.data.surveys import Files, Picks
from abm.engines.run_options import Count
from abm.ensemble.parallel import count_jobs
from abm.errors import InputError
from abm.models.solving import Overrides, ScenarioLike, load_scenario
from abm.scenario.changes import as_history
from abm.scenario.registry import MODELS, load_part
from abm.studies.calibration.keys import KeysLike
from abm.studies.calibration.posterior.draws_table import MAX_DRAWS
from abm.studies.calibration.request import Request
from abm.studies.calibration.result import Calibration
from abm.studies.calibration.steady_state.fitting import fit_steady_state
from abm.studies.targets import TargetFiles

MAX_STARTS = 1_000
MAX_STEPS = 10_000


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
        starts=count_option(option("starts"), starts, least=1, most=MAX_STARTS),
        steps=count_option(option("steps"), steps, least=1, most=MAX_STEPS),
        seed=count_option(option("seed"), seed, least=0, most=2**63 - 1),
        workers=count_jobs(jobs),
        files=None if targets is None else TargetFiles.of(targets, **picks),
        original=(original := load_scenario(scenario)),
        base=as_history(load_scenario(original, overrides=overrides)),
        overrides=overrides,
        out=out,
        overwrite=overwrite,
        progress=progress,
        draws=None if draws is None else count_option(option("draws"), draws, least=1, most=MAX_DRAWS),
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
    return fit_steady_state(request, free)
