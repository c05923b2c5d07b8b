"""abm path."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from abm.cli.arguments import Jobs, Json, Overwrite, Set, option, overrides_of, with_flags
from abm.cli.path_effects import print_bands, print_effects, print_outcomes
from abm.cli.printing import note, notes, print_json, print_table, without_warnings_of_draws
from abm.engines.run_options import PATH_OPTIONS
from abm.results.units import is_count, label_of, on_screen

if TYPE_CHECKING:
    from abm.studies.paths import Paths

_YEARS_BETWEEN_LINES = 5
_FAR_YEAR = 25
"""After it, a path that counts its years from 0 has only a line for each multiple of it."""


@with_flags(PATH_OPTIONS, after="expectations")
def path(
    scenarios: Annotated[list[str], typer.Argument(metavar="SCENARIO...", help="The first is the baseline.")],
    assignments: Set = None,
    expectations: Annotated[
        list[str] | None,
        option("NAME,...", "Any of foresight, adaptive and frozen. Default: those of the model."),
    ] = None,
    *,
    jobs: Jobs = None,
    out: Annotated[Path | None, option("DIR", "For the tables and picture. Default: runs/paths.")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    **flags: Any,
) -> None:
    """Follow a policy, an outbreak or a country's history through time without agents, and draw it."""
    from abm.ensemble.checkpoint import keeping_checkpoints_until_saved
    from abm.models.search.paths.timeline import EXPECTATIONS
    from abm.models.solving import resolve, scenario_of
    from abm.studies import paths
    from abm.studies.paths.saving import checked_files, save_paths

    if expectations:
        # `--expectations a b` leaves b among the scenarios.
        loose = [word for word in scenarios if word.lower() in EXPECTATIONS and not _is_a_file(word)]
        scenarios, expectations = [word for word in scenarios if word not in loose], [*expectations, *loose]
    options: dict[str, Any] = {"expectations": ",".join(expectations) if expectations else None}
    options |= {name: flags.get(name) for name in PATH_OPTIONS}
    given = [f"{name}={value}" for name, value in options.items() if value is not None]
    folder, given = out or Path("runs", "paths"), [*(assignments or ()), *given]
    with warnings.catch_warnings(action="ignore"):  # they come again with the work
        names = [scenario_of(resolve(name, overrides_of(assignments))).name for name in scenarios]
    checked_files(names, folder, given, overwrite=overwrite)
    with keeping_checkpoints_until_saved():
        with without_warnings_of_draws():
            result = paths.path(scenarios, overrides=overrides_of(assignments), jobs=jobs, **options)
        _show(result, as_json=as_json)
        files = save_paths(result, folder, given, overwrite=overwrite)
    note(f"Saved in {files[0].parent}: {', '.join(file.name for file in files)}")


def _show(result: "Paths", *, as_json: bool) -> None:
    from abm.results.plots.panels import MAX_SCENARIOS

    if as_json and result.fit:
        print_json({name: getattr(result, name).to_dict("records") for name in ("bands", "effect_bands")})
    elif as_json:
        print_json(result.years.to_dict("records"))
    else:
        (print_bands if result.fit else _print_years)(result)
        print_effects(result)
    notes(result.notes)
    if len(result.scenarios) > MAX_SCENARIOS:
        note(f"The picture shows the first {MAX_SCENARIOS} scenarios.")


def _is_a_file(word: str) -> bool:
    return any(Path(name).is_file() for name in (word, f"{word}.toml", f"policies/{word}.toml"))


def _print_years(result: "Paths") -> None:
    for (scenario, expectations), rows in result.years.groupby(["scenario", "expectations"], sort=False):
        is_far = (rows["year"] > _FAR_YEAR) & (rows["year"].min() == 0)
        between = is_far.map({False: _YEARS_BETWEEN_LINES, True: _FAR_YEAR})
        shown = rows[(rows["year"] % between == 0) | (rows["year"] == rows["year"].max())]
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
        print_outcomes(result, scenario, expectations, len(rows))
