"""abm replicate."""

import math
from pathlib import Path
from typing import Annotated

import typer

from abm.cli.arguments import Overwrite
from abm.cli.printing import notes, print_table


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
                    _number(c.published, c.ours),
                    _number(c.ours, c.ours),
                    _number(c.gap, c.ours, "+"),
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


def _number(value: float, like: float, sign: str = "") -> str:
    """Write a value with as many decimals as a figure of the size of `like` needs."""
    decimals = 0 if abs(like) >= 1e4 else 4 if 0 < abs(like) < 1 else 2
    return "" if math.isnan(value) else f"{value:{sign}z,.{decimals}f}"
