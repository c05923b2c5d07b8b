"""Scoring a history against its surveys, and against two naive forecasts for those that it was not shown."""

import numpy as np
import pandas as pd

NAIVE_FORECASTS = ("last_survey", "aged_survey")
INTERVALS = ("model_low", "model_high", "low", "high", "inside")
_CELL = ["sex", "age_from", "age_to"]
_LAST_SCORED_AGE = 49


def with_naive_forecasts(fit: pd.DataFrame, until: int) -> pd.DataFrame:
    """The surveyed targets after `until`, with what two rules make of the last survey before then.

    `last_survey` is its value for the same sex and ages. `aged_survey` is its value for the same people
    when they were younger, on a line between its age bands; those too young for it get its youngest band's.
    """
    surveyed = fit[~fit["is_estimate"]]
    later = surveyed[surveyed["year"] > until].assign(**dict.fromkeys(NAIVE_FORECASTS, np.nan))
    # A survey that is all repeats may be a later one, which another file dates a year earlier.
    earlier = surveyed[~surveyed.groupby(["moment", "year", "source"])["is_repeat"].transform("all")]
    for label, row in later.iterrows():
        known = earlier.query("year <= @until and moment == @row.moment and sex == @row.sex")
        width = row.age_to - row.age_from
        known = known[known["age_to"] - known["age_from"] == width]
        bands = known[known["year"] == known["year"].max()].groupby("age_from")["target"].mean()
        if row.age_from in bands.index:
            later.loc[label, "last_survey"] = bands[row.age_from]
            if len(bands) > 1:
                younger = row.age_from - (row.year - known["year"].max())
                later.loc[label, "aged_survey"] = np.interp(younger, bands.index.to_numpy(float), bands)
    columns = ["moment", "year", *_CELL, "source", "target", "standard_error", "fitted", *NAIVE_FORECASTS]
    columns += [name for name in INTERVALS if name in fit]
    return later[columns].rename(columns={"fitted": "model"}).reset_index(drop=True)


def scores(fit: pd.DataFrame, backtest: pd.DataFrame | None) -> pd.DataFrame:
    """For each survey, the root-mean-square gap of its prevalence by sex and age, up to age 49.

    `sampling_error` is what a perfect model would score. A rule is scored only if it gives every cell. With
    predicted intervals, `inside` counts the cells of a later survey that fall within theirs.
    """
    keys = ["source", "year", *_CELL]
    cells = fit.query("moment == 'hiv' and not is_estimate and not is_repeat and age_to <= @_LAST_SCORED_AGE")
    counted = ["inside"] if backtest is not None and "inside" in backtest else []
    if backtest is not None:
        rules = backtest.query("moment == 'hiv'").drop_duplicates(keys)
        cells = cells.merge(rules[[*keys, *NAIVE_FORECASTS, *counted]], how="left", on=keys)
    cells = cells.reindex(
        columns=[*keys, "target", "standard_error", "fitted", "weight", *NAIVE_FORECASTS, *counted]
    )

    def rms(gaps: pd.Series) -> float:
        return float(np.sqrt((gaps**2).mean(skipna=False)))

    rows = [
        (
            source,
            year,
            len(own),
            bool(own["weight"].any()),
            rms(own["standard_error"]),
            *(rms(own[name] - own["target"]) for name in ("fitted", *NAIVE_FORECASTS)),
            *(own[name].astype(float).sum(skipna=False) for name in counted),
        )
        for (year, source), own in cells.groupby(["year", "source"])
    ]
    return pd.DataFrame(
        rows,
        columns=[
            "source",
            "year",
            "cells",
            "in_sample",
            "sampling_error",
            "model",
            *NAIVE_FORECASTS,
            *counted,
        ],
    )
