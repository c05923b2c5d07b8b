"""abm country."""

import shlex
import warnings
from pathlib import Path
from typing import Annotated

import typer

from abm.cli.printing import notes
from abm.errors import AbmWarning


def country(
    file: Annotated[Path, typer.Argument(metavar="FILE.PJNZ", help="A country's Spectrum file.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder to write. Default: one named after the file."),
    ] = None,
    name: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The country or region. Default: as the file has it.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace files that differ, with any edits in them.")
    ] = False,
) -> None:
    """Turn a Spectrum file into a scenario, with its inputs by year and its surveys as targets."""
    from abm.studies import country as converting

    with warnings.catch_warnings(action="ignore", category=AbmWarning):
        result = converting.country(file, out, name=name, overwrite=overwrite)
    print(f"{result.name}: inputs for {result.years[0]}-{result.years[-1]}, in {result.path.parent}")
    print(f"Surveys: {', '.join(result.surveys) or 'none'}")
    print(f"Largest gap between these inputs' adult population and the file's: {result.population_gap:+.2%}")
    print(f"Next: abm path {shlex.quote(str(result.path))}")
    notes([*result.notes, result.caution])
