"""What a life-course policy does, against its baseline, from its first year."""

from typing import Any

import pandas as pd

from abm.results.bands import rises


def effect_of(years: pd.DataFrame, base_years: pd.DataFrame, first_year: int | None) -> dict[str, Any]:
    """Over the years that both live. A policy that changes nothing has no `first_year`: all count."""
    own, base = years.set_index("year").align(base_years.set_index("year"), "inner", axis=0)
    own, base = own.loc[first_year:], base.loc[first_year:]
    infections, without = own["infections"].sum(), base["infections"].sum()
    prevalence, prevalence_without = own["hiv_15_49"].iloc[-1], base["hiv_15_49"].iloc[-1]
    return {
        "first_year": own.index[0],
        "last_year": own.index[-1],
        "infections_averted": without - infections,
        "share_of_infections_averted": 1 - infections / without if without else float("nan"),
        "aids_deaths_averted": base["aids_deaths"].sum() - own["aids_deaths"].sum(),
        "hiv_15_49": prevalence,
        "hiv_15_49_change": prevalence - prevalence_without,
        "backfire": rises(infections, without),
    }
