"""Which of a life-course policy's keys have no effect, or another than its author may expect."""

import re
from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from abm._support.text import spans
from abm._support.wording import Message, option
from abm.models.life_course.discrepancies import COVERAGE_GAP, MID_YEAR
from abm.models.life_course.history import History
from abm.models.life_course.keys.layering import PACES
from abm.models.life_course.keys.parameters import Country, LifeCourseParameters
from abm.models.life_course.moments import named, share
from abm.models.life_course.moves import STARTS_LATE, TESTS
from abm.models.life_course.setting import Setting, setting_of, undated_setting
from abm.scenario.changes import unused_notes
from abm.scenario.lineage import differing, since_baseline
from abm.scenario.scenario import Scenario
from abm.scenario.schema import Section
from abm.scenario.toml import flatten

_DATED = re.compile(r"(?:starting\.(\d{4})\.)?(.*)")
_OF_TREATMENT = ("treatment.", "transmission.treated")
_NO_PART_IN_HISTORY = ("last_year", "inputs.surveys")
_ABOVE_FLOOR = 0.005


def _year_and_name(key: str) -> tuple[int, str]:
    """The year is 0 for an undated key."""
    year, name = _DATED.fullmatch(key).groups()  # type: ignore[union-attr]
    return int(year or 0), name


def review_policy(base: Scenario, policy: Scenario) -> list[str]:
    return [*unused_notes(policy, unused_keys(base, policy)), *_history_notes(base, policy)]


def unused_keys(base: Scenario, policy: Scenario) -> dict[str, str]:
    """Each key that `policy` changes and that alters nothing while it is in force, with why."""
    p: LifeCourseParameters = policy.parameters
    if list(p.types) != list(base.parameters.types) or p.years[0] != base.parameters.years[0]:
        return {}
    in_force: list[tuple[int, Country]] = [(p.years[0], p)]
    for year, mixture in zip(p.years, p.mixtures(p.years), strict=True):
        if (keys := mixture[0][0]) is not in_force[-1][1]:
            in_force.append((year, keys))
    calendar, dates = setting_of(p).calendar, dict[str, list[int]]()
    for year, name in map(_year_and_name, policy.values()):
        dates.setdefault(name, []).append(year)

    reasons = {}
    for key in differing(base.values(), policy.values()):
        start, name = _year_and_name(key)
        if name.startswith((*PACES, *_NO_PART_IN_HISTORY)) or start > p.last_year:
            continue
        end = min((year for year in dates[name] if year > start), default=p.years.stop)
        earlier = [keys for year, keys in in_force if year < start][-1] if start else base.parameters
        during = calendar[max(start - p.years[0], 0) : end - p.years[0]]
        if name.startswith(_OF_TREATMENT) and not calendar.treated.any():
            reasons[key] = "nobody is treated"
        elif name == "testing.response" and not (during.treated + during.diagnosed).any():
            if not during.given_effort.any():
                reasons[key] = "nobody is tested"
        elif not _has_effect(in_force, name, earlier, range(max(start, p.years[0]), min(end, p.years.stop))):
            reasons[key] = _why_unused(name)
    return reasons


def _has_effect(in_force: list[tuple[int, Country]], name: str, earlier: Country, years: range) -> bool:
    """Whether any of those years would differ if a key kept its earlier value. A key restated counts."""
    path = ["inputs"] if name.startswith("inputs.") else name.split(".")
    old, ends = reduce(_entry, path, earlier), [year for year, _ in in_force[1:]]
    for (first, keys), end in zip(in_force, [*ends, years.stop], strict=True):
        if not (shared := range(max(first, years.start), min(end, years.stop))):
            continue
        if reduce(_entry, path, keys) == old:
            return True
        unlike = undated_setting(keys).years_unlike(undated_setting(_with_entry(keys, path, old)), shared)
        if unlike.any():
            return True
    return False


def _entry(table: Any, name: str) -> Any:
    return getattr(table, name) if isinstance(table, Section) else table[name]


def _with_entry(table: Any, path: list[str], value: Any) -> Any:
    """A copy that is not checked, as the value need not fit with the keys that changed beside it."""
    if not path:
        return value
    changed = {path[0]: _with_entry(_entry(table, path[0]), path[1:], value)}
    return table.model_copy(update=changed) if isinstance(table, Section) else table | changed


def _why_unused(name: str) -> str:
    if name.startswith("prep."):
        return "no PrEP that it bears on is offered; see prep.coverage and prep.product"
    if "circumcised" in name and name.startswith("programme."):
        return "programme.least_circumcised is nowhere above inputs.circumcision"
    return "the other keys and the inputs leave it nothing to change in its years"


def _history_notes(base: Scenario, policy: Scenario) -> list[str]:
    """A note if `policy` meets the coverage of care that `base` has, where a policy would hold its rates."""
    ours, theirs = (flatten(s.parameters.without_policies().model_dump()) for s in (policy, base))
    keys = [key for key in differing(theirs, ours) if not key.startswith(("baseline", *_NO_PART_IN_HISTORY))]
    has_care = {ours["inputs.treatment"], ours["inputs.diagnosis"]} != {"none"}
    if not (keys and has_care) or {"inputs.treatment", "inputs.diagnosis"} & {*keys}:
        return []
    return [
        f"{policy.name} is another history than {base.name}, differing in {', '.join(keys[:5])}"
        f"{', ...' if len(keys) > 5 else ''}. Testing and treatment adjust to meet its coverage, so a "
        "difference in deaths is not a policy's effect, and can have the other sign. For that, say "
        f'kind = "policy" in a file that extends {base.name}.'
    ]


def dating_notes(scenario: Scenario) -> Iterator[str]:
    """Where a dated key comes too late, or replaces a value that an override or another policy gave."""
    p, values = scenario.parameters, scenario.values()
    if late := sorted(int(year) for year in p.starting or () if int(year) > p.last_year):
        yield f"starting.{spans(late)} is after last_year, and changes nothing."
    steps = since_baseline(scenario.lineage)
    writer = {key: at for at, step in enumerate(steps) for key in step.after}
    keys_by_name: dict[str, list[tuple[int, str]]] = {}
    for key in values:
        year, name = _year_and_name(key)
        if year <= p.last_year and not name.startswith(PACES):
            keys_by_name.setdefault(name, []).append((year, key))
    for keys in map(sorted, keys_by_name.values()):
        for (_, old), (year, new) in pairwise(keys):
            if _replaces(old, new, values, writer):
                source = steps[writer[old]].name or f"{option('overrides')}, a grid or a sample"
                yield (
                    Message(
                        f"From {year}, {new} = {_shown(values[new])} replaces {old} = {_shown(values[old])}, "
                        f"which {source} gives. It is a value, and not a change to that one."
                    )
                )


def _replaces(old: str, new: str, values: Mapping[str, Any], writer: Mapping[str, int]) -> bool:
    return old in writer and writer[old] != writer.get(new) and values[old] != values[new]


def _shown(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value).partition("\n")[0][:40]


def care_notes(own: tuple[Setting, History], baseline: tuple[Setting, History]) -> Iterator[str]:
    """Where keys of care overrule each other, or a policy changes nothing. A baseline is given twice."""
    (setting, history), (base, base_history) = own, baseline
    calendar, years = setting.calendar, np.array(setting.years)
    effort, given = history.care[..., TESTS], calendar.given_effort[:, None, None]
    has_cost = calendar.cost_is_given == 1
    is_other = ~np.isclose(effort, given, rtol=1e-9, atol=0).all(axis=(1, 2))
    if (overruled := has_cost & is_other & effort.any(axis=(1, 2))).any():
        yield (
            f"testing.cost is overruled in {spans(years[overruled].tolist())}, where the effort to test is "
            "whatever meets the coverage that a policy asks for."
        )
    if setting is base and (ignored := has_cost & (calendar.least_diagnosed > 0)).any():
        yield (
            f"programme.least_diagnosed changes nothing in {spans(years[ignored].tolist())}, where "
            'testing.cost sets the effort to test. Make that "none", or set the coverage in a policy.'
        )
    yield from _coverage_notes(own, baseline)
    is_same = np.allclose(history.counts, base_history.counts, rtol=1e-12, atol=1e-9)
    if is_same and setting is not base and setting.years_unlike(base).any():
        yield "The policy changes no figure: what it sets is met already, or bears on nobody."


def _coverage_notes(own: tuple[Setting, History], baseline: tuple[Setting, History]) -> Iterator[str]:
    (setting, history), (base, base_history) = own, baseline
    calendar, years, counts = setting.calendar, np.array(setting.years), named(history.counts)
    is_raised = history.care > base_history.care
    for name, count, step in (("treated", "on_treatment", STARTS_LATE), ("diagnosed", "knowing", TESTS)):
        least, given = calendar[f"least_{name}"], calendar[f"{name}_input"]
        reached = share(counts[count].sum(axis=2), counts["infected"].sum(axis=2))
        if (asked := least > 0).any() and (reached[asked] > least[asked, None] + _ABOVE_FLOOR).all():
            is_below_input = (least[:, None, None] <= given)[asked].all()
            if is_below_input or (setting is not base and not is_raised[asked, ..., step].any()):
                yield f"programme.least_{name} changes nothing: the coverage is above it in all its years."
        wanted, before = calendar[name][:, MID_YEAR], base.calendar[name][:, MID_YEAR]
        is_held = setting.care_targets[name][:, MID_YEAR] == 0
        gap = np.where(is_held & ~np.isclose(wanted, before), wanted - reached, 0)
        gap = np.where(wanted > before, gap, np.abs(gap))
        if (far := (gap > COVERAGE_GAP).any(axis=1)).any():
            yield (
                f"The share {name} is up to {100 * np.nanmax(gap):.1f} points from what the policy asks, in "
                f"{spans(years[far].tolist())}. Its rates would meet that without its other keys."
            )
