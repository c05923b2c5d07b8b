"""The solver's own age profiles."""

import numpy as np
import pandas as pd

from abm.errors import InputError
from abm.models.search.ages import profile_moments
from abm.models.search.names import SEXES
from abm.models.search.views import expected_by_age
from abm.models.solution import Solution
from abm.models.solving import Overrides, ScenarioLike, load_scenario, solve
from abm.scenario.registry import MODELS

_YOUNGEST, _OLDEST = 15, 79


def age_profile(scenario: ScenarioLike, *, overrides: Overrides = None, branch: str = "low") -> pd.DataFrame:
    """Give a search model's prevalence and marriage by age, from the solver and so with no sampling noise.

    Args:
        scenario: A shipped scenario's name, a TOML file, a saved policy table, `BASE+POLICY`, or a `Scenario`
            or `Solution`. A life-course scenario has its profiles in `abm.path(...).ages` instead.
        overrides: Values to change first, by dotted key, as in `{"per_quarter.divorce": 0.02}`.
        branch: Which stable endemic equilibrium to take if there are several: that of `"low"` or `"high"`
            prevalence.

    Returns:
        A row for each `sex` and `age` from 15 to 79, with the shares `hiv`, `single` and `ever_married`, as
            in a run's ages table.

    Example:
        >>> profile = abm.age_profile("malawi-2010")
        >>> profile.pivot(index="age", columns="sex", values="hiv").shape
        (65, 2)
    """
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
