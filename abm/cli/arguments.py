"""Arguments that several commands take. Counts arrive as text, so that 1e6 and 1,000,000 work."""

from collections.abc import Callable, Mapping
from functools import wraps
from inspect import Parameter
from itertools import starmap
from pathlib import Path
from typing import Annotated, Any

import typer

from abm._support.wording import flag_of
from abm.engines.option_kinds import Option
from abm.scenario.toml import parse_assignments
from abm.studies.signatures import Function, spell_out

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
Overwrite = Annotated[
    bool,
    typer.Option("--overwrite", help="Replace files that this command did not write, or that you edited."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, with shares as fractions.")]


def option(metavar: str, help: str) -> Any:
    """An option whose help states its own default."""
    return typer.Option(metavar=metavar, help=help, show_default=False)


def with_flags(options: Mapping[str, Option], *, after: str) -> Callable[[Function], Function]:
    """Give a command's `**options` a flag for each of these."""

    def flag(name: str, declared: Option) -> Parameter:
        metavar, text = declared.metavar, declared.explanation
        if metavar is None:
            kind: Any = Annotated[bool, typer.Option(flag_of(name), help=text)]
            return Parameter(name, Parameter.KEYWORD_ONLY, default=False, annotation=kind)
        kind = Annotated[str | None, option(metavar, text)]
        return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=kind)

    return lambda command: spell_out(command, starmap(flag, options.items()), after=after)


def also_by_position(names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Let programs give the first release's arguments in its order, whatever order the help has."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def call(*in_order: Any, **named: Any) -> None:
            command(**dict(zip(names.split()[: len(in_order)], in_order, strict=True)), **named)

        return call

    return decorate


def overrides_of(assignments: list[str] | None) -> dict[str, Any]:
    return parse_assignments(assignments or [])
