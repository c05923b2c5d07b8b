"""abm run."""

from pathlib import Path
from typing import Annotated

import typer

from abm.cli.arguments import AnnounceYear, Draws, EndYear, Jobs, RampYears, Set, option, overrides_of
from abm.cli.printing import note
from abm.cli.summary import print_summary, summary

__all__ = ["print_summary", "run", "summary"]
from abm.console import tell

_INTERRUPTED = 130


def run(
    scenarios: Annotated[
        list[str], typer.Argument(metavar="SCENARIO... | RUNFILE", help="The first is the baseline.")
    ],
    assignments: Set = None,
    seeds: Annotated[
        str | None, option("N", "Seeds of each scenario. Default: 20, or 2 in each draw.")
    ] = None,
    draws: Draws = None,
    first_seed: Annotated[str | None, option("K", "Number of the first seed. Default: 0.")] = None,
    agents: Annotated[
        str | None,
        option("N|all", "People in each seed; all is one for each adult of a nation. Default: 100,000."),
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
    burn_in: Annotated[
        str | None, option("N", "Population: years to settle, unrecorded, before year 0. Default: 0.")
    ] = None,
    initial_prevalence: Annotated[
        str | None, option("SHARE", "Population: infected at an outbreak's start (1%).")
    ] = None,
    policy_year: Annotated[
        str | None, option("N", "Population: all follow the first scenario until this year.")
    ] = None,
    announce_year: AnnounceYear = None,
    ramp_years: RampYears = None,
    end_year: EndYear = None,
    response: Annotated[
        str | None,
        option(
            "NAME", "Population: adopt new rules, keep the old, or follow the foresight or adaptive path."
        ),
    ] = None,
    transmissions: Annotated[
        bool, typer.Option("--transmissions", help="Population: write who infected whom.")
    ] = False,
    partnerships: Annotated[
        bool, typer.Option("--partnerships", help="Population: write every partnership.")
    ] = False,
    out: Annotated[Path | None, option("DIR", "Where results go. Default: runs/NAME.")] = None,
    with_report: Annotated[bool, typer.Option("--report", help="Then write the run's report too.")] = False,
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
            draws=draws,
            agents=agents,
            years=years,
            engine=engine,
            branch=branch,
            lives=lives or None,
            partner_ages=partner_ages,
            start=start,
            burn_in=burn_in,
            initial_prevalence=initial_prevalence,
            policy_year=policy_year,
            announce_year=announce_year,
            ramp_years=ramp_years,
            end_year=end_year,
            response=response,
            transmissions=transmissions or None,
            partnerships=partnerships or None,
            out=out,
            jobs=jobs,
            scheduler=scheduler,
        )
    except KeyboardInterrupt:
        tell("Interrupted. Finished seeds are stored, and the same command does the rest.")
        raise typer.Exit(_INTERRUPTED) from None
    except running.UnsolvedScenarios as error:
        print_summary(error.run)
        raise
    print_summary(finished)
    note(f"Results are in {finished.path}: {', '.join(finished.tables)}.")
    if with_report:
        from abm.results.report import report

        note(f"The report is {report(finished)}")
