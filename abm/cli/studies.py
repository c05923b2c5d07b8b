"""abm compare, sweep and replicate."""

import math
import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from abm._support.text import file_stem
from abm.cli.arguments import (
    Branch,
    Draws,
    Jobs,
    Json,
    Overwrite,
    ScenarioArgument,
    Set,
    also_by_position,
    overrides_of,
)
from abm.cli.printing import note, notes, print_json, print_table, without_warnings_of_draws
from abm.errors import InputError, SolveError
from abm.results.units import ends_on_screen, label_of, on_screen

if TYPE_CHECKING:
    import pandas as pd

    from abm.studies.comparison import Comparison

_SWEEP_MOMENTS = ("hiv", "hiv_men", "hiv_women", "single", "casual_share", "condom_share")
_VIEW_TITLES = {"equilibrium": "equilibrium", "frozen": "behaviour frozen", "trial": "small trial"}


@also_by_position("base policies assignments branch as_json")
def compare(
    base: Annotated[str, typer.Argument(metavar="BASE", help="The baseline scenario.")],
    policies: Annotated[list[str], typer.Argument(metavar="POLICY...", help="Scenarios to set beside it.")],
    assignments: Set = None,
    branch: Branch = "low",
    draws: Draws = None,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Compare policies in equilibrium, with behaviour frozen, and in a small trial."""
    from abm.studies import comparison

    with without_warnings_of_draws():
        result = comparison.compare(
            base, policies, overrides=overrides_of(assignments), branch=branch, draws=draws, jobs=jobs
        )
    notes(result.notes)
    if as_json and result.fit:
        print_json({name: getattr(result, name).to_dict("records") for name in ("bands", "chances")})
        return
    if as_json:
        print_json(result.table.to_dict("records"))
        return
    for policy, rows in result.table.groupby("policy", sort=False):
        changes = result.changes[result.changes["policy"] == policy].itertuples()
        print(
            f"{policy}: {'; '.join(f'{c.key} {c.baseline} -> {c.value}' for c in changes) or 'no change'}\n"
        )
        if result.fit:
            _print_bands(result, str(policy))
            continue
        lines = [
            (
                label_of(row.moment),
                *(on_screen(row.moment, getattr(row, view)) for view in ("baseline", *_VIEW_TITLES)),
            )
            for row in rows.itertuples()
        ]
        print_table(("moment", "baseline", *_VIEW_TITLES.values()), lines)
        print(f"\n{_verdict(rows)}\n")


def _verdict(rows: "pd.DataFrame") -> str:
    from abm.results.statistics.backfire import INFECTIONS, LEAST_HARM, measures_of_harm, rises

    places = measures_of_harm(rows["moment"])
    rows = rows[rows["moment"].isin(places)]
    what = "the total of infections" if places == INFECTIONS else "prevalence"

    def where(column: str) -> str:
        return " and ".join(places[moment] for moment in rows["moment"][rows[column]])

    if rows["backfire"].any():
        return f"BACKFIRE: in equilibrium, {what} rises {where('backfire')}."
    if rows["harm"].any():
        frozen = ", as it would with behaviour frozen" if rows["frozen"].notna().all() else ""
        return f"{what.capitalize()} rises {where('harm')}{frozen}."
    if rows["equilibrium"].isna().all():
        return f"{what.capitalize()} cannot be compared."
    if any(map(rises, rows["equilibrium"], rows["baseline"])):
        return f"{what.capitalize()} rises by under {LEAST_HARM:.1%} of the baseline's."
    return f"{what.capitalize()} does not rise."


def _print_bands(result: "Comparison", policy: str) -> None:
    from abm.results.statistics.backfire import INFECTIONS, PREVALENCES
    from abm.results.statistics.bands import chance_in_words

    titles = {"baseline": "baseline"} | {f"{view}_change": title for view, title in _VIEW_TITLES.items()}
    lines = []
    for moment, rows in result.bands[result.bands["policy"] == policy].groupby("moment", sort=False):
        cells = {
            row.view: f"{on_screen(row.moment, row.mean, signed=signed)} "
            f"({ends_on_screen(row.moment, row.low, row.high, signed=signed)})"
            for row in rows.itertuples()
            for signed in [row.view != "baseline"]
        }
        lines.append((label_of(str(moment)), *(cells.get(view, "") for view in titles)))
    print("The baseline, and the change from it in each view: mean and 95% band across the draws\n")
    print_table(("moment", *titles.values()), lines)
    print()
    for row in result.chances[result.chances["policy"] == policy].itertuples():
        what = "the total of infections" if row.moment in INFECTIONS else "prevalence"
        print(
            f"Chance of a backfire, in which through people's response {what} rises "
            f"{(PREVALENCES | INFECTIONS)[row.moment]}: {chance_in_words(row.chance_of_backfire, row.draws)}"
        )
    print()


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
    from abm._support.saving import Content, Writer
    from abm.results.plots.style import picture_bytes
    from abm.studies import sweeps
    from abm.studies.sweeps.result import NOT_SOLVED

    ranges = dict(target.split("=", 1) for target in targets if "=" in target and not os.path.isfile(target))
    others = [target for target in targets if target.partition("=")[0] not in ranges]
    if len(others) > 1 or len(ranges) + len(others) < len(targets):
        raise InputError("Give each key once, as KEY=FROM:TO:POINTS, or else one scenario to sweep towards.")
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

    stem = (out or Path("runs", "sweeps")).expanduser() / file_stem(
        "_".join([result.title, *ranges, *(assignments or [])])
    )
    table, picture = (stem.with_name(f"{stem.name}.{ending}") for ending in ("parquet", "png"))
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


def replicate(
    paper: Annotated[
        str, typer.Argument(metavar="[PAPER]", help="2010, 2017, kremer, auld, oster or all.")
    ] = "2010",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the figures. Default: runs/replication.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Set a paper's published results beside ours, and draw its figures."""
    from abm._support.saving import Writer
    from abm.results.plots.style import picture_bytes
    from abm.studies import replicate as replication

    for name in replication.PAPERS if paper.lower() == "all" else [paper]:
        result = replication.replicate(name)
        print(f"{result.title}\n")
        for title, cells in result.cells.groupby("table", sort=False):
            print(title)
            rows = [
                (
                    c.row,
                    c.column,
                    _figure(c.published, c.ours),
                    _figure(c.ours, c.ours),
                    _figure(c.gap, c.ours, "+"),
                    c.note,
                )
                for c in cells.itertuples()
            ]
            print_table(
                ("row", "column", "published", "ours", "gap", "note"), rows, text_columns=2, last_is_text=True
            )
            print()
        for claim in result.claims.itertuples():
            print(f"{'holds' if claim.holds else 'MISS '}  {claim.claim}\n       {claim.evidence}")
        print("", *result.notes, "", sep="\n")
        folder = (out or Path("runs", "replication")).expanduser()
        if figures := {folder / f"{stem}.png": figure for stem, figure in result.figures.items()}:
            Writer("replicate", overwrite).save(
                {path: picture_bytes(figures[path], path) for path in figures}
            )
        notes(f"Saved {path}" for path in figures)


def _figure(value: float, like: float, sign: str = "") -> str:
    """Write a value with as many decimals as a figure of the size of `like` needs."""
    decimals = 0 if abs(like) >= 1e4 else 4 if 0 < abs(like) < 1 else 2
    return "" if math.isnan(value) else f"{value:{sign}z,.{decimals}f}"
