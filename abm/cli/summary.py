"""abm summary, which abm run also prints."""

from typing import TYPE_CHECKING, Annotated, Any

from abm.cli.arguments import FolderArgument, StoredDraws, option
from abm.cli.printing import notes, print_table
from abm.results.units import as_printed, ends_on_screen, label_of, on_screen

if TYPE_CHECKING:
    import pandas as pd

    from abm.results.folder import Run

# With more scenarios than this, each gets a line rather than a table.
_MAX_IN_FULL = 6


def summary(
    folder: FolderArgument,
    baseline: Annotated[
        str | None,
        option("NAME", "Scenario to take differences from, point by point in a grid. Default: the first."),
    ] = None,
    draws: StoredDraws = None,
) -> None:
    """Print a run's moments, and its scenarios' differences, with 95% intervals."""
    from abm.results.folder import load
    from abm.results.statistics.outbreaks import outbreak_notes

    stored = load(folder, draws=draws)
    print_summary(stored, baseline)
    notes(outbreak_notes(stored))


def print_summary(stored: "Run", baseline: str | None = None) -> None:
    from abm.results.folder import baselines_in
    from abm.results.statistics.bands import describe_intervals
    from abm.results.statistics.periods import has_calendar
    from abm.results.statistics.summary import paired_moments, summary
    from abm.results.statistics.uncertainty import draw_notes, incomplete_note, size_in_words
    from abm.scenario.notes import named_once

    stored = stored.remembering()
    manifest, compared = stored.manifest, baselines_in(stored, baseline)
    moments, differences = summary(stored), paired_moments(stored, compared.of)
    print(f"{stored.path}: {manifest.engine} engine, {size_in_words(stored)}")
    print(describe_intervals(stored.draws))
    if not stored.complete:
        print(incomplete_note(stored, str(stored.path)))
    if stored.failures:
        print(f"Not solved: {', '.join(stored.failures)}")
    solver = "solver" if has_calendar(stored) else "equilibrium"
    if stored.draws:
        solver += " at the fit"
    if len(stored.scenarios) > _MAX_IN_FULL:
        _print_briefly(moments, differences, solver)
        remarks = []
    else:
        _print_in_full(moments, differences, solver)
        solutions = map(stored.solution, moments["scenario"].unique())
        remarks = named_once((each.scenario.name, text) for each in solutions for text in each.notes)
    if stored.draws:
        _print_rises(differences)
    notes(
        [*(scenario.caution for scenario in manifest.scenarios), *manifest.notes, *compared.notes, *remarks]
    )
    notes(draw_notes(stored, moments, differences))


def _print_rises(differences: "pd.DataFrame") -> None:
    from abm.results.statistics.bands import chance_in_words
    from abm.results.statistics.uncertainty import harm_rows

    lines = [
        (row.scenario, row.baseline, row.moment, chance_in_words(row.chance_of_rise, row.draws))
        for row in harm_rows(differences).itertuples()
    ]
    if lines:
        print()
        print_table(("policy", "against", "moment", "chance of a rise"), lines, text_columns=3)


def _interval(row: Any, *, signed: bool = False) -> str:
    return ends_on_screen(row.moment, row.low, row.high, signed=signed)


def _simulated(row: Any) -> tuple[str, ...]:
    return on_screen(row.moment, row.mean), _interval(row), on_screen(row.moment, row.equilibrium)


def _paired(row: Any) -> tuple[str, ...]:
    part = row.noise_share if hasattr(row, "draws") else row.variance_removed
    share = on_screen("share_of_variance", part, digits=0)
    return (
        on_screen(row.moment, row.difference, signed=True),
        _interval(row, signed=True),
        f"{share}%" if share else "",
    )


def _titles(moments: "pd.DataFrame") -> tuple[tuple[str, ...], tuple[str, ...], str]:
    """The titles of the columns of `_simulated` and of `_paired`, and what scenarios are paired by."""
    if "draws" in moments:
        return ("mean", "95% band"), ("difference", "95% band", "variance that is noise"), "draw and seed"
    return (
        ("simulated", "95% interval"),
        ("difference", "95% interval", "variance removed by pairing"),
        "seed",
    )


def _print_in_full(moments: "pd.DataFrame", differences: "pd.DataFrame", solver: str) -> None:
    level_titles, difference_titles, pairing = _titles(moments)
    for name, rows in moments.groupby("scenario", sort=False):
        print(f"\n{name}")
        lines = [
            (label_of(r.moment), *_simulated(r), as_printed(r.moment, r.published)) for r in rows.itertuples()
        ]
        print_table(("moment", *level_titles, solver, "paper"), lines)
    for (name, baseline), rows in differences.groupby(["scenario", "baseline"], sort=False):
        print(f"\n{name} less {baseline}, paired by {pairing}")
        print_table(
            ("moment", *difference_titles),
            [(label_of(row.moment), *_paired(row)) for row in rows.itertuples()],
        )


def _print_briefly(moments: "pd.DataFrame", differences: "pd.DataFrame", solver: str) -> None:
    level_titles, difference_titles, _ = _titles(moments)
    paired = {
        row.scenario: (*_paired(row), row.baseline)
        for row in differences[differences["moment"] == "hiv"].itertuples()
    }
    rows = moments[moments["moment"] == "hiv"].itertuples()
    print("\nhiv (%); abm.summary and abm.differences give every moment")
    print_table(
        ("scenario", *level_titles, solver, *difference_titles, "compared with"),
        [(r.scenario, *_simulated(r), *paired.get(r.scenario, ("",) * 4)) for r in rows],
        last_is_text=True,
    )
