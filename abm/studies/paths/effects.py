"""What a policy does, against its baseline."""

from typing import Any

import pandas as pd

from abm.ensemble.baselines import histories
from abm.models.posterior import DRAW
from abm.results.bands import rises
from abm.studies.paths.result import KEYS


def effect_of(years: pd.DataFrame, base_years: pd.DataFrame, first_year: int | None) -> dict[str, Any]:
    """What a policy averts against its baseline, over the years that both live.

    A policy that changes nothing has no `first_year`, and all years count.
    """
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


def prevalence_effects(years: pd.DataFrame) -> pd.DataFrame:
    """For each draw of a search model's policy: the last year's prevalence, and whether it is the higher."""
    last = years.loc[years["year"] == years["year"].max(), [*KEYS, DRAW, "year", "hiv"]]
    own = last.assign(baseline=last["scenario"].map(histories({name: {} for name in last["scenario"]})))
    base = last.drop(columns="year").rename(columns={"scenario": "baseline", "hiv": "without"})
    rows = own[own["scenario"] != own["baseline"]].merge(base)
    return rows[[*KEYS, DRAW, "baseline"]].assign(
        first_year=0,
        last_year=rows["year"],
        hiv=rows["hiv"],
        hiv_change=rows["hiv"] - rows["without"],
        backfire=list(map(rises, rows["hiv"], rows["without"])),
    )
