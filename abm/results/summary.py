"""A run's moments with intervals, and the differences between its scenarios."""

import os
from collections.abc import Mapping

import numpy as np
import pandas as pd

from abm.results.folder import Run, load
from abm.results.pairing import pairs_in
from abm.results.pooling import Estimate, estimate, pool, variance_removed
from abm.results.published import published_moments


def _moment_names(run: Run, rows: pd.DataFrame) -> list[str]:
    others = {"scenario", "seed", *run.manifest.weights.values(), *run.manifest.scenarios[0].point}
    return [name for name in rows.select_dtypes("number") if name not in others and rows[name].notna().any()]


def _pool(rows: pd.DataFrame, moment: str, weights: Mapping[str, str]) -> tuple[float, np.ndarray]:
    weight = rows[weights[moment]].to_numpy(float) if moment in weights else None
    # A model that gives no denominators shares the table with one that does.
    return pool(rows[moment].to_numpy(float), None if weight is None or np.isnan(weight).all() else weight)


def _by_scenario(run: Run) -> dict[str, pd.DataFrame]:
    return dict(list(run.table("summary").groupby("scenario", sort=False))) if run.tables else {}


def summary(run: Run | str | os.PathLike[str]) -> pd.DataFrame:
    """A row for each scenario and moment: the pooled `mean`, its 95% interval (`low`, `high`) across seeds,
    the solver's value (`equilibrium`) and the source's (`published`), where there is one."""
    run, rows = load(run), []
    for name, seeds in _by_scenario(run).items():
        solution = run.solution(name)
        published = published_moments(solution.scenario)
        for moment in _moment_names(run, seeds):
            simulated = estimate(*_pool(seeds, moment, run.manifest.weights))
            rows.append(
                (
                    name,
                    moment,
                    *simulated,
                    solution.moments.get(moment, np.nan),
                    published.get(moment, np.nan),
                )
            )
    return pd.DataFrame(rows, columns=["scenario", "moment", *Estimate._fields, "equilibrium", "published"])


def differences(run: Run | str | os.PathLike[str], *, baseline: str | None = None) -> pd.DataFrame:
    """Each scenario less its `baseline`, over the seeds that both have.

    By default that is the first scenario, at the same point of any grid or sample. `baseline` names another
    to use in that way, or one point to compare everything with. `variance_removed` is the share of the
    difference's variance that sharing random numbers removes.
    """
    stored = load(run)
    return paired_moments(stored, pairs_in(stored, baseline))


def paired_moments(run: Run, pairs: Mapping[str, str]) -> pd.DataFrame:
    """`differences`, given each scenario's baseline."""
    scenarios, rows = _by_scenario(run), []
    for name, baseline in pairs.items():
        if name not in scenarios or baseline not in scenarios:
            continue
        seeds, base = scenarios[name], scenarios[baseline]
        own, other = seeds[seeds["seed"].isin(base["seed"])], base[base["seed"].isin(seeds["seed"])]
        for moment in _moment_names(run, own):
            if other[moment].notna().any():
                (mean, influence), (base_mean, base_influence) = (
                    _pool(r, moment, run.manifest.weights) for r in (own, other)
                )
                difference = estimate(mean - base_mean, influence - base_influence)
                rows.append(
                    (name, baseline, moment, *difference, variance_removed(influence, base_influence))
                )
    return pd.DataFrame(
        rows,
        columns=["scenario", "baseline", "moment", "difference", *Estimate._fields[1:], "variance_removed"],
    )
