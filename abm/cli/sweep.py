"""abm sweep."""

import os
import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from abm._support.text import file_stem
from abm.cli.arguments import Branch, Jobs, Overwrite, ScenarioArgument, Set, overrides_of
from abm.cli.printing import note, notes, print_table
from abm.errors import InputError, SolveError
from abm.results.units import label_of, on_screen

if TYPE_CHECKING:
    import pandas as pd


_SWEEP_MOMENTS = ("hiv", "hiv_men", "hiv_women", "single", "casual_share", "condom_share")


def sweep(
    scenario: ScenarioArgument,
    targets: Annotated[
        list[str],
        typer.Argument(
            metavar="KEY=FROM:TO:POINTS... | OTHER",
            help="One range; two, for a grid; or a scenario to head for.",
        ),
    ],
    assignments: Set = None,
    points: Annotated[str, typer.Option(metavar="N", help="Points on the way to OTHER.")] = "21",
    moment: Annotated[str, typer.Option(metavar="NAME", help="What the picture shows.")] = "hiv",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the table and picture. Default: runs/sweeps.")
    ] = None,
    branch: Branch = "low",
    jobs: Jobs = None,
    overwrite: Overwrite = False,
) -> None:
    """Follow equilibria along a key or towards another scenario, round folds; or solve a grid."""
    from abm._support.saving import Content, Writer, holds
    from abm.models.solving import resolve, scenario_of
    from abm.results.plots.style import picture_bytes
    from abm.studies import sweeps
    from abm.studies.sweeps.result import NOT_SOLVED

    ranges = dict(target.split("=", 1) for target in targets if "=" in target and not os.path.isfile(target))
    others = [target for target in targets if target.partition("=")[0] not in ranges]
    if len(others) > 1 or len(ranges) + len(others) < len(targets):
        raise InputError("Give each key once, as KEY=FROM:TO:POINTS, or else one scenario to sweep towards.")
    with warnings.catch_warnings(action="ignore"):  # they come again with the work
        ends = [scenario_of(resolve(name, overrides_of(assignments))).name for name in (scenario, *others)]
    stem = (out or Path("runs", "sweeps")).expanduser() / file_stem(
        "_".join([" to ".join(ends), *ranges, *(assignments or [])])
    )
    table, picture = (stem.with_name(f"{stem.name}.{ending}") for ending in ("parquet", "png"))
    # A table with no record is known by its columns, which only the work gives.
    Writer("sweep", overwrite, lambda _: holds(table, b"PAR1")).check([table, picture])
    sweeps.check_moment(scenario, moment, overrides_of(assignments))
    result = sweeps.sweep(
        scenario,
        ranges,
        to=next(iter(others), None),
        points=points,
        overrides=overrides_of(assignments),
        branch=branch,
        jobs=jobs,
    )
    shown = [name for name in dict.fromkeys((*_SWEEP_MOMENTS, moment)) if name in result.table]
    _print_equilibria(result.table, result.axes, shown)
    if len(result.folds):
        print("\nFolds, where a branch ends and the equilibrium jumps:")
        _print_equilibria(result.folds, result.axes, shown)
    notes(result.notes)

    result.table.attrs["notes"] = list(result.notes)
    files: dict[Path, Content] = {table: result.table.to_parquet}
    if shown:
        files[picture] = picture_bytes(result.figure(moment), picture)
    Writer("sweep", overwrite, lambda _: _has_columns(table, list(result.table))).save(files)
    note(f"Saved {' and '.join(map(str, files))}")
    if (result.table["label"] == NOT_SOLVED).any():
        raise SolveError("Some points could not be solved; the others are in the table.")


def _has_columns(table: Path, columns: list[str]) -> bool:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with suppress(OSError, pa.ArrowException), table.open("rb") as file:
        return pq.read_schema(file).names == columns
    return False


def _print_equilibria(table: "pd.DataFrame", axes: tuple[str, ...], moments: list[str]) -> None:
    rows = [
        (
            *(f"{row[axis]:.5g}" for axis in axes),
            {True: "stable", False: "unstable", None: ""}[row.get("stable")],
            row["label"],
            *(on_screen(name, row[name]) for name in moments),
        )
        for row in table.to_dict("records")
    ]
    print_table((*axes, "stability", "label", *map(label_of, moments)), rows, text_columns=len(axes) + 2)
