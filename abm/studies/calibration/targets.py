"""The file of figures to fit: a row for each, checked against what the model can measure."""

import math
from pathlib import Path
from typing import Any, NamedTuple

from abm.errors import InputError
from abm.models.search.ages import PROFILE_MOMENTS
from abm.models.search.names import SEXES
from abm.models.search.solver import is_search_model
from abm.models.solution import Solution
from abm.results.units import is_share
from abm.scenario.csv_table import Row, read_table
from abm.scenario.scenario import Scenario
from abm.scenario.text import suggest
from abm.studies.calibration.experiments import experiment_changes
from abm.studies.calibration.measures import Measure

MOST_TARGETS = 1_000
MOST_EXPERIMENTS = 20
SHARE_TOLERANCE = 0.01
RELATIVE_TOLERANCE = 0.05

_REQUIRED = {"moment": ["indicator", "statistic", "measure"], "value": ["target", "estimate"]}
_OPTIONAL = {
    "sex": ["gender"],
    "age": ["ages", "age band", "age group", "age range"],
    "age_from": [],
    "age_to": [],
    "standard_error": ["se", "std error", "std err", "standard errors"],
    "weight": [],
    "experiment": ["scenario", "policy"],
}
_PREVALENCE = ("prevalence", "hiv_prevalence")
_NO_EXPERIMENT = ("baseline", "benchmark", "none")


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


def read_targets(path: Path, baseline: Solution, original: Scenario) -> Targets:
    """`baseline` shows which moments there are. `original` is its scenario before any override."""
    rows = read_table(path, required=_REQUIRED, optional=_OPTIONAL)
    if len(rows) > MOST_TARGETS:
        raise InputError(f"{path}: {len(rows):,} targets, and the limit is {MOST_TARGETS:,}. Remove some.")
    targets = Targets([], {"": {}})
    lines: dict[tuple[str, Measure], int] = {}
    for row in rows:
        experiment, measure = _experiment(row, original, targets.experiments), _measure(row, baseline)
        if (first := lines.setdefault((experiment, measure), row.line)) != row.line:
            raise row.error("moment", f"line {first} has the same target. Keep one, or give their mean")
        weight = row.number("weight", least=0, most=1e12) if row.has("weight") else 1.0
        targets.rows.append(Target(experiment, measure, *_figures(row, measure), weight))
    if not any(target.weight for target in targets.rows):
        raise InputError(f"{path}: every weight is 0, so there is nothing to fit. Raise some.")
    return targets


def _experiment(row: Row, scenario: Scenario, known: dict[str, dict[str, Any]]) -> str:
    name = row.text("experiment")
    if not row.has("experiment") or name.lower() in (*_NO_EXPERIMENT, scenario.name.lower()):
        return ""
    if name not in known:
        if len(known) > MOST_EXPERIMENTS:
            raise row.error("experiment", f"the limit is {MOST_EXPERIMENTS} experiments. Remove some")
        try:
            known[name] = experiment_changes(scenario, name, folder=row.path.parent)
        except InputError as error:
            raise row.error("experiment", str(error)) from None
    return name


def _ages(row: Row) -> tuple[int, int] | None:
    if row.has("age_from") or row.has("age_to"):
        first, last = row.ages("age_from"), row.ages("age_to")
        if row.has("age") or not (first and last and first.first == first.last and last.first == last.last):
            raise row.error("age_from", "give one age each as age_from and age_to, or else a band as age")
        if first.first > last.first:
            raise row.error("age_from", "it must not be above age_to")
        return first.first, last.first
    band = row.ages("age")
    if band is None:
        return None
    if band.last is None:
        raise row.error(
            "age",
            "the model has no oldest age, so an open band would count people older than any in a survey. "
            f"Give the survey's last age, as in {band.first}-{max(band.first + 4, 64)}",
        )
    return band.first, band.last


def _measure(row: Row, baseline: Solution) -> Measure:
    name, sex, ages = row.word("moment"), row.sex("sex"), _ages(row)
    name = "hiv" if name in _PREVALENCE else name
    moments = [moment for moment, value in baseline.moments.items() if math.isfinite(value)]
    profiles = PROFILE_MOMENTS if is_search_model(baseline.scenario) else ()
    if not name:
        raise row.error("moment", "name the moment, such as hiv. Every row needs its own")

    if named_sex := next((each for each in SEXES if each in name.split("_")), None):
        if row.has("sex") and sex != named_sex:
            raise row.error("sex", f"the moment {name} is for {named_sex}. Change one of the two")
        name, sex = (name.removesuffix(f"_{named_sex}"), named_sex) if name.endswith(SEXES) else (name, None)
    full_name = "_".join(str(part) for part in (name, sex, *(ages or ())) if part is not None)
    if ages and name in profiles:
        return Measure(name, sex, ages)
    if full_name in moments:
        return Measure(full_name)

    if name in profiles and not ages:
        raise row.error("moment", "it needs an age band. Add one, such as 20-24, in a column headed age")
    if ages and (name in moments or f"{name}_{sex}" in moments):
        raise row.error(
            "age" if row.has("age") else "age_from",
            f"the model does not give {name} by age"
            f"{', only ' + ', '.join(profiles) if profiles else ''}. Leave the age empty",
        )
    if name in moments:
        raise row.error("sex", f"the model does not give {name} by sex. Leave the sex empty")
    raise row.error(
        "moment",
        f"{baseline.scenario.name} has no such moment. {suggest(full_name[:60], [*moments, *profiles])} "
        "abm solve lists them",
    )


def _figures(row: Row, measure: Measure) -> tuple[float, float | None]:
    """The value and its standard error."""
    as_share = is_share(measure.moment)
    value = row.share("value") if as_share else row.number("value", least=-1e15, most=1e15)
    if not row.has("standard_error"):
        if not as_share and abs(value) < 1e-12:
            raise row.error("value", "a target of 0 has no scale to judge a gap by. Give it a standard_error")
        return value, None

    error = row.share("standard_error") if as_share else row.number("standard_error")
    if error < 1e-12:
        raise row.error("standard_error", "it must be above 0. Give a small one, or leave it empty")
    if as_share and _is_percent(row, "value") and not _is_percent(row, "standard_error"):
        raise row.error(
            "standard_error",
            f"the value is in percent, and this could be too. Write {error:g}% or {100 * error:g}%, "
            "whichever you mean",
        )
    if as_share and error > 0.5:
        raise row.error(
            "standard_error", f"a share's cannot exceed 0.5. If you mean {error:g} points, write {error:g}%"
        )
    return value, error


def _is_percent(row: Row, column: str) -> bool:
    return row.text(column).endswith("%") or row.share(column) != row.number(column)
