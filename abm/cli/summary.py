"""abm summary, which abm run also prints."""

from typing import TYPE_CHECKING, Annotated, Any

from abm.cli.arguments import FolderArgument, option
from abm.cli.printing import notes, print_table
from abm.results.units import as_printed, label_of, on_screen

if TYPE_CHECKING:
    import pandas as pd

    from abm.results.folder import Run

# With more scenarios than this, each gets a line rather than a table.
_MOST_IN_FULL = 6


def summary(
    folder: FolderArgument,
    baseline: Annotated[
        str | None,
        option("NAME", "Scenario to take differences from, point by point in a grid. Default: the first."),
    ] = None,
) -> None:
    """Print a run's moments, and its scenarios' differences, with 95% intervals."""
    from abm.results.folder import load
    from abm.results.outbreaks import outbreak_notes

    stored = load(folder)
    print_summary(stored, baseline)
    notes(outbreak_notes(stored))


def print_summary(stored: "Run", baseline: str | None = None) -> None:
    from abm.results.pairing import baselines_in
    from abm.results.periods import has_calendar
    from abm.results.summary import paired_moments, summary

    manifest, compared = stored.manifest, baselines_in(stored, baseline)
    moments, gaps = summary(stored), paired_moments(stored, compared.of)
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
    solver = "solver" if has_calendar(stored) else "equilibrium"
    if len(stored.scenarios) > _MOST_IN_FULL:
        _print_briefly(moments, gaps, solver)
        remarks = []
    else:
        _print_in_full(moments, gaps, solver)
        solutions = map(stored.solution, moments["scenario"].unique())
        remarks = [f"{solution.scenario.name}: {text}" for solution in solutions for text in solution.notes]
    notes(
        [*(scenario.caution for scenario in manifest.scenarios), *manifest.notes, *compared.notes, *remarks]
    )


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


_SIMULATED = ("simulated", "95% interval")
_PAIRED = ("difference", "95% interval", "variance removed by pairing")


def _print_in_full(moments: "pd.DataFrame", gaps: "pd.DataFrame", solver: str) -> None:
    for name, rows in moments.groupby("scenario", sort=False):
        print(f"\n{name}")
        lines = [
            (label_of(r.moment), *_simulated(r), as_printed(r.moment, r.published)) for r in rows.itertuples()
        ]
        print_table(("moment", *_SIMULATED, solver, "paper"), lines)
    for (name, baseline), rows in gaps.groupby(["scenario", "baseline"], sort=False):
        print(f"\n{name} less {baseline}, paired by seed")
        print_table(
            ("moment", *_PAIRED), [(label_of(row.moment), *_paired(row)) for row in rows.itertuples()]
        )


def _print_briefly(moments: "pd.DataFrame", gaps: "pd.DataFrame", solver: str) -> None:
    paired = {
        row.scenario: (*_paired(row), row.baseline) for row in gaps[gaps["moment"] == "hiv"].itertuples()
    }
    rows = moments[moments["moment"] == "hiv"].itertuples()
    print("\nhiv (%); abm.summary and abm.differences give every moment")
    print_table(
        ("scenario", *_SIMULATED, solver, *_PAIRED, "compared with"),
        [(r.scenario, *_simulated(r), *paired.get(r.scenario, ("",) * 4)) for r in rows],
        last_is_text=True,
    )
