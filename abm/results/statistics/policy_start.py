"""The year in which a life-course policy starts."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from abm.models.draws_file import DRAW
from abm.scenario.scenario import Scenario

_COMPARED_COLUMNS = (
    *("people", "infected", "infections", "aids_deaths", "art_coverage", "diagnosed"),
    *("protected_matches", "unprotected_matches", "weddings", "tests", "prep_years", "circumcisions"),
)


def policy_start_year(
    base: Scenario, policy: Scenario, base_years: pd.DataFrame, policy_years: Iterable[pd.DataFrame]
) -> int | None:
    """The first year in which two scenarios differ.

    It is that of the first `starting` section in which they do, unless the solver's years differ sooner.

    It is None if they never differ in the years that both live.
    """
    ours, theirs = (scenario.tree().get("starting", {}) for scenario in (policy, base))
    found = [int(year) for year in ours | theirs if ours.get(year) != theirs.get(year)]
    found += filter(None, (first_differing_year(years, base_years) for years in policy_years))
    last = min(scenario.parameters.last_year for scenario in (policy, base))
    return min((year for year in found if year <= last), default=None)


def first_differing_year(years: pd.DataFrame, other_years: pd.DataFrame) -> int | None:
    """The first year in which two of the solver's tables differ; with draws, in any of them."""
    keys = [DRAW, "year"] if DRAW in years else ["year"]
    one, other = (rows.set_index(keys)[list(_COMPARED_COLUMNS)] for rows in (years, other_years))
    one, other = one.align(other, "inner")
    is_same = np.isclose(one, other, rtol=1e-9, atol=0, equal_nan=True).all(axis=1)
    return None if is_same.all() else int(one.index.get_level_values("year")[~is_same].min())
