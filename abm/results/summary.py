"""A run's moments with intervals, and the differences between its scenarios."""

import os
from collections.abc import Mapping

import numpy as np
import pandas as pd

from abm.errors import InputError
from abm.results.folder import Run, load
from abm.results.pooling import Estimate, estimate, pool, variance_removed
from abm.results.published import published_moments
from abm.scenario.text import suggest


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
    """Each scenario less the baseline (by default the first), over the seeds that both have.

    `variance_removed` is the share of the difference's variance that sharing random numbers removes.
    """
    run, rows = load(run), []
    if baseline is not None and baseline not in run.scenarios:
        raise InputError(f"{run.path} has no scenario {baseline}. {suggest(baseline, run.scenarios)}")
    scenarios, baseline = _by_scenario(run), baseline or next(iter(run.scenarios), "")
    base = scenarios.pop(baseline, None)
    for name, seeds in scenarios.items() if base is not None else ():
        assert base is not None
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
