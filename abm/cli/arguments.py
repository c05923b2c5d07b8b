"""Arguments that several commands take. Counts arrive as text, so that 1e6 and 1,000,000 work."""

from pathlib import Path
from typing import Annotated, Any

import typer

from abm.scenario.toml import parse_assignments

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A shipped name, a TOML file or a saved policy table.")
]
FolderArgument = Annotated[Path, typer.Argument(metavar="DIR", help="A folder that abm run wrote.")]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override one dotted key; repeatable.")
]
Branch = Annotated[str, typer.Option(metavar="low|high", help="Which stable equilibrium, by prevalence.")]
Jobs = Annotated[str | None, typer.Option(metavar="N", help="Cores to use. Default: all.")]
Draws = Annotated[
    str | None,
    typer.Option(metavar="N", help="Repeat at N posterior draws, for bands of parameter uncertainty."),
]
StoredDraws = Annotated[
    str | None, typer.Option(metavar="N", help="Use the first N of the run's posterior draws. Default: all.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, with shares as fractions.")]


def option(metavar: str, help: str) -> Any:
    """One whose help states its own default."""
    return typer.Option(metavar=metavar, help=help, show_default=False)


AnnounceYear = Annotated[
    str | None, option("N", "When people with foresight hear of it. Default: as it starts.")
]
RampYears = Annotated[
    str | None, option("N", "Years over which the policy grows to its full size. Default: 0.")
]
EndYear = Annotated[str | None, option("N", "The first year without the policy. Default: it lasts.")]


def overrides_of(assignments: list[str] | None) -> dict[str, Any]:
    return parse_assignments(assignments or [])
