"""From the picked entries to observations, each given once."""

from collections import defaultdict
from collections.abc import Sequence

from abm._support.wording import option
from abm.data.surveys.findings import Findings, some
from abm.data.surveys.harmonising.consistency import find_conflicts
from abm.data.surveys.harmonising.denominators import SHARES_OF_GROUPS, to_own_denominators
from abm.data.surveys.harmonising.duplicates import find_carried_over, find_totals, without_fitting
from abm.data.surveys.harmonising.marital_status import with_cohabiting
from abm.data.surveys.harmonising.units import COUNTS, Unit
from abm.data.surveys.harmonising.values import (
    binomial_standard_error,
    sample_size_of,
    standard_error_of,
    value_of,
)
from abm.data.surveys.observations import Observation
from abm.data.surveys.parsing import vocabulary as v
from abm.data.surveys.parsing.entries import Entry
from abm.errors import InputError

NO_EXPERIMENT = ("baseline", "benchmark", "none")
_WHERE = ("country", "place", "region", "experiment")
_FITTED = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_LIKE_A_SAMPLE = 50
_COMPANIONS = {"art_coverage", "living_together", *SHARES_OF_GROUPS}

Faults = dict[Entry, list[InputError]]


def join_bounds(entries: list[Entry], findings: Findings) -> list[Entry]:
    """Join each row that is the bound or the error of another row to that row."""

    def key(entry: Entry) -> object:
        return entry.label[:4], entry.label.denominator, entry.source, entry.texts(*_WHERE)

    values = [entry for entry in entries if not entry.label.part]
    if len(values) < len(entries):
        owners = {key(entry): entry for entry in values}
        for entry in entries:
            if entry.label.part and key(entry) in owners:
                owners[key(entry)].parts.setdefault(entry.label.part, entry.cell)
            elif entry.label.part:
                findings.skip("counts and bounds with no value", some(entry.texts("moment", "group")))
    return values


def assemble(
    picked: list[Entry],
    entries: list[Entry],
    units: dict[Entry, Unit],
    beside: Sequence[Observation],
    findings: Findings,
) -> list[Observation]:
    """The observations of the `picked` among `entries`. The others, or those `beside`, may convert them."""
    measured, faults = _measure(picked, units, findings)
    wanted = set(picked)
    others = [entry for entry in entries if entry not in wanted and entry.label.moment in _COMPANIONS]
    context = measured | _measure(others, units, Findings(findings.path))[0]
    converted = to_own_denominators(with_cohabiting(measured, context, findings), context, beside, findings)
    distinct = _each_once(converted, faults, findings)
    _report_faults(faults, len(distinct), findings)
    origins = _with_discordance(distinct, findings)
    observations = list(origins)
    # A weight or a `fitted` of the user's own is respected.
    free = {obs for obs, entry in origins.items() if not _is_chosen(entry)}
    if repeats := free & find_carried_over(
        f for f in observations if not origins[f].texts("survey", "source")
    ):
        years = some(sorted(obs.year or 0 for obs in repeats))
        findings.note(
            f"figures of {years} repeat a neighbouring year's, as one survey would. They are not fitted"
        )
    if totals := free & find_totals([obs for obs in observations if obs not in repeats]):
        which = some(f"{obs.moment} of {obs.people}" for obs in observations if obs in totals)
        findings.note(f"a total beside its own parts is reported but not fitted: {which}")
    suspect: set[Observation] = set()
    for conflict in find_conflicts(observations, across_sources=False):
        dropped = {obs for obs in conflict.suspect & free if not obs.is_typed}
        findings.note(conflict.text + (". Those are reported but not fitted" if dropped else ""))
        suspect |= dropped
    weights = [obs.weight for obs in observations if obs.weight not in (0, 1)]
    if weights and all(weight >= _LIKE_A_SAMPLE and weight.is_integer() for weight in weights):
        findings.note(
            f"a weight of {weights[0]:g} makes a tolerance {weights[0] ** 0.5:.0f} times smaller. If these "
            "are sample sizes, head the column n: a sample size gives a standard error, and is no weight"
        )
    return without_fitting(observations, repeats | totals | suspect)


def _measure(
    entries: list[Entry], units: dict[Entry, Unit], findings: Findings
) -> tuple[dict[Entry, Observation], Faults]:
    observations, faults = {}, {}
    for entry in entries:
        try:
            obs = _observation(entry, units[entry], findings)
        except InputError as error:
            faults[entry] = [*entry.problems, error]
            continue
        if obs and not entry.problems:
            observations[entry] = obs
        elif entry.problems and entry.cell.has_number and units[entry].per != COUNTS:
            faults[entry] = entry.problems
    return observations, faults


def _each_once(
    observations: dict[Entry, Observation], faults: Faults, findings: Findings
) -> dict[Observation, Entry]:
    """Of observations for the same target, one is kept if they agree, and none if they do not."""
    found: dict[object, tuple[Observation, Entry]] = {}
    disputed = set()
    for entry, obs in observations.items():
        first, origin = found.setdefault((*obs[:5], obs.source, obs.experiment), (obs, entry))
        if origin is entry:
            continue
        if first.value != obs.value:
            disputed.add(first)
        # Treatment given as a share of both the infected and the diagnosed differs by rounding.
        if origin.label.denominator != entry.label.denominator and abs(first.value - obs.value) < 0.01:
            disputed.discard(first)
        elif first in disputed or entry.is_typed:
            faults[entry] = [_duplicate(entry, origin, is_equal=first.value == obs.value)]
            continue
        findings.skip("figures given twice", f"line {entry.cell.row.line}")
    return {obs: entry for obs, entry in found.values() if obs not in disputed}


def _report_faults(faults: Faults, sound: int, findings: Findings) -> None:
    """A few faulty rows are skipped. Many show that the file is misunderstood, and so it is refused."""
    rows = {(id(entry.table), entry.cell.row.line) for entry in faults}
    are_few = 2 * len(faults) <= sound and (len(rows) == 1 or 10 * len(faults) <= sound)
    errors = [error for own in faults.values() for error in own]
    if are_few and not any(entry.is_typed for entry in faults):
        findings.skip_faulty(errors)
    else:
        for error in errors:
            findings.problem(error)


def _is_chosen(entry: Entry) -> bool:
    return bool(entry.texts("fitted") or (entry.table.is_own and entry.texts("weight")))


def _observation(entry: Entry, unit: Unit, findings: Findings) -> Observation | None:
    cell, row, (moment, sex, ages, year, *_) = entry.cell, entry.cell.row, entry.label
    if not cell.has_number:
        findings.skip("cells with no exact figure", cell.text)
        return None
    if unit.per == COUNTS:
        findings.skip("counts", some(entry.texts("moment")) or cell.column.heading)
        return None
    if not moment and not entry.problems:
        findings.problem(
            f"it does not say what its figures measure. Give one {option('moment')}, such as hiv, incidence "
            "or art_coverage, or add a column headed moment"
        )
    if not moment:
        return None
    value = value_of(entry, unit)
    error = standard_error_of(entry, value, unit, findings)
    if unit.note:
        findings.note(unit.note)
    weight, is_fitted = 1.0, True
    for column in entry.table.having("weight", "fitted"):
        if row.has(column.key) and column.role == "weight":
            weight = _weight(entry, column.key, findings)
        elif row.has(column.key):
            if row.word(column.key) not in _FITTED:
                raise row.error(column.key, "write true or false")
            is_fitted = _FITTED[row.word(column.key)]
    experiment = "".join(entry.texts("experiment"))
    if moment == "never_married":
        moment, value = "ever_married", round(1 - value, 15)
    return Observation(
        moment,
        year,
        sex or "both",
        ages.first if ages else None,
        ages.last if ages else None,
        value,
        error,
        entry.source,
        fitted=is_fitted,
        weight=weight,
        experiment="" if experiment.lower() in NO_EXPERIMENT else experiment,
        place=f"{row.path}, line {row.line}",
        is_typed=entry.is_typed,
        file=findings.path,
        denominator=entry.label.denominator or "",
    )


def _weight(entry: Entry, key: str, findings: Findings) -> float:
    weight = entry.cell.row.number(key, least=0, most=1e12)
    if weight != 1 and not entry.table.is_own:
        findings.note(
            "its column weight multiplies each squared gap in a fit. If it means something else, remove it"
        )
    return weight


def _duplicate(entry: Entry, first: Entry, *, is_equal: bool) -> InputError:
    row, other = entry.cell.row, first.cell.row
    if row is other:
        twin, remedy = f"column {first.cell.column.heading}", "Keep one"
    else:
        twin = f"line {other.line}" + ("" if entry.table is first.table else f" of {other.path}")
        differing = [
            column.heading
            for column in (entry.table.columns if entry.table is first.table else ())
            if column.role in (None, "remark")
            and column.heading
            and row.text(column.key) != other.text(column.key)
        ]
        remedy = f"They differ in {some(differing)}. " if differing else ""
        remedy += "Keep one, or tell them apart in a column headed year, sex, age or survey"
    unused = "" if is_equal else ". Until then neither is used"
    return entry.cell.error(f"{twin} has the same target. {remedy}{unused}")


def _with_discordance(origins: dict[Observation, Entry], findings: Findings) -> dict[Observation, Entry]:
    """Shares of all couples by who has HIV become the share of affected couples in which only one has."""
    kept, couples = {}, defaultdict(dict)  # type: ignore[var-annotated]
    for obs, entry in origins.items():
        if obs.moment in v.COUPLES.values():
            couples[obs.year, obs.source, obs.people][obs.moment] = obs
        else:
            kept[obs] = entry
    for shares in couples.values():
        affected = sum(obs.value for obs in shares.values())
        if len(shares) < len(v.COUPLES) or not affected:
            findings.skip("other indicators", "an incomplete table of couples")
            continue
        both = shares["couples_both"]
        value, size = 1 - both.value / affected, sample_size_of(origins[both], both.value, findings)
        error = binomial_standard_error(value, size * affected) if size else None
        kept[both._replace(moment="discordant", value=value, standard_error=error)] = origins[both]
    return kept
