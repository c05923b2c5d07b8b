"""What a policy does, against its baseline."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from abm.ensemble.baselines import own_baselines
from abm.models.draws_file import DRAW
from abm.models.search.paths.timeline import FROZEN
from abm.results.statistics.backfire import is_backfire, is_harm
from abm.studies.paths.result import KEYS


def effect_of(
    years: pd.DataFrame,
    base_years: pd.DataFrame,
    first_year: int | None,
    frozen_infections: Callable[[], pd.Series],
) -> dict[str, Any]:
    """What a policy averts against its baseline, over the years that both live.

    A policy that changes nothing has no `first_year`, and all years count. `frozen_infections` gives
    its infections by year with behaviour frozen, and is called only if it does harm.
    """
    own, base = years.set_index("year").align(base_years.set_index("year"), "inner", axis=0)
    own, base = own.loc[first_year:], base.loc[first_year:]
    infections, without = own["infections"].sum(), base["infections"].sum()
    prevalence, prevalence_without = own["hiv_15_49"].iloc[-1], base["hiv_15_49"].iloc[-1]
    backfire = is_harm(infections, without) and is_backfire(
        infections, without, frozen_infections().reindex(own.index).sum(skipna=False)
    )
    return {
        "first_year": own.index[0],
        "last_year": own.index[-1],
        "infections_averted": without - infections,
        "share_of_infections_averted": 1 - infections / without if without else float("nan"),
        "aids_deaths_averted": base["aids_deaths"].sum() - own["aids_deaths"].sum(),
        "hiv_15_49": prevalence,
        "hiv_15_49_change": prevalence - prevalence_without,
        "backfire": backfire,
    }


def prevalence_effects(years: pd.DataFrame) -> pd.DataFrame:
    """For each draw of a search model's policy: the last year's prevalence, and whether it backfires.

    `years` must have the frozen paths.
    """
    last = years.loc[years["year"] == years["year"].max(), [*KEYS, DRAW, "year", "hiv"]]
    own = last.assign(baseline=last["scenario"].map(own_baselines({name: {} for name in last["scenario"]})))
    base = last.drop(columns="year").rename(columns={"scenario": "baseline", "hiv": "without"})
    rows = own[own["scenario"] != own["baseline"]].merge(base)
    # In an outbreak the baseline has a frozen path of its own, so it is the policy's ratio to it that counts.
    frozen = rows[rows["expectations"] == FROZEN].set_index(["scenario", DRAW])
    ratio = rows.join((frozen["hiv"] / frozen["without"]).rename("ratio"), on=["scenario", DRAW])["ratio"]
    return rows[[*KEYS, DRAW, "baseline"]].assign(
        first_year=0,
        last_year=rows["year"],
        hiv=rows["hiv"],
        hiv_change=rows["hiv"] - rows["without"],
        backfire=list(map(is_backfire, rows["hiv"], rows["without"], ratio * rows["without"])),
    )
