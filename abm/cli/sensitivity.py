"""abm sensitivity."""

import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from abm.cli.arguments import Branch, Jobs, Json, ScenarioArgument, Set, overrides_of
from abm.cli.printing import note, notes, print_json, print_table
from abm.errors import AbmWarning

if TYPE_CHECKING:
    from abm.studies.sensitivity.analysis import Sensitivity


def sensitivity(
    scenario: ScenarioArgument,
    vary: Annotated[
        list[str], typer.Option(metavar="KEY=LOW:HIGH...", help="Keys and their uniform ranges; repeatable.")
    ],
    more_vary: Annotated[list[str] | None, typer.Argument(metavar="KEY", hidden=True)] = None,
    moment: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A moment to explain; repeatable. Default: hiv.")
    ] = None,
    policy: Annotated[
        list[str] | None,
        typer.Option(metavar="SCENARIO", help="A policy to apply at each point; repeatable."),
    ] = None,
    assignments: Set = None,
    samples: Annotated[
        str,
        typer.Option(metavar="N", help="A power of two. It takes N × (keys + 2) × (policies + 1) solves."),
    ] = "64",
    seed: Annotated[str, typer.Option(metavar="N", help="For the sample of points.")] = "0",
    branch: Branch = "low",
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="Save every point solved. The same command then resumes."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file if it exists.")] = False,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Print Sobol indices over ranges of keys, and the share of the ranges in which a policy backfires."""
    from abm.studies.sensitivity.analysis import sensitivity as analyse

    with warnings.catch_warnings(action="ignore", category=AbmWarning):
        result = analyse(
            scenario,
            vary=[*vary, *(more_vary or [])],
            moments=moment or "hiv",
            policies=policy or [],
            overrides=overrides_of(assignments),
            samples=samples,
            seed=seed,
            branch=branch,
            out=out,
            overwrite=overwrite,
            jobs=jobs,
        )
    solves, failed = len(result.points), int((result.points["error"] != "").sum())
    if as_json:
        tables = {name: getattr(result, name).to_dict("records") for name in ("indices", "backfires")}
        print_json({"solves": solves, "failed": failed, **tables, "notes": list(result.notes)})
    else:
        print(f"{result.scenario.name}: {solves:,} solves, {failed:,} failed")
        _print_indices(result)
        _print_backfires(result)
    notes([result.scenario.caution, *result.notes])
    if out is not None:
        note(f"Points saved as {out}")


def _number(value: float, form: str = "z.2f") -> str:
    return "" if math.isnan(value) else format(value, form)


def _interval(low: float, high: float, form: str = "z.2f") -> str:
    return "" if math.isnan(low) else f"{low:{form}} to {high:{form}}"


def _print_indices(result: "Sensitivity") -> None:
    for (policy, moment), table in result.indices.groupby(["policy", "moment"], sort=False):
        subject = f"the change that {policy} makes to {moment}" if policy else moment
        print(f"\nShare of the variance of {subject}")
        rows = [
            (
                row.key,
                _number(row.first_order) or "none",
                _interval(row.first_order_low, row.first_order_high),
                _number(row.total) or "none",
                _interval(row.total_low, row.total_high),
            )
            for row in table.itertuples()
        ]
        print_table(("key", "first order", "95% interval", "total", "95% interval"), rows)


def _print_backfires(result: "Sensitivity") -> None:
    from abm.results.statistics.backfire import INFECTIONS, measures_of_harm

    judged = measures_of_harm(result.backfires["moment"])
    scale, form, unit = (1, "+z,.0f", "") if judged == INFECTIONS else (100, "+z.2f", " (points)")
    for policy, table in result.backfires.groupby("policy", sort=False):
        print(f"\nShare of the ranges in which {policy} backfires")
        rows = [
            (
                row.moment,
                _number(100 * row.share, ".1f") or "none solved",
                _interval(100 * row.low, 100 * row.high, ".1f"),
                _number(scale * row.mean_change, form),
                f"{row.failed:,} of {row.points:,}",
            )
            for row in table.itertuples()
            if row.moment in judged
        ]
        print_table(("moment", "share (%)", "95% interval", f"mean change{unit}", "failed"), rows)
