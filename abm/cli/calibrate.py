"""abm calibrate."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from abm._support.text import file_stem
from abm._support.wording import Message
from abm.cli.arguments import Jobs, Json, ScenarioArgument, Set, also_by_position, option, overrides_of
from abm.cli.printing import note, notes, print_json
from abm.cli.targets import Age, Country, Moment, Survey, Year, files_and_rest
from abm.errors import AbmWarning, InputError
from abm.scenario.registry import MODELS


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
    from abm.cli.fit_summary import fit_as_json, print_fit
    from abm.studies import calibration
    from abm.studies.calibration.history.result import HistoryFit
    from abm.studies.calibration.request import EarlyWarning

    files, more_free = files_and_rest(targets or [], more_free or [])
    if more_free and not free:
        raise InputError(f"{more_free[0]}: put --free before keys to fit, or --targets before files.")

    def say_early(message: Warning | str, category: type[Warning], *where: object) -> None:
        if category is EarlyWarning:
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
        print_json(fit_as_json(result))
    else:
        print_fit(result)
    notes(result._remarks())
    beside = "table of fit and its picture" if isinstance(result, HistoryFit) else "table of fit"
    beside += "" if result.draws is None else ", and its draws,"
    note(f"Fitted scenario saved as {result.path}, with its {beside} beside it.")


def _default_out(scenario: str, files: list[Path], until: str | None) -> str:
    """The file for a fit: a country's is named after it, and any other after its targets."""
    from abm.models.solving import load_scenario

    loaded = load_scenario(scenario)
    name = files[0].stem if files and not MODELS[loaded.model].fit else loaded.name
    return file_stem(f"{name}-fit{f'-until-{until}' if until else ''}") + ".toml"
