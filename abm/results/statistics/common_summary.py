"""A run's `summary` rows, worked out again over the years that a policy and its baseline both live."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from abm.ensemble.storage.manifest import StoredScenario
from abm.models.draws_file import DRAW
from abm.models.moments import closing_years
from abm.results.folder import Run
from abm.scenario.common_years import common_years

Columns = Mapping[str, np.ndarray]
"""Columns of shape (seed, time)."""


def _dates(stored: StoredScenario) -> list[Any]:
    """The keys that decide which years a scenario counts. Most pairs need no more checking than these."""
    keys = stored.parameters
    first_year = keys.get("intervention", {}).get("first_year")
    return [keys.get("years"), keys.get("last_year"), first_year, keys.get("inputs", {}).get("population")]


def years_to_compare(run: Run, policy: StoredScenario, base: StoredScenario) -> range | None:
    """As `common_years`, for the agents: they follow even a steady state for a number of years."""
    if policy.model != base.model or _dates(policy) == _dates(base):
        return None
    if policy.model in ("kremer", "auld"):
        years = min(policy.parameters["years"], base.parameters["years"])
        return None if run.manifest.options.get("years") else range(years)
    return common_years(base.scenario(str(run.path)), policy.scenario(str(run.path)))


def summary_over(run: Run, stored: StoredScenario, summary: pd.DataFrame, years: range) -> pd.DataFrame:
    """A scenario's rows of `summary`, as if it had counted only `years`."""
    keys = summary[[name for name in ("scenario", DRAW, "seed") if name in summary]]
    if stored.model == "life-course":
        columns = _life_course(_by_seed(run, stored, "year", years), run.manifest.weights) if years else {}
    elif stored.model == "oster":
        columns = _oster(
            _by_seed(run, stored, "year", range(years.stop)), years, run.manifest.options["agents"]
        )
    elif stored.model == "auld":
        from abm.models.auld.market import PERIODS_PER_YEAR

        periods = _by_seed(run, stored, "period", range(PERIODS_PER_YEAR * len(years)))
        columns = _closing_means(periods, PERIODS_PER_YEAR * closing_years(len(years)))
    else:
        columns = _closing_means(_by_seed(run, stored, "year", years), closing_years(len(years)))
    return keys.assign(**{name: columns.get(name, np.nan) for name in summary if name not in keys})


def _by_seed(run: Run, stored: StoredScenario, time: str, times: range) -> Columns:
    rows = run.table(f"{time}s", scenario=stored.name)
    rows = rows[rows[time].isin(times)].sort_values(["seed", time]).select_dtypes("number")
    return {str(name): column.to_numpy(float).reshape(-1, len(times)) for name, column in rows.items()}


def _closing_means(series: Columns, length: int) -> Columns:
    means = {name: values[:, -length:].mean(axis=1) for name, values in series.items()}
    return means | {"share_extinct": (series["hiv"][:, -1] == 0).astype(float)}


def _oster(series: Columns, years: range, agents: int) -> Columns:
    from abm.models.oster.accounts import COUNTS, path_moments

    shares = {name: values / (agents if name in COUNTS else 1) for name, values in series.items()}
    seeds = [
        path_moments(dict(zip(shares, values, strict=True)), years.start or None)
        for values in zip(*shares.values(), strict=True)
    ]
    return {name: np.array([seed[name] for seed in seeds]) for name in seeds[0]}


def _life_course(series: Columns, weights: Mapping[str, str]) -> Columns:
    from abm.models.life_course.moments import summary_columns

    seekers = series["seekers"].sum(axis=1)
    unmatched = np.nansum(series["unmatched_share"] * series["seekers"], axis=1)
    return {
        **{name: series[name][:, -1] for name in weights.values() if name in series},
        **summary_columns(dict(series), series["people_per_agent"][0, 0]),
        "seekers": seekers,
        "unmatched_share": unmatched / np.where(seekers > 0, seekers, np.nan),
    }
