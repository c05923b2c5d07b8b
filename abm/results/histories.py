"""A life-course history by calendar year, sex and age."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from abm.models.life_course.moments import age_columns
from abm.models.life_course.states import YOUNGEST
from abm.models.search.names import SEXES

if TYPE_CHECKING:
    from abm.models.life_course.solver import Solved


def age_table(solved: "Solved") -> pd.DataFrame:
    """The solver's, in the nation's numbers."""
    columns = age_columns(solved.history.counts)
    year, sex, age = np.indices(columns["people"].shape).reshape(3, -1)
    year, age = year + solved.setting.years[0], age + YOUNGEST
    keys = {"year": year, "sex": np.array(SEXES)[sex], "age": age, "birth_year": year - age}
    return pd.DataFrame(keys | {name: values.ravel() for name, values in columns.items()})
