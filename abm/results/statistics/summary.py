"""A run's moments with intervals, and the differences between its scenarios."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from abm.models.draws_file import DRAW
from abm.results.folder import Run, load, pairs_in
from abm.results.published import published_moments
from abm.results.statistics.common_summary import summary_over, years_to_compare
from abm.results.statistics.estimators import OverSeeds, Pooled, PooledRatio, estimate_table, estimator_for
from abm.results.statistics.pooling import pool
from abm.results.statistics.seed_totals import RunLike


def _moment_names(run: Run, rows: pd.DataFrame) -> list[str]:
    others = {"scenario", DRAW, "seed", *run.manifest.weights.values(), *run.manifest.scenarios[0].point}
    has_values = rows.select_dtypes("number").notna().any()
    return [name for name, has in has_values.items() if has and name not in others]


def _pool(rows: pd.DataFrame, moment: str, weights: Mapping[str, str], estimator: OverSeeds) -> Pooled:
    weight = rows[weights[moment]].to_numpy(float) if moment in weights else None
    # A model that gives no denominators shares the table with one that does.
    weight = np.ones(len(rows)) if weight is None or np.isnan(weight).all() else weight
    values = rows[moment].to_numpy(float)
    return estimator.split(PooledRatio.of(pool(values, weight), values * weight, weight))


def _estimator(rows: pd.DataFrame) -> OverSeeds:
    return estimator_for(rows[DRAW].to_numpy() if DRAW in rows else None)


def _by_scenario(run: Run) -> dict[str, pd.DataFrame]:
    return dict(list(run.table("summary").groupby("scenario", sort=False))) if run.tables else {}


def summary(run: RunLike) -> pd.DataFrame:
    """Give a run's main figures, with intervals, beside the solver's and the paper's.

    Args:
        run: A run, or its folder.

    Returns:
        A row for each `scenario` and `moment`: the pooled `mean`, its 95% interval across seeds (`low`,
            `high`), the solver's value (`equilibrium`) and the source's (`published`), where there is one.
            With posterior draws, `mean` is over the draws and `low` to `high` holds 95% of them;
            `noise_share` is the part of their variance that is simulation noise, and `equilibrium` is the
            solver's value at the fit.

    Example:
        >>> run = abm.run("malawi-2010", "circumcision", seeds=2, agents=1_000, out="runs/example")
        >>> abm.summary(run).query("moment == 'hiv'")["scenario"].tolist()
        ['malawi-2010', 'circumcision']
    """
    run, rows, references = load(run), [], []
    for name, seeds in _by_scenario(run).items():
        solution = run.solution(name)
        published, estimator = published_moments(solution.scenario), _estimator(seeds)
        for moment in _moment_names(run, seeds):
            pooled = _pool(seeds, moment, run.manifest.weights, estimator)
            rows.append((name, moment, *estimator.level(pooled)))
            references.append((solution.moments.get(moment, np.nan), published.get(moment, np.nan)))
    table = estimate_table(rows, ["scenario", "moment"], run.draws)
    table["equilibrium"], table["published"] = np.array(references, float).reshape(-1, 2).T
    return table


def differences(run: RunLike, *, baseline: str | None = None) -> pd.DataFrame:
    """Give what each policy changes: its main figures less its baseline's, over the seeds that both have.

    Scenarios that end in different years are compared over the years that both live.

    Args:
        run: A run, or its folder.
        baseline: By default it is the first scenario, at the same point of any grid or sample. Name another
            to use in that way, or one point to compare everything with.

    Returns:
        A row for each `scenario` and `moment`: its `baseline`, the `difference` and its 95% interval (`low`,
            `high`). `variance_removed` is the share of the difference's variance that sharing random numbers
            removes. With posterior draws, each draw has its own difference, and `chance_of_rise` is the share
            of them in which it is above zero.

    Example:
        >>> run = abm.run("malawi-2010", "circumcision", seeds=2, agents=1_000, out="runs/example")
        >>> abm.differences(run).query("moment == 'hiv'")[["scenario", "baseline"]]
               scenario     baseline
        0  circumcision  malawi-2010
    """
    stored = load(run)
    return paired_moments(stored, pairs_in(stored, baseline))


def paired_moments(run: Run, pairs: Mapping[str, str]) -> pd.DataFrame:
    """`differences`, given each scenario's baseline."""
    scenarios, rows = _by_scenario(run), []
    stored = {each.name: each for each in run.manifest.scenarios}
    for name, baseline in pairs.items():
        if name not in scenarios or baseline not in scenarios:
            continue
        seeds, base = scenarios[name], scenarios[baseline]
        if (years := years_to_compare(run, stored[name], stored[baseline])) is not None:
            seeds, base = (
                summary_over(run, stored[each], scenarios[each], years) for each in (name, baseline)
            )
        own, other = seeds[seeds["seed"].isin(base["seed"])], base[base["seed"].isin(seeds["seed"])]
        estimator = _estimator(own)
        for moment in _moment_names(run, own):
            if other[moment].notna().any():
                pooled = (_pool(each, moment, run.manifest.weights, estimator) for each in (own, other))
                rows.append((name, baseline, moment, *estimator.difference(*pooled)))
    return estimate_table(rows, ["scenario", "baseline", "moment"], run.draws, differences=True)
