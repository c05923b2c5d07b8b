"""abm compare."""

from typing import TYPE_CHECKING, Annotated

import typer

from abm.cli.arguments import Branch, Draws, Jobs, Json, Set, also_by_position, overrides_of
from abm.cli.printing import notes, print_json, print_table, without_warnings_of_draws
from abm.results.units import ends_on_screen, label_of, on_screen

if TYPE_CHECKING:
    import pandas as pd

    from abm.studies.comparison import Comparison

_VIEW_TITLES = {"equilibrium": "equilibrium", "frozen": "behaviour frozen", "trial": "small trial"}


@also_by_position("base policies assignments branch as_json")
def compare(
    base: Annotated[str, typer.Argument(metavar="BASE", help="The baseline scenario.")],
    policies: Annotated[list[str], typer.Argument(metavar="POLICY...", help="Scenarios to set beside it.")],
    assignments: Set = None,
    branch: Branch = "low",
    draws: Draws = None,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Compare policies in equilibrium, with behaviour frozen, and in a small trial."""
    from abm.studies import comparison

    with without_warnings_of_draws():
        result = comparison.compare(
            base, policies, overrides=overrides_of(assignments), branch=branch, draws=draws, jobs=jobs
        )
    notes(result.notes)
    if as_json and result.fit:
        print_json({name: getattr(result, name).to_dict("records") for name in ("bands", "chances")})
        return
    if as_json:
        print_json(result.table.to_dict("records"))
        return
    for policy, rows in result.table.groupby("policy", sort=False):
        changes = result.changes[result.changes["policy"] == policy].itertuples()
        print(
            f"{policy}: {'; '.join(f'{c.key} {c.baseline} -> {c.value}' for c in changes) or 'no change'}\n"
        )
        if result.fit:
            _print_bands(result, str(policy))
            continue
        lines = [
            (
                label_of(row.moment),
                *(on_screen(row.moment, getattr(row, view)) for view in ("baseline", *_VIEW_TITLES)),
            )
            for row in rows.itertuples()
        ]
        print_table(("moment", "baseline", *_VIEW_TITLES.values()), lines)
        print(f"\n{_verdict(rows)}\n")


def _verdict(rows: "pd.DataFrame") -> str:
    from abm.results.statistics.backfire import INFECTIONS, MIN_HARM, measures_of_harm, rises

    places = measures_of_harm(rows["moment"])
    rows = rows[rows["moment"].isin(places)]
    what = "the total of infections" if places == INFECTIONS else "prevalence"

    def where(column: str) -> str:
        return " and ".join(places[moment] for moment in rows["moment"][rows[column]])

    if rows["backfire"].any():
        return f"BACKFIRE: in equilibrium, {what} rises {where('backfire')}."
    if rows["harm"].any():
        frozen = ", as it would with behaviour frozen" if rows["frozen"].notna().all() else ""
        return f"{what.capitalize()} rises {where('harm')}{frozen}."
    if rows["equilibrium"].isna().all():
        return f"{what.capitalize()} cannot be compared."
    if any(map(rises, rows["equilibrium"], rows["baseline"])):
        return f"{what.capitalize()} rises by under {MIN_HARM:.1%} of the baseline's."
    return f"{what.capitalize()} does not rise."


def _print_bands(result: "Comparison", policy: str) -> None:
    from abm.results.statistics.backfire import INFECTIONS, PREVALENCES
    from abm.results.statistics.bands import chance_in_words

    titles = {"baseline": "baseline"} | {f"{view}_change": title for view, title in _VIEW_TITLES.items()}
    lines = []
    for moment, rows in result.bands[result.bands["policy"] == policy].groupby("moment", sort=False):
        cells = {
            row.view: f"{on_screen(row.moment, row.mean, signed=signed)} "
            f"({ends_on_screen(row.moment, row.low, row.high, signed=signed)})"
            for row in rows.itertuples()
            for signed in [row.view != "baseline"]
        }
        lines.append((label_of(str(moment)), *(cells.get(view, "") for view in titles)))
    print("The baseline, and the change from it in each view: mean and 95% band across the draws\n")
    print_table(("moment", *titles.values()), lines)
    print()
    for row in result.chances[result.chances["policy"] == policy].itertuples():
        what = "the total of infections" if row.moment in INFECTIONS else "prevalence"
        print(
            f"Chance of a backfire, in which through people's response {what} rises "
            f"{(PREVALENCES | INFECTIONS)[row.moment]}: {chance_in_words(row.chance_of_backfire, row.draws)}"
        )
    print()
