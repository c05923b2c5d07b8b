"""Printing a history's fit. It has too many targets for a line each, so they are summed up by source."""

import math
from typing import TYPE_CHECKING

from abm.cli.printing import print_table
from abm.results.units import label_of, on_screen

if TYPE_CHECKING:
    from abm.studies.calibration.history.result import HistoryFit

_SCORES = {
    "model": "model",
    "last_survey": "last survey",
    "aged_survey": "last survey, aged",
    "sampling_error": "sampling error",
}


def print_history_fit(result: "HistoryFit") -> None:
    rows = []
    groups = result.fit.assign(used=result.fit["weight"] > 0).groupby(
        ["moment", "source", "used"], sort=False
    )
    for (moment, source, used), own in groups:
        first, last = own["year"].min(), own["year"].max()
        means = (own["target"].mean(), own["fitted"].mean(), math.sqrt((own["gap"] ** 2).mean()))
        years, loss = (
            f"{first}{f'-{last}' if last > first else ''}",
            f"{own['loss'].sum():.1f}" if used else "not fitted",
        )
        rows.append(
            (
                label_of(moment),
                source,
                years,
                str(len(own)),
                *(on_screen(moment, mean) for mean in means),
                loss,
            )
        )
    print_table(
        ("moment", "source", "years", "targets", "mean target", "mean model", "r.m.s. gap", "loss"),
        rows,
        text_columns=3,
    )
    losses = (
        "unsolved" if math.isnan(loss) else f"{loss:.1f}" for loss in result.starts["loss"].sort_values()
    )
    print(f"\nLoss {result.loss:.1f} for {(result.fit['weight'] > 0).sum()} targets")
    print(f"Loss of each start, with the priors': {', '.join(losses)}\n")

    print_table(
        ("key", "before", "fitted", "s.e.", "prior", "its s.d.", "doubt"),
        [
            (
                row.key,
                *(f"{value:.5g}" for value in (row.before, row.fitted)),
                *(f"{row.standard_error:.2g}", f"{row.prior:.5g}", f"{row.prior_sd:.2g}"),
                ", ".join(["rests on its prior"] * (not row.pinned) + ["at a bound"] * row.at_bound),
            )
            for row in result.keys.itertuples()
        ],
        last_is_text=True,
    )
    if len(result.scores):
        print("\nPrevalence by sex and age, up to 49: root-mean-square gap in points")
        print_table(
            ("survey", "year", "fitted to it", "cells", *_SCORES.values()),
            [
                (
                    row["source"],
                    str(row["year"]),
                    "yes" if row["in_sample"] else "no",
                    str(row["cells"]),
                    *(on_screen("hiv", row[name]) for name in _SCORES),
                )
                for row in result.scores.to_dict("records")
            ],
            text_columns=3,
        )
