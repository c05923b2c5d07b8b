"""abm report."""

from pathlib import Path
from typing import Annotated

import typer

from abm.cli.arguments import FolderArgument, Overwrite, StoredDraws
from abm.cli.printing import note


def report(
    folder: FolderArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Where the page goes. Default: DIR/report.html.")
    ] = None,
    scenarios: Annotated[
        list[str] | None,
        typer.Option("--scenario", metavar="NAME", help="Show this one in detail; repeatable, up to six."),
    ] = None,
    baseline: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Scenario to take differences from, point by point in a grid. Default: the first.",
        ),
    ] = None,
    export: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER", help="Also write pictures as PDF and PNG, and tables as CSV and LaTeX."
        ),
    ] = None,
    draws: StoredDraws = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a run's tables and pictures as one self-contained web page, and print its path."""
    from abm.results.report.page import report as write_report

    print(
        write_report(
            folder,
            out=out,
            scenarios=scenarios or None,
            baseline=baseline,
            export=export,
            draws=draws,
            overwrite=overwrite,
        )
    )
    if export is not None:
        note(f"Pictures and tables are in {export}.")
