"""What testing and treatment aim at, in each quarter.

A baseline meets its coverage, with whatever effort to test and chances of starting and lapsing that takes.
`held_rates.py` has a policy's targets.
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
