"""abm calibrate."""

import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from abm._support.text import file_stem
from abm._support.wording import Message
from abm.cli.arguments import Jobs, Json, ScenarioArgument, Set, also_by_position, option, overrides_of
from abm.cli.history_fit import print_history_fit
from abm.cli.posterior import posterior_table, print_posterior
from abm.cli.printing import note, notes, print_json, print_table
from abm.cli.targets import Age, Country, Moment, Survey, Year, files_and_rest
from abm.errors import AbmWarning, InputError
from abm.scenario.registry import MODELS

if TYPE_CHECKING:
    from abm.studies.calibration import Calibration

_NEAR_THE_FIT = (
    "A key's s.e. or range holds uncertainty about the parameters near the best fit, and no simulation "
    "noise. For their posterior, add --draws N."
)


@also_by_position("scenario targets free more_free assignments starts steps seed out overwrite jobs as_json")
def calibrate(
    scenario: ScenarioArgument,
    targets: Annotated[
        list[Path] | None,
        option(
            "FILE...",
            "CSV files or workbooks, as published or with columns moment and value. See abm targets. "
            "Default for a life-course scenario: its own surveys.",
        ),
    ] = None,
    free: Annotated[
        list[str] | None,
        option(
            "KEY[=LOW:HIGH]...",
            "Keys to fit; repeatable. Default bounds: a third to three times the present value. "
            "A life-course scenario has a default set.",
        ),
    ] = None,
    more_free: Annotated[list[str] | None, typer.Argument(metavar="KEY", hidden=True)] = None,
    country: Country = None,
    survey: Survey = None,
    moment: Moment = None,
    age: Age = None,
    year: Year = None,
    prior: Annotated[
        list[str] | None, option("KEY=MEAN:SD", "Life-course: change or add a prior; repeatable.")
    ] = None,
    fix: Annotated[
        list[str] | None, option("KEY", "Life-course: leave this key as it is; repeatable.")
    ] = None,
    until: Annotated[
        str | None, option("YEAR", "Life-course: fit up to this year, and score the rest.")
    ] = None,
    assignments: Set = None,
    starts: Annotated[
        str, typer.Option(metavar="N", help="The scenario's own values, then random ones.")
    ] = "4",
    steps: Annotated[str, typer.Option(metavar="N", help="Most steps in a descent.")] = "100",
    seed: Annotated[str, typer.Option(metavar="N", help="For the random starts and the draws.")] = "0",
    draws: Annotated[
        str | None,
        option("N", "Also draw N sets of keys from their posterior, and store them beside the fit."),
    ] = None,
    rival: Annotated[
        list[str] | None, option("SCENARIO", "Another good fit, around which to draw as well; repeatable.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.toml",
            help="The fitted scenario. Default: the targets' or country's name, with -fit.",
        ),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace files that are in the way.")
    ] = False,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Fit chosen keys to files of targets, and write the scenario. Run it again to resume."""
    from abm.studies import calibration
    from abm.studies.calibration.history.result import HistoryFit
    from abm.studies.calibration.request import EarlyWarning

    files, more_free = files_and_rest(targets or [], more_free or [])
    if more_free and not free:
        raise InputError(f"{more_free[0]}: put --free before keys to fit, or --targets before files.")
    said = []

    def say_early(message: Warning | str, category: type[Warning], *where: object) -> None:
        if category is EarlyWarning:
            said.append(Message(message))
            note(Message(message))

    with warnings.catch_warnings(action="always", category=AbmWarning):
        warnings.showwarning = say_early  # type: ignore[assignment]
        result = calibration.calibrate(
            scenario,
            targets=files or None,
            free=[*free, *more_free] if free else None,
            prior=prior or None,
            fix=fix or None,
            until=until,
            country=country,
            survey=survey,
            moment=moment,
            age=age,
            year=year,
            overrides=overrides_of(assignments),
            starts=starts,
            steps=steps,
            seed=seed,
            draws=draws,
            rivals=rival or (),
            out=out or _default_out(scenario, files, until),
            overwrite=overwrite,
            jobs=jobs,
        )
    if as_json:
        found = {
            name: getattr(result, name, None) for name in ("fit", "keys", "starts", "scores", "backtest")
        }
        tables = {name: table.to_dict("records") for name, table in found.items() if table is not None}
        totals: dict[str, object] = {
            "scenario": str(result.path),
            "loss": result.loss,
            "rms_gap": result.rms_gap,
        }
        if result.draws is not None:
            totals |= {"draws": result.draws.attrs, "posterior": posterior_table(result).to_dict("records")}
        print_json({**totals, **tables, "notes": list(result.notes)})
    elif isinstance(result, HistoryFit):
        print_history_fit(result)
    else:
        _print_fit(result)
        _print_keys(result)
    if result.draws is None and not as_json:
        print(_NEAR_THE_FIT)
    elif not as_json:
        print_posterior(result)
    notes(text for text in result._remarks() if text not in said)
    beside = "table of fit and its picture" if isinstance(result, HistoryFit) else "table of fit"
    beside += "" if result.draws is None else ", and its draws,"
    note(f"Fitted scenario saved as {result.path}, with its {beside} beside it.")


def _default_out(scenario: str, files: list[Path], until: str | None) -> str:
    """The file for a fit: a country's is named after it, and any other after its targets."""
    from abm.models.solving import load_scenario

    loaded = load_scenario(scenario)
    name = files[0].stem if files and not MODELS[loaded.model].fit else loaded.name
    return file_stem(f"{name}-fit{f'-until-{until}' if until else ''}") + ".toml"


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
