"""A policy lives with its baseline's rates of care, except for what it sets itself.

Its keys of coverage are first turned into rates, by living the baseline's history with those keys alone:

- a coverage, by an input or `programme.treatment_scale`, is met while it differs from the baseline's, and in
  the year in which it returns to it;
- a least coverage raises the rates wherever they would fall short of it.

The whole policy then holds these rates, so that care does not offset what its other keys do. `testing.cost`,
`treatment.lapse` and `treatment.early_from` change the one rate that each is about.
"""

from typing import Any

import numpy as np

from abm.models.life_course import moves as m
from abm.models.life_course.care_targets import CareTargets, own_coverage
from abm.models.life_course.history import live_history
from abm.models.life_course.setting import Setting

_COVERAGE = ("treated", "diagnosed", "treated_input", "diagnosed_input", "least_treated", "least_diagnosed")


def holding_rates(own: Setting, base: Setting, rates: np.ndarray) -> Setting:
    """`own` with a policy's targets. `rates` are those that `base` solved, by (year, quarter, sex, step)."""
    calendar = base.calendar.copy()
    for name in (*_COVERAGE, "entrant_statuses"):
        calendar[name] = own.calendar[name]
    # With testing.cost = "none" a policy gives up the baseline's cost for its coverage.
    drops_cost = own.calendar.cost_is_given < calendar.cost_is_given
    for name in ("cost_is_given", "given_effort"):
        calendar[name][drops_cost] = own.calendar[name][drops_cost]
    covered = base._replace(calendar=calendar)
    if not covered.years_unlike(base).any():
        return _from_first_change(own, base, _other_targets(own, base, rates))
    covered = _from_first_change(covered, base, _coverage_targets(calendar, base.calendar, rates))
    if not own.years_unlike(covered).any():
        return covered
    targets = _other_targets(own, covered, live_history(covered)[0].care)
    return _from_first_change(own, covered, targets)


def _from_first_change(own: Setting, base: Setting, targets: CareTargets) -> Setting:
    """Until then it has the very targets of `base`, and so its history to the last bit."""
    begun, mixed = np.logical_or.accumulate(own.years_unlike(base)), base.care_targets.copy()
    mixed[begun] = targets[begun]
    return own._replace(care_targets=mixed)


def _just_rates(calendar: Any, rates: np.ndarray) -> CareTargets:
    targets = own_coverage(calendar)
    targets.diagnosed = targets.treated = targets.given_effort = 0
    targets.coverage_weight = targets.holds_lapse = 1
    targets.least_rates = rates
    return targets


def _coverage_targets(own: Any, base: Any, rates: np.ndarray) -> CareTargets:
    """For a calendar that differs from `base` in coverage alone."""
    targets = _just_rates(own, rates)
    sets_treated, targets.treated = _coverage_set("treated", own, base)
    targets.holds_lapse = ~sets_treated
    for step in (m.LAPSES, m.STARTS_EARLY, m.STARTS_LATE, m.STARTS_ILL):
        targets.least_rates[sets_treated, step] = 0

    sets_diagnosed, targets.diagnosed = _coverage_set("diagnosed", own, base)
    drops_cost, free = _exceeds(base.cost_is_given, own.cost_is_given), own_coverage(own)
    for name in ("diagnosed", "coverage_weight", "given_effort"):
        targets[name][drops_cost] = free[name][drops_cost]
    targets.least_rates[sets_diagnosed | drops_cost[:, None, None], m.TESTS] = 0
    return targets


def _other_targets(own: Setting, base: Setting, rates: np.ndarray) -> CareTargets:
    """For a setting that has the coverage of `base`."""
    targets, ours, theirs = _just_rates(own.calendar, rates), own.calendar, base.calendar
    held = targets.least_rates
    lapse, base_lapse = (
        np.array([year.lapse for year in each.primitives])[:, None, None] for each in (own, base)
    )
    held[..., m.LAPSES] = np.clip(np.maximum(held[..., m.LAPSES], base_lapse) + (lapse - base_lapse), 0, 1)
    widening = (ours.early_start / theirs.early_start)[:, None, None]
    held[..., m.STARTS_EARLY] = np.minimum(held[..., m.STARTS_EARLY] * widening, 1)

    sets_cost = _exceeds(ours.cost_is_given, theirs.cost_is_given)
    sets_cost |= ~np.isclose(ours.given_effort, theirs.given_effort, rtol=1e-12, atol=0)
    new, old = own_coverage(ours), own_coverage(theirs)
    solved = (held[..., m.TESTS] - old.given_effort) / np.where(old.coverage_weight, old.coverage_weight, 1)
    held[sets_cost, ..., m.TESTS] = (new.coverage_weight * solved + new.given_effort)[sets_cost]
    # A coverage of diagnosis that the policy asks for outranks its cost of a test.
    is_asked = sets_cost[:, None, None] & (base.care_targets.least_rates.any(axis=-1))
    targets.diagnosed = np.where(is_asked, base.care_targets.diagnosed, 0)
    return targets


def _coverage_set(name: str, own: Any, base: Any) -> tuple[np.ndarray, np.ndarray]:
    """Where a policy sets that coverage outright; and the coverage there, or else the least that it asks."""
    level, given, least = (own[each] for each in (name, f"{name}_input", f"least_{name}"))
    differs = _exceeds(given, base[f"{name}_input"]) | _exceeds(base[f"{name}_input"], given)
    by_year = (differs | _exceeds(base[name], level)).any(axis=1, keepdims=True)
    by_year[1:] |= by_year[:-1].copy()
    floor = np.where(_exceeds(least, base[f"least_{name}"]), least, 0)[:, None, None]
    is_set = np.broadcast_to(by_year, level.shape)
    return is_set, np.where(is_set | _exceeds(level, base[name]), level, floor)


def _exceeds(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """By more than the rounding that a gradual change leaves in the keys beside it."""
    return values > others + 1e-12
