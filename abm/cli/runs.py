"""abm run and summary."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from abm.cli.arguments import FolderArgument, Jobs, Set, option, overrides_of
from abm.cli.printing import note, notes, print_table
from abm.results.units import as_printed, label_of, on_screen

if TYPE_CHECKING:
    import pandas as pd

    from abm.results.folder import Run

# With more scenarios than this, each gets a line rather than a table.
_MOST_IN_FULL = 6
_INTERRUPTED = 130


def run(
    scenarios: Annotated[
        list[str], typer.Argument(metavar="SCENARIO... | RUNFILE", help="The first is the baseline.")
    ],
    assignments: Set = None,
    seeds: Annotated[str | None, option("N", "Seeds of each scenario. Default: 20.")] = None,
    first_seed: Annotated[str | None, option("K", "Number of the first seed. Default: 0.")] = None,
    agents: Annotated[
        str | None, option("N", "People in each seed, both sexes together. Default: 100,000.")
    ] = None,
    years: Annotated[
        str | None, option("N", "Cohort: cut each life here. Population: years to run (50).")
    ] = None,
    engine: Annotated[str | None, option("cohort|population", "Independent lives, or real couples.")] = None,
    branch: Annotated[str | None, option("low|high", "Which stable equilibrium, by prevalence.")] = None,
    lives: Annotated[bool, typer.Option("--lives", help="Also write a row a person.")] = False,
    partner_ages: Annotated[
        str | None, option("A,B,...", "Ages at which to count partners. Default: 20,25,...,50.")
    ] = None,
    start: Annotated[str | None, option("stationary|outbreak", "Population: the state in year 0.")] = None,
    initial_prevalence: Annotated[
        str | None, option("SHARE", "Population: infected at an outbreak's start (1%).")
    ] = None,
    policy_year: Annotated[
        str | None, option("N", "Population: all follow the first scenario until this year.")
    ] = None,
    response: Annotated[
        str | None, option("adopt|keep", "Population: new rules from the policy year, or the old.")
    ] = None,
    transmissions: Annotated[
        bool, typer.Option("--transmissions", help="Population: write who infected whom.")
    ] = False,
    partnerships: Annotated[
        bool, typer.Option("--partnerships", help="Population: write every partnership.")
    ] = False,
    out: Annotated[Path | None, option("DIR", "Where results go. Default: runs/NAME.")] = None,
    jobs: Jobs = None,
    scheduler: Annotated[str | None, option("ADDRESS", "Run on this Dask cluster.")] = None,
) -> None:
    """Simulate a seed ensemble to Parquet. The same command resumes it."""
    try:
        from abm.studies import running

        finished = running.run(
            scenarios,
            overrides=overrides_of(assignments),
            seeds=seeds,
            first_seed=first_seed,
            agents=agents,
            years=years,
            engine=engine,
            branch=branch,
            lives=lives or None,
            partner_ages=partner_ages,
            start=start,
            initial_prevalence=initial_prevalence,
            policy_year=policy_year,
            response=response,
            transmissions=transmissions or None,
            partnerships=partnerships or None,
            out=out,
            jobs=jobs,
            scheduler=scheduler,
        )
    except KeyboardInterrupt:
        print("Interrupted. Finished seeds are stored, and the same command does the rest.", file=sys.stderr)
        raise typer.Exit(_INTERRUPTED) from None
    except running.UnsolvedScenarios as error:
        print_summary(error.run)
        raise
    print_summary(finished)
    note(f"Results are in {finished.path}: {', '.join(finished.tables)}.")


def summary(
    folder: FolderArgument,
    baseline: Annotated[
        str | None, option("NAME", "Scenario to take differences from. Default: the first.")
    ] = None,
) -> None:
    """Print a run's moments, and its scenarios' differences, with 95% intervals."""
    from abm.results.folder import load

    print_summary(load(folder), baseline)


def print_summary(stored: "Run", baseline: str | None = None) -> None:
    from abm.results.summary import differences, summary

    manifest, moments, gaps = stored.manifest, summary(stored), differences(stored, baseline=baseline)
    print(
        f"{stored.path}: {manifest.engine} engine, {manifest.seeds:,} seeds of "
        f"{manifest.options['agents']:,} agents"
    )
    if not stored.complete:
        done, planned = sum(stored.seeds_stored.values()), manifest.seeds * len(stored.scenarios)
        print(
            f"This run is incomplete: {done:,} of {planned:,} seeds are stored. Its command, "
            "given again, finishes it."
        )
    if stored.failures:
        print(f"Not solved: {', '.join(stored.failures)}")
    if len(stored.scenarios) > _MOST_IN_FULL:
        _print_briefly(moments, gaps)
        remarks = []
    else:
        _print_in_full(moments, gaps)
        solutions = map(stored.solution, moments["scenario"].unique())
        remarks = [f"{solution.scenario.name}: {text}" for solution in solutions for text in solution.notes]
    notes([*(scenario.caution for scenario in manifest.scenarios), *manifest.notes, *remarks])


def _interval(row: Any, *, signed: bool = False) -> str:
    ends = [on_screen(row.moment, end, signed=signed) for end in (row.low, row.high)]
    return " to ".join(ends) if ends[0] else ""


def _simulated(row: Any) -> tuple[str, ...]:
    return on_screen(row.moment, row.mean), _interval(row), on_screen(row.moment, row.equilibrium)


def _paired(row: Any) -> tuple[str, ...]:
    removed = on_screen("share_removed", row.variance_removed, digits=0)
    return (
        on_screen(row.moment, row.difference, signed=True),
        _interval(row, signed=True),
        removed and f"{removed}%",
    )


_SIMULATED = ("simulated", "95% interval", "equilibrium")
_PAIRED = ("difference", "95% interval", "variance removed by pairing")


def _print_in_full(moments: "pd.DataFrame", gaps: "pd.DataFrame") -> None:
    for name, rows in moments.groupby("scenario", sort=False):
        print(f"\n{name}")
        lines = [
            (label_of(r.moment), *_simulated(r), as_printed(r.moment, r.published)) for r in rows.itertuples()
        ]
        print_table(("moment", *_SIMULATED, "paper"), lines)
    for (name, baseline), rows in gaps.groupby(["scenario", "baseline"], sort=False):
        print(f"\n{name} less {baseline}, paired by seed")
        print_table(
            ("moment", *_PAIRED), [(label_of(row.moment), *_paired(row)) for row in rows.itertuples()]
        )


def _print_briefly(moments: "pd.DataFrame", gaps: "pd.DataFrame") -> None:
    paired = {row.scenario: _paired(row) for row in gaps[gaps["moment"] == "hiv"].itertuples()}
    rows = moments[moments["moment"] == "hiv"].itertuples()
    print("\nhiv (%); abm.summary and abm.differences give every moment")
    print_table(
        ("scenario", *_SIMULATED, *_PAIRED),
        [(r.scenario, *_simulated(r), *paired.get(r.scenario, ("",) * 3)) for r in rows],
    )
