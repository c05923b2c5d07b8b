"""What testing and treatment aim at, in each quarter.

A baseline meets its coverage, with whatever effort to test and chances of starting and lapsing that takes.
A policy lives with those same rates, except for what it sets itself:

- a coverage, by an input or `programme.treatment_scale`, is met while it differs from the baseline's, and in
  the year in which it returns to it;
- a least coverage raises the rates wherever they would fall short of it;
- `testing.cost`, `treatment.lapse` and `treatment.early_from` change the one rate that each is about.
"""

from typing import Any

import numpy as np

from abm.models.life_course import moves as m
from abm.models.life_course.records import records_of

CareTargets = Any
"""A record for each year, as `own_coverage` makes them."""


def own_coverage(calendar: Any) -> CareTargets:
    """The targets of a baseline. Each field is by (quarter, sex)."""
    zeros = np.zeros_like(calendar.treated)
    return records_of(
        len(calendar),
        diagnosed=np.maximum(calendar.diagnosed, calendar.treated),
        treated=calendar.treated,
        # The effort to test is this weight on what meets `diagnosed`, plus the effort that is given.
        coverage_weight=zeros + 1 - calendar.cost_is_given[:, None, None],
        given_effort=zeros + calendar.given_effort[:, None, None],
        holds_lapse=zeros,  # 1 where `treated` is a floor, so that nobody is made to stop
        least_rates=np.zeros((*zeros.shape, m.CARE_STEPS)),  # also by step of care
    )


def holding_rates(own: Any, base: Any, rates: np.ndarray, lapses: np.ndarray) -> CareTargets:
    """The targets of a policy whose calendar is `own`, and its baseline's `base`.

    `rates` are the baseline's solved ones, by (year, quarter, sex, step). `lapses` holds `treatment.lapse` by
    year, in the policy and then in the baseline.
    """
    targets, held = own_coverage(own), rates.copy()
    lapse, base_lapse = lapses[:, :, None, None]
    held[..., m.LAPSES] = np.clip(np.maximum(held[..., m.LAPSES], base_lapse) + (lapse - base_lapse), 0, 1)
    widening = (own.early_start / base.early_start)[:, None, None]
    held[..., m.STARTS_EARLY] = np.minimum(held[..., m.STARTS_EARLY] * widening, 1)

    sets_treated, targets.treated = _coverage_set("treated", own, base)
    targets.holds_lapse = ~sets_treated
    held[..., [m.LAPSES, m.STARTS_EARLY, m.STARTS_LATE, m.STARTS_ILL]] *= ~sets_treated[..., None]

    sets_diagnosed, floor = _coverage_set("diagnosed", own, base)
    weight, base_weight = targets.coverage_weight, own_coverage(base).coverage_weight
    solved = (held[..., m.TESTS] - base.given_effort[:, None, None]) / np.where(base_weight, base_weight, 1)
    # With testing.cost = "none" a policy gives up the baseline's cost for its coverage.
    drops_cost = _exceeds(weight, base_weight)
    held[..., m.TESTS] = (weight * solved + targets.given_effort) * ~(sets_diagnosed | drops_cost)
    targets.diagnosed = np.where(drops_cost, own.diagnosed, floor)
    targets.coverage_weight = np.where(drops_cost, weight, 1)
    targets.given_effort *= drops_cost
    targets.least_rates = held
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
