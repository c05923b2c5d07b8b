"""Life years in a society that couples leave alive, at the marriage horizon.

Person-years then fall with every lasting marriage, so they cannot count lives. Deaths can: other deaths come
at one rate at every age, so each death beyond that rate costs a known stream of later person-years, whether
or not they would have been lived within the model.
"""

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz


def years_lost_to_aids(rows: pd.DataFrame, death_per_quarter: float) -> pd.Series:
    """For each row of a years table, the person-years of that year which AIDS deaths so far have taken."""
    # In the belief model, which alone has a horizon, `aids_deaths` has every death with symptoms.
    would_die_anyway = death_per_quarter * 4 * rows["person_years"] * rows["symptomatic"].fillna(0)
    excess = rows.assign(excess=rows["aids_deaths"] - would_die_anyway)
    wide = excess.pivot(index=["scenario", "seed"], columns="year", values="excess")
    wide = wide.reindex(columns=range(rows["year"].min(), rows["year"].max() + 1)).fillna(0.0)

    # A death falls in any quarter of its year alike, and is missed from the next quarter on.
    years_on, quarter, death = np.ix_(range(wide.shape[1]), range(4), range(4))
    later = 4 * years_on + quarter - death
    missed = np.where(later > 0, (1 - death_per_quarter) ** np.maximum(later - 1, 0), 0).sum(axis=(1, 2)) / 16
    lost = wide.to_numpy() @ np.triu(toeplitz(missed))
    place = wide.index.get_indexer(pd.MultiIndex.from_frame(rows[["scenario", "seed"]]))
    return pd.Series(lost[place, rows["year"] - rows["year"].min()], rows.index)
