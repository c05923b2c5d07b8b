"""abm calibrate."""

import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from abm.cli.arguments import Jobs, Json, ScenarioArgument, Set, overrides_of
from abm.cli.printing import note, notes, print_json, print_table
from abm.cli.targets import Age, Country, Moment, Survey, Year, files_and_rest
from abm.errors import AbmWarning
from abm.scenario.text import file_stem

if TYPE_CHECKING:
    from abm.studies.calibration import Calibration


def calibrate(
    scenario: ScenarioArgument,
    targets: Annotated[
        list[Path],
        typer.Option(
            metavar="FILE...",
            help="CSV files or workbooks, as published or with columns moment and value. See abm targets.",
        ),
    ],
    free: Annotated[
        list[str],
        typer.Option(
            metavar="KEY[=LOW:HIGH]...",
            help="Keys to fit; repeatable. Default bounds: a third to three times the present value.",
        ),
    ],
    more_free: Annotated[list[str] | None, typer.Argument(metavar="KEY", hidden=True)] = None,
    country: Country = None,
    survey: Survey = None,
    moment: Moment = None,
    age: Age = None,
    year: Year = None,
    assignments: Set = None,
    starts: Annotated[
        str, typer.Option(metavar="N", help="The scenario's own values, then random ones.")
    ] = "4",
    steps: Annotated[str, typer.Option(metavar="N", help="Most steps in a descent.")] = "100",
    seed: Annotated[str, typer.Option(metavar="N", help="For the random starts.")] = "0",
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.toml", help="The fitted scenario. Default: the targets' name, with -fit."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace files that are in the way.")
    ] = False,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Fit chosen keys to files of targets, and write the scenario. Run it again to resume."""
    from abm.studies import calibration

    files, more_free = files_and_rest(targets, more_free or [])
    with warnings.catch_warnings(action="ignore", category=AbmWarning):
        result = calibration.calibrate(
            scenario,
            targets=files,
            free=[*free, *more_free],
            country=country,
            survey=survey,
            moment=moment,
            age=age,
            year=year,
            overrides=overrides_of(assignments),
            starts=starts,
            steps=steps,
            seed=seed,
            out=out or f"{file_stem(files[0].stem)}-fit.toml",
            overwrite=overwrite,
            jobs=jobs,
        )
    if as_json:
        tables = {name: getattr(result, name).to_dict("records") for name in ("fit", "keys", "starts")}
        totals = {"scenario": str(result.path), "loss": result.loss, "rms_gap": result.rms_gap}
        print_json({**totals, **tables, "notes": list(result.notes)})
    else:
        _print_fit(result)
        _print_keys(result)
    notes([result.scenario.caution, *result.notes])
    note(f"Fitted scenario saved as {result.path}, with its table of fit beside it.")


def _print_fit(result: "Calibration") -> None:
    from abm.results.units import label_of, on_screen

    rows = [
        (
            row["experiment"],
            label_of(row["moment"]),
            row["sex"],
            "" if row["age_from"] is None else f"{row['age_from']}-{row['age_to']}",
            *(
                on_screen(row["moment"], row[name])
                for name in ("target", "standard_error", "before", "fitted")
            ),
            on_screen(row["moment"], row["gap"], signed=True),
            "" if row["weight"] == 1 else f"{row['weight']:g}",
        )
        for row in result.fit.to_dict("records")
    ]
    header = ("experiment", "moment", "sex", "ages", "target", "s.e.", "before", "fitted", "gap", "weight")
    print_table(header, rows, text_columns=4)
    shares = (
        ""
        if math.isnan(result.rms_gap)
        else f"; shares' root-mean-square gap {100 * result.rms_gap:.2f} points"
    )
    print(f"\nLoss {result.loss:.2f}{shares}")
    losses = (
        "unsolved" if math.isnan(loss) else f"{loss:.2f}" for loss in result.starts["loss"].sort_values()
    )
    print(f"Loss of each start: {', '.join(losses)}\n")


def _print_keys(result: "Calibration") -> None:
    rows = [
        (
            row.key,
            f"{row.before:.5g}",
            f"{row.fitted:.5g}",
            "" if math.isnan(row.standard_error) else f"{row.standard_error:.2g}",
            f"{row.fits_from:.4g} to {row.fits_to:.4g}",
            f"{row.low:.4g} to {row.high:.4g}",
            ", ".join(["not pinned down"] * (not row.pinned) + ["at a bound"] * row.at_bound),
        )
        for row in result.keys.itertuples()
    ]
    print_table(
        ("key", "before", "fitted", "s.e.", "fits as well", "bounds", "doubt"), rows, last_is_text=True
    )
