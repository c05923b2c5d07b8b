"""The solver's own age profiles."""

import numpy as np
import pandas as pd

from abm.errors import InputError
from abm.models.search.ages import profile_moments
from abm.models.search.names import SEXES
from abm.models.search.views import expected_by_age
from abm.models.solution import Solution
from abm.models.solving import Overrides, ScenarioLike, load_scenario, solve
from abm.registry import MODELS

_YOUNGEST, _OLDEST = 15, 79


def age_profile(scenario: ScenarioLike, *, overrides: Overrides = None, branch: str = "low") -> pd.DataFrame:
    """sex, age, hiv, single and ever_married, as in a run's ages/ table but with no sampling noise."""
    if MODELS[(loaded := load_scenario(scenario, overrides=overrides)).model].has_calendar:
        raise InputError(
            f"{loaded.name} has an age profile for each calendar year. They are in abm.path(...).ages."
        )
    return profile_of(solve(scenario, overrides=overrides, branch=branch))


def profile_of(solution: Solution) -> pd.DataFrame:
    counts = expected_by_age(solution, oldest=_OLDEST)
    by_year = counts.reshape(2, _OLDEST + 1, 4, -1).sum(axis=2)[:, _YOUNGEST:]
    sex, age = np.indices(by_year.shape[:2]).reshape(2, -1)
    moments = {name: values.ravel() for name, values in profile_moments(by_year).items()}
    return pd.DataFrame({"sex": np.array(SEXES)[sex], "age": age + _YOUNGEST} | moments)
