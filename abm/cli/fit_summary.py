"""What `abm calibrate` prints: the fit, its keys, and any scores and posterior draws."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from abm.cli.printing import print_table
from abm.results.statistics.bands import band_ends, describe_intervals
from abm.results.units import label_of, on_screen
from abm.studies.calibration import Calibration
from abm.studies.calibration.history.result import HistoryFit

_NEAR_THE_FIT = (
    "A key's s.e. or range holds uncertainty about the parameters near the best fit, and no simulation "
    "noise. For their posterior, add --draws N."
)
_SCORES = {
    "model": "model",
    "last_survey": "last survey",
    "aged_survey": "last survey, aged",
    "sampling_error": "sampling error",
}


def fit_as_json(result: Calibration) -> dict[str, object]:
    data: dict[str, object] = {"scenario": str(result.path), "loss": result.loss, "rms_gap": result.rms_gap}
    if result.draws is not None:
        data |= {"draws": result.draws.attrs, "posterior": _posterior(result.keys, result.draws)}
    for name in ("fit", "keys", "starts", "scores", "backtest"):
        if (table := getattr(result, name, None)) is not None:
            data[name] = table.to_dict("records")
    return data | {"notes": list(result.notes)}


def print_fit(result: Calibration) -> None:
    if isinstance(result, HistoryFit):
        _print_history(result)
    else:
        _print_steady_state(result)
    if result.draws is None:
        print(_NEAR_THE_FIT)
        return
    print_posterior(result.keys, result.draws)
    backtest = getattr(result, "backtest", None)
    if backtest is not None and len(backtest) and "inside" in backtest:
        _print_predictions(backtest)


def _print_steady_state(result: Calibration) -> None:
    rows = [
        (
            row["experiment"],
            label_of(row["moment"]),
            row["sex"],
            "" if row["age_from"] is None else f"{row['age_from']}-{row['age_to']}",
            *(on_screen(row["moment"], row[at]) for at in ("target", "standard_error", "before", "fitted")),
            on_screen(row["moment"], row["gap"], signed=True),
            "" if row["weight"] == 1 else f"{row['weight']:g}",
        )
        for row in result.fit.to_dict("records")
    ]
    header = ("experiment", "moment", "sex", "ages", "target", "s.e.", "before", "fitted", "gap", "weight")
    print_table(header, rows, text_columns=4)
    shares = f"; shares' root-mean-square gap {100 * result.rms_gap:.2f} points"
    print(f"\nLoss {result.loss:.2f}{'' if math.isnan(result.rms_gap) else shares}")
    print(f"Loss of each start: {_losses(result, digits=2)}\n")
    _print_keys(
        result,
        ("fits as well", "bounds"),
        lambda row: (f"{row.fits_from:.4g} to {row.fits_to:.4g}", f"{row.low:.4g} to {row.high:.4g}"),
        unidentified="not pinned down",
    )


def _print_history(result: HistoryFit) -> None:
    """It has too many targets for a line each, so they are summed up by source."""
    fit, rows = result.fit.assign(used=result.fit["weight"] > 0), []
    for (moment, source, used), own in fit.groupby(["moment", "source", "used"], sort=False):
        first, last = own["year"].min(), own["year"].max()
        years = f"{first}-{last}" if last > first else str(first)
        means = (own["target"].mean(), own["fitted"].mean(), math.sqrt((own["gap"] ** 2).mean()))
        shown = (on_screen(moment, mean) for mean in means)
        loss = f"{own['loss'].sum():.1f}" if used else "not fitted"
        rows.append((label_of(moment), source, years, str(len(own)), *shown, loss))
    header = ("moment", "source", "years", "targets", "mean target", "mean model", "r.m.s. gap", "loss")
    print_table(header, rows, text_columns=3)
    print(f"\nLoss {result.loss:.1f} for {fit['used'].sum()} targets")
    print(f"Loss of each start, with the priors': {_losses(result, digits=1)}\n")
    _print_keys(
        result,
        ("prior", "its s.d."),
        lambda row: (f"{row.prior:.5g}", f"{row.prior_sd:.2g}"),
        unidentified="rests on its prior",
    )
    if len(result.scores):
        _print_scores(result.scores)


def _losses(result: Calibration, digits: int) -> str:
    losses = result.starts["loss"].sort_values()
    return ", ".join("unsolved" if math.isnan(loss) else f"{loss:.{digits}f}" for loss in losses)


def _print_keys(
    result: Calibration, headings: Sequence[str], cells: Callable[[Any], Sequence[str]], unidentified: str
) -> None:
    """`headings` and `cells` are of the columns that only this kind of fit has."""
    rows = []
    for row in result.keys.itertuples():
        error = "" if math.isnan(row.standard_error) else f"{row.standard_error:.2g}"
        doubts = {unidentified: not row.pinned, "at a bound": row.at_bound}
        doubt = ", ".join(words for words, holds in doubts.items() if holds)
        rows.append((row.key, f"{row.before:.5g}", f"{row.fitted:.5g}", error, *cells(row), doubt))
    print_table(("key", "before", "fitted", "s.e.", *headings, "doubt"), rows, last_is_text=True)


def _print_scores(scores: pd.DataFrame) -> None:
    print("\nPrevalence by sex and age, up to 49: root-mean-square gap in points")
    rows = [
        (
            row["source"],
            str(row["year"]),
            "yes" if row["in_sample"] else "no",
            str(row["cells"]),
            *(on_screen("hiv", row[name]) for name in _SCORES),
        )
        for row in scores.to_dict("records")
    ]
    print_table(("survey", "year", "fitted to it", "cells", *_SCORES.values()), rows, text_columns=3)


def _posterior(keys: pd.DataFrame, draws: pd.DataFrame) -> list[dict[Any, Any]]:
    """For each key: key, fitted, and the median, low and high of its draws."""
    draws = draws[keys["key"]]
    low, high = zip(*map(band_ends, draws.to_numpy().T), strict=True)
    table = keys[["key", "fitted"]].assign(median=draws.median().to_numpy(), low=low, high=high)
    return table.to_dict("records")


def print_posterior(keys: pd.DataFrame, draws: pd.DataFrame) -> None:
    found = draws.attrs
    print(
        f"\n{found['draws']:,} posterior draws, {found['distinct']:,} of them distinct, from "
        f"{found['solves']:,} solves; effective sample size {found['effective']:,.0f}, "
        f"Pareto k {found['pareto_k']:z.2f}"
    )
    rows = [
        (
            row["key"],
            f"{row['fitted']:.5g}",
            f"{row['median']:.5g}",
            f"{row['low']:.5g} to {row['high']:.5g}" if len(draws) > 1 else "",
        )
        for row in _posterior(keys, draws)
    ]
    print_table(("key", "fitted", "median", "95% band"), rows)
    if len(draws) > 1:
        print(describe_intervals(len(draws), with_noise=False))


def _print_predictions(backtest: pd.DataFrame) -> None:
    print(
        "\nLater targets inside their 95% predicted interval, which holds the keys, misfit and sampling error"
    )
    rows = [
        (
            label_of(moment),
            source,
            str(year),
            f"{own['inside'].sum()} of {len(own)}",
            on_screen(moment, (own["high"] - own["low"]).mean()),
        )
        for (moment, source, year), own in backtest.groupby(["moment", "source", "year"], sort=False)
    ]
    print_table(("moment", "source", "year", "inside", "mean width"), rows, text_columns=3)
