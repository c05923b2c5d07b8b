"""abm solve."""

from pathlib import Path
from typing import Annotated

import typer

from abm.cli.arguments import Branch, Json, Overwrite, ScenarioArgument, Set, overrides_of
from abm.cli.printing import note, notes, print_json, print_table
from abm.errors import InputError
from abm.scenario.registry import MODELS


def solve(
    scenario: ScenarioArgument,
    assignments: Set = None,
    as_json: Json = False,
    out: Annotated[Path | None, typer.Option(metavar="TABLE.parquet", help="Save the policy table.")] = None,
    branch: Branch = "low",
    every: Annotated[
        bool, typer.Option("--all", help="List every equilibrium found, unstable ones too.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Solve a scenario and print its moments."""
    from abm.models.solving import check_branch, solve_all, solve_quietly
    from abm.scenario.changes import unused_key_notes

    check_branch(branch)
    if out is not None and (every or out.suffix.lower() != ".parquet"):
        raise InputError(
            f"--out {out}: it saves one equilibrium, so leave out --all, and end the name in .parquet."
        )
    if out is not None:
        from abm.models.table_writing import table_writer

        table_writer(overwrite=overwrite).check([out.expanduser()])
    overrides = overrides_of(assignments)
    found = (
        solve_all(scenario, overrides=overrides)
        if every
        else [solve_quietly(scenario, overrides=overrides, branch=branch)]
    )
    if as_json:
        records = [
            {**s.moments, "residual": s.residual} | ({"stable": s.stable, "label": s.label} if every else {})
            for s in found
        ]
        print_json(records if every else records[0])
    else:
        _print_solutions(found, every)
    notes(
        [
            found[0].scenario.caution,
            *found[0].scenario.notes,
            *unused_key_notes(found[0].scenario),
            *([] if every else found[0].notes),
        ]
    )
    if out is not None:
        note(f"Policy table saved as {found[0].save(out, overwrite=overwrite)}")


def _print_solutions(found: list, every: bool) -> None:
    from abm.results.published import published_moments
    from abm.results.units import as_printed, label_of, on_screen

    published = published_moments(found[0].scenario)
    noun = "equilibrium" if MODELS[found[0].scenario.model].economy else "solution"
    titles = [f"{noun} {number}" if every else noun for number in range(1, len(found) + 1)]
    for title, solution in zip(titles, found, strict=True):
        stability = "stable" if solution.stable else "unstable"
        print(
            f"{solution.scenario.name}, {title}: {solution.label}, {stability}, "
            f"residual {solution.residual:.1e}"
        )
    print()
    rows = [
        (
            label_of(name),
            *(on_screen(name, s.moments[name]) for s in found),
            as_printed(name, published.get(name)),
        )
        for name in found[0].moments
        if any(on_screen(name, solution.moments[name]) for solution in found)
    ]
    print_table(("moment", *titles, "paper"), rows)
