"""The targets to fit, checked against what the model can measure; and the model's value for each."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from abm._support.text import suggest
from abm._support.wording import marked, option
from abm.data.surveys import Observation, Surveys
from abm.data.surveys.findings import some
from abm.data.surveys.parsing.vocabulary import MOMENTS
from abm.errors import InputError
from abm.models.search import names as n
from abm.models.search.ages import PROFILE_MOMENTS, by_age, profile_moments
from abm.models.search.economy import Economy
from abm.models.search.names import SEXES
from abm.models.search.solver import economy_of, is_search_model, point_in
from abm.models.search.system import split
from abm.models.solution import Solution
from abm.models.solving import experiment_changes
from abm.results.units import is_share
from abm.scenario.scenario import Scenario

MAX_TARGETS = 1_000
MAX_EXPERIMENTS = 20
SHARE_TOLERANCE = 0.01
RELATIVE_TOLERANCE = 0.05
_MAX_PROBLEMS = 12


class Measure(NamedTuple):
    """A target's counterpart in the model: one of the solver's moments, or a share within an age band."""

    moment: str
    """The solver's name for it or, with `ages`, one of `PROFILE_MOMENTS`."""
    sex: str | None = None
    ages: tuple[int, int] | None = None
    """Whole years, both ends included."""

    @property
    def people(self) -> str:
        """Whom it measures, for messages, as in "women 15-49"; empty for everyone."""
        return " ".join(filter(None, (self.sex, self.ages and "{}-{}".format(*self.ages))))


class Target(NamedTuple):
    experiment: str
    """Empty for the scenario itself."""
    measure: Measure
    value: float
    standard_error: float | None
    weight: float

    @property
    def tolerance(self) -> float:
        """The gap that adds 1 to the loss."""
        usual = SHARE_TOLERANCE if is_share(self.measure.moment) else RELATIVE_TOLERANCE * abs(self.value)
        return (self.standard_error or usual) / math.sqrt(self.weight) if self.weight else math.inf


class Targets(NamedTuple):
    rows: list[Target]
    experiments: dict[str, dict[str, Any]]
    """The keys that each sets; the first, named "", sets none."""


class _NotGiven(InputError):
    """An observation that surveys give and the model does not."""


def targets_from(found: Surveys, baseline: Solution, original: Scenario) -> tuple[Targets, list[str]]:
    """The targets that a stationary model gives, with the reader's notes and one on those left out.

    `baseline` shows which moments there are. `original` is its scenario before any override.
    """
    targets, used = Targets([], {"": {}}), []
    problems: list[str] = []
    left_out: list[tuple[Observation, str]] = []
    places: dict[object, str] = {}
    for obs in found.observations:
        try:
            measure = _measure(obs, baseline)
            experiment = _experiment(obs, original, targets.experiments)
            key = experiment, measure, obs.year, obs.source, obs.file
            if (first := places.setdefault(key, obs.place)) != obs.place:
                raise _error(obs, "moment", f"{first} has the same target. Keep one, or give their mean")
            if not is_share(measure.moment) and not obs.standard_error and abs(obs.value) < 1e-12:
                raise _error(
                    obs, "value", "a target of 0 has no scale to judge a gap by. Give it a standard_error"
                )
        except InputError as error:
            if isinstance(error, _NotGiven) and not obs.is_typed:
                left_out.append((obs, marked(error)))
            else:
                problems.append(marked(error))
            continue
        weight = obs.weight if obs.fitted else 0.0
        targets.rows.append(Target(experiment, measure, obs.value, obs.standard_error, weight))
        used.append(obs)

    files, name = some(obs.file for obs in found.observations), baseline.scenario.name
    lacking = some(f"{obs.moment} of {obs.people}" for obs, _ in left_out)
    problems += _several_years(used, name)
    if len(used) > MAX_TARGETS:
        problems.append(f"{files}: {len(used):,} targets, and the limit is {MAX_TARGETS:,}. Remove some.")
    if not problems and not used:
        problems = [f"{files}: {name} gives none of these figures ({lacking}).", left_out[0][1]]
    if not problems and not any(target.weight for target in targets.rows):
        problems.append(
            f"{files}: every weight is 0, or is that of a total that is not fitted, so there is nothing to "
            "fit. Raise some, or remove the parts of a total."
        )
    if problems:
        more = [f"There are {len(problems) - _MAX_PROBLEMS:,} more."] if len(problems) > _MAX_PROBLEMS else []
        raise InputError("\n".join([*problems[:_MAX_PROBLEMS], *more]))

    notes = list(found.notes)
    if left_out:
        notes.append(f"{name} does not give {len(left_out)} of the figures, so they are left out: {lacking}.")
    if len(years := sorted({obs.year for obs in used if obs.year})) > 1:
        notes.append(f"The files are of different years ({some(years)}), and are fitted as if of one.")
    return targets, notes


def _several_years(observations: list[Observation], name: str) -> list[str]:
    years = defaultdict(set)
    for obs in observations:
        if obs.year:
            years[obs.file].add(obs.year)
    return [
        f"{file}: it has several years ({some(sorted(each), 8)}), and {name} has no calendar. Pick one with "
        f"{option('year')}, as in {option('year', max(each))}."
        for file, each in years.items()
        if len(each) > 1
    ]


def _error(obs: Observation, column: str, problem: str, kind: type[InputError] = InputError) -> InputError:
    return kind(f"{obs.place}, column {column}: {problem.rstrip('.')}.")


def _experiment(obs: Observation, scenario: Scenario, known: dict[str, dict[str, Any]]) -> str:
    name = "" if obs.experiment.lower() == scenario.name.lower() else obs.experiment
    if name not in known:
        if len(known) > MAX_EXPERIMENTS:
            raise _error(obs, "experiment", f"the limit is {MAX_EXPERIMENTS} experiments. Remove some")
        try:
            known[name] = experiment_changes(scenario, name, folder=(obs.file or Path()).parent)
        except InputError as error:
            raise _error(obs, f"experiment = {name[:60]}", marked(error)) from None
    return name


def _measure(obs: Observation, baseline: Solution) -> Measure:
    name, sex, ages = obs.moment, None if obs.sex == "both" else obs.sex, None
    moments = [moment for moment, value in baseline.moments.items() if math.isfinite(value)]
    profiles = PROFILE_MOMENTS if is_search_model(baseline.scenario) else ()
    if obs.age_from is not None:
        if obs.age_to is None:
            raise _error(
                obs,
                "age",
                "the model has no oldest age, so an open band would count people older than any in a survey. "
                f"Give the survey's last age, as in {obs.age_from}-{max(obs.age_from + 4, 64)}",
                _NotGiven,
            )
        ages = obs.age_from, obs.age_to

    if named_sex := next((each for each in SEXES if each in name.split("_")), None):
        name, sex = (name.removesuffix(f"_{named_sex}"), named_sex) if name.endswith(SEXES) else (name, None)
    full_name = "_".join(str(part) for part in (name, sex, *(ages or ())) if part is not None)
    if ages and name in profiles:
        return Measure(name, sex, ages)
    if full_name in moments:
        return Measure(full_name)

    if name in profiles and not ages:
        column, problem = (
            "moment",
            f"{name} needs an age band. Add one, such as 20-24, in a column headed age",
        )
    elif ages and (name in moments or f"{name}_{sex}" in moments):
        only = f", only {', '.join(profiles)}" if profiles else ""
        column, problem = "age", f"the model does not give {name} by age{only}. Leave the age empty"
        problem += " to set the figure against everyone in the model"
    elif name in moments:
        column, problem = (
            "sex",
            f"the model does not give {name} by sex. Leave the sex empty if it is of both",
        )
    else:
        # A moment that surveys give is no misspelling, and the nearest name would be another thing.
        nearest = "" if name in MOMENTS else f"{suggest(full_name[:60], [*moments, *profiles])} "
        column = f"moment = {name[:60]}"
        problem = f"{baseline.scenario.name} has no such moment. {nearest}abm solve lists them"
    raise _error(obs, column, problem, _NotGiven)


def measure_solution(solution: Solution, measures: Sequence[Measure]) -> np.ndarray:
    if any(measure.ages for measure in measures):
        return measure_point(economy_of(solution.scenario), point_in(solution), measures)
    return np.array([solution.moments.get(measure.moment, np.nan) for measure in measures])


def measure_point(economy: Economy, point: np.ndarray, measures: Sequence[Measure]) -> np.ndarray:
    """Work out a search model's values at a point that need not be an equilibrium."""
    prices, shares = split(point)
    outcome = economy.respond(prices, shares)
    moments: Mapping[str, float] = economy.moments(prices, shares, outcome)
    quarters = max((4 * (measure.ages[1] + 1) for measure in measures if measure.ages), default=0)
    counts = np.zeros((2, quarters, n.COHORT_COUNTS))
    entry = economy.parameters.entry_age
    # The recursion's cost grows with the square of its length, so the years before entry are left out.
    if (lived := quarters - int(4 * min(entry.men, entry.women))) > 0:
        counts[:, :lived] = economy.cohort(shares, outcome.rules, lived)
    counts = by_age(counts, entry)
    return np.array([_in_band(counts, m) if m.ages else moments[m.moment] for m in measures])


def _in_band(counts: np.ndarray, measure: Measure) -> float:
    assert measure.ages is not None
    first, last = measure.ages
    sexes = counts if measure.sex is None else counts[[n.SEXES.index(measure.sex)]]
    return float(profile_moments(sexes[:, 4 * first : 4 * (last + 1)].sum(axis=(0, 1)))[measure.moment])
