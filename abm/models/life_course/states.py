"""Names for the positions in the life-course model's arrays.

People who cannot change into one another within a year share a *stratum*: a group, a permanent type and an
age, numbered `(group * types + type) * AGES + age - YOUNGEST`. Within a stratum, a *state* is a person's own
status together with their spouse's, or with being single.
"""

import numpy as np

from abm.compiling import bare_helper
from abm.models.search.names import MARKETS, MARRIAGE, MEN, PROTECTED, UNPROTECTED, WOMEN

YOUNGEST, OLDEST = 15, 79
AGES = OLDEST - YOUNGEST + 1

UNCIRCUMCISED_MEN, CIRCUMCISED_MEN, ALL_WOMEN = range(3)
GROUPS = 3

MARKET_COUNT = len(MARKETS)
CASUAL_MARKETS = (PROTECTED, UNPROTECTED)
NO_CASUAL_PARTNER = MARRIAGE
"""PrEP's rules are by casual market, and then for everyone else."""

STATUSES = ("healthy", "acute", "early", "late", "early_diagnosed", "late_diagnosed", "treated", "ill")
HEALTHY, ACUTE, EARLY, LATE, EARLY_DIAGNOSED, LATE_DIAGNOSED, TREATED, ILL = range(8)
STATUS_COUNT = len(STATUSES)
# These two hold people only within a quarter: the just infected, and those about to be given a spouse.
NEWLY_INFECTED, ENGAGED = 8, 9
SINGLE = 10
_PARTNERS = SINGLE + 1
DEAD_OF_AIDS, DEAD_OTHERWISE = (NEWLY_INFECTED + 1) * _PARTNERS, (NEWLY_INFECTED + 1) * _PARTNERS + 1
STATES = DEAD_OTHERWISE + 1

KNOWLEDGE = ("unaware", "diagnosed", "treated")
UNAWARE, KNOWS, ON_TREATMENT = range(3)
KNOWLEDGE_OF = np.array([UNAWARE] * 4 + [KNOWS] * 2 + [ON_TREATMENT])
"""By status. The ill choose nothing, so they need none."""
UNMARRIED, MARRIED = range(2)
CELLS = 2 * len(KNOWLEDGE)
"""What people see of themselves besides their stratum: whether they are married, and what they know."""


@bare_helper
def state_of(own: int, partner: int) -> int:
    return own * _PARTNERS + partner


@bare_helper
def partner_at(statuses: np.ndarray, at: int) -> int:
    """Each of `statuses` for a spouse, and then `SINGLE`."""
    return statuses[at] if at < statuses.size else SINGLE


@bare_helper
def knowledge_count_of(statuses: np.ndarray) -> int:
    """Everyone is unaware until there is testing."""
    return len(KNOWLEDGE) if statuses.size == STATUS_COUNT else 1


@bare_helper
def cell_of(married: int, knowledge: int) -> int:
    return married * len(KNOWLEDGE) + knowledge


@bare_helper
def sex_of(kind: int, kinds: int) -> int:
    """A kind is a group and a type: `group * types + type`."""
    return WOMEN if kind * GROUPS // kinds == ALL_WOMEN else MEN
