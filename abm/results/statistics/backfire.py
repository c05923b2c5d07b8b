"""What a backfire is: harm worth mentioning that the policy would not do with behaviour frozen."""

import math
from collections.abc import Iterable, Mapping

PREVALENCES = {"hiv": "overall", "hiv_men": "among men", "hiv_women": "among women"}
# In a history, prevalence also rises when the infected live longer, so harm is measured in infections.
INFECTIONS = {"total_infections": "over all years"}
MIN_RISE = 1e-6
"""A smaller rise is the solver's rounding."""
MIN_HARM = 0.005
"""The least rise that is worth mentioning, as a share of the figure without the policy."""


def measures_of_harm(moments: Iterable[str]) -> Mapping[str, str]:
    """Those of a model's `moments` that a policy is judged by, each with whom or when it describes."""
    known = set(moments)
    judged = INFECTIONS if INFECTIONS.keys() <= known else PREVALENCES
    return {name: where for name, where in judged.items() if name in known}


def rises(value: float, baseline: float) -> bool:
    return bool(value > baseline + MIN_RISE * max(baseline, 1))


def is_harm(value: float, baseline: float) -> bool:
    return rises(value, baseline) and bool(value > baseline * (1 + MIN_HARM))


def is_backfire(value: float, baseline: float, frozen: float) -> bool:
    """Whether `value` is harm that comes from people's response. It is not known to be if `frozen` is NaN."""
    return not math.isnan(frozen) and not is_harm(frozen, baseline) and is_harm(value, max(baseline, frozen))
