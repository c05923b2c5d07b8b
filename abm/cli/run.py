"""abm run."""

from pathlib import Path
from typing import Annotated, Any

import typer

from abm._support.console import tell
from abm.cli.arguments import Jobs, Set, also_by_position, option, overrides_of, with_flags
from abm.cli.printing import note
from abm.cli.summary import print_summary
from abm.engines.run_options import OPTIONS

_INTERRUPTED = 130


@also_by_position(
    "scenarios assignments seeds first_seed agents years engine branch lives partner_ages start "
    "initial_prevalence policy_year response transmissions partnerships out jobs scheduler"
)
@with_flags(OPTIONS, after="assignments")
def run(
    scenarios: Annotated[
        list[str],
        typer.Argument(
            metavar="SCENARIO... | RUNFILE",
            help="Scenarios, of which the first is the baseline; or one run file, or an example's name.",
        ),
    ],
    assignments: Set = None,
    *,
    out: Annotated[Path | None, option("DIR", "Where results go. Default: runs/NAME.")] = None,
    with_report: Annotated[bool, typer.Option("--report", help="Then write the run's report too.")] = False,
    jobs: Jobs = None,
    scheduler: Annotated[str | None, option("ADDRESS", "Run on this Dask cluster.")] = None,
    **options: Any,
) -> None:
    """Simulate a seed ensemble to Parquet. The same command resumes it."""
    # A switch that is left out must not overrule a run file.
    given: Any = {name: None if value is False else value for name, value in options.items()}
    try:
        from abm.studies import running

        finished = running.run(
            scenarios, overrides=overrides_of(assignments), out=out, jobs=jobs, scheduler=scheduler, **given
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
        from abm.results.report.page import report

        note(f"The report is {report(finished)}")
