"""Printing a fit's posterior draws."""

from typing import TYPE_CHECKING

from abm.cli.printing import print_table

if TYPE_CHECKING:
    import pandas as pd

    from abm.studies.calibration import Calibration


def posterior_table(result: "Calibration") -> "pd.DataFrame":
    """A row a key: key, fitted, and the median, low and high of its draws."""
    from abm.results.statistics.bands import band_ends

    assert result.draws is not None
    keys = result.keys[["key", "fitted"]]
    draws = result.draws[keys["key"]]
    low, high = zip(*map(band_ends, draws.to_numpy().T), strict=True)
    return keys.assign(median=draws.median().to_numpy(), low=low, high=high)


def print_posterior(result: "Calibration") -> None:
    from abm.results.statistics.bands import in_words

    assert result.draws is not None
    found = result.draws.attrs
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
            f"{row['low']:.5g} to {row['high']:.5g}" if len(result.draws) > 1 else "",
        )
        for row in posterior_table(result).to_dict("records")
    ]
    print_table(("key", "fitted", "median", "95% band"), rows)
    if len(result.draws) > 1:
        print(in_words(len(result.draws), with_noise=False))
    if (backtest := getattr(result, "backtest", None)) is not None and len(backtest) and "inside" in backtest:
        _print_predictions(backtest)


def _print_predictions(backtest: "pd.DataFrame") -> None:
    from abm.results.units import label_of, on_screen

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
