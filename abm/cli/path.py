"""abm path."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from abm.cli.arguments import Json, Set, option, overrides_of
from abm.cli.printing import note, notes, print_json, print_table
from abm.results.units import is_count, label_of, on_screen

if TYPE_CHECKING:
    from abm.studies.paths import Paths

_YEARS_BETWEEN_LINES = 5


def path(
    scenarios: Annotated[list[str], typer.Argument(metavar="SCENARIO...", help="The first is the baseline.")],
    assignments: Set = None,
    out: Annotated[Path | None, option("DIR", "For the tables and picture. Default: runs/paths.")] = None,
    as_json: Json = False,
) -> None:
    """Follow scenarios through time without agents, and draw them against their surveys."""
    from abm.results.drawing import MOST_SCENARIOS
    from abm.studies import paths
    from abm.studies.paths.saving import save_paths

    result = paths.path(scenarios, overrides=overrides_of(assignments))
    if as_json:
        print_json(result.years.to_dict("records"))
    else:
        _print_years(result)
    notes(result.notes)
    if len(result.scenarios) > MOST_SCENARIOS:
        note(f"The picture shows the first {MOST_SCENARIOS} scenarios.")
    files = save_paths(result, out or Path("runs", "paths"), assignments or ())
    note(f"Saved in {files[0].parent}: {', '.join(file.name for file in files)}")


def _print_years(result: "Paths") -> None:
    for (scenario, expectations), rows in result.years.groupby(["scenario", "expectations"], sort=False):
        shown = rows[(rows["year"] % _YEARS_BETWEEN_LINES == 0) | (rows["year"] == rows["year"].max())]
        lines = [
            (
                str(row["year"]),
                *(on_screen(name, row[name], digits=0 if is_count(name) else 2) for name in result.headline),
            )
            for row in shown.to_dict("records")
        ]
        print(f"{scenario}, {expectations} expectations\n")
        print_table(("year", *map(label_of, result.headline)), lines)
        print()
