"""abm costs."""

import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from abm.cli.arguments import FolderArgument, option
from abm.cli.printing import notes, print_json, print_table
from abm.errors import AbmWarning, InputError
from abm.scenario.text import parse_number

if TYPE_CHECKING:
    from abm.results.costs import DisabilityWeights
    from abm.results.frontier import CostEffectiveness


def costs(
    folder: FolderArgument,
    cost: Annotated[
        list[str] | None, option("SCENARIO=AMOUNT", "A policy's cost per person-year; repeatable.")
    ] = None,
    treatment_cost: Annotated[str, option("AMOUNT", "Cost of a year on treatment, in every scenario.")] = "0",
    discount: Annotated[str, option("RATE", "Yearly, for costs and effects alike, as 0.03 or 3%.")] = "0",
    first_year: Annotated[str | None, option("N", "First year counted. Default: the policy's first.")] = None,
    last_year: Annotated[str | None, option("N", "Last year counted. Default: the run's last.")] = None,
    population: Annotated[str | None, option("N", "Scale totals to this many people.")] = None,
    baseline: Annotated[
        str | None, option("NAME", "Scenario to compare with, point by point in a grid. Default: the first.")
    ] = None,
    per: Annotated[
        str | None, option("infection|life-year|daly", "The frontier's unit. Default: daly.")
    ] = None,
    accounting: Annotated[
        str | None,
        option("horizon|lifetime", "Years lived within the run, or all that infections will cost."),
    ] = None,
    disability: Annotated[
        list[str] | None, option("STATE=WEIGHT", "Weight of infected, symptomatic or treated; repeatable.")
    ] = None,
    plot: Annotated[Path | None, option("FILE", "Draw the frontier as .png, .pdf or .svg.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON; an open end is null.")] = False,
) -> None:
    """Print what each policy of a run costs and averts, and the frontier, with 95% intervals."""
    from abm.results.costs import cost_effectiveness
    from abm.results.folder import load

    with warnings.catch_warnings(action="ignore", category=AbmWarning):  # the notes below repeat them
        stored = load(folder)
    priced = cost_effectiveness(
        stored,
        baseline=baseline,
        cost_per_person_year=_pairs("--cost", cost, "SCENARIO=AMOUNT, as in --cost circumcision=1.5"),
        cost_per_treated_year=treatment_cost,
        first_year=first_year,
        last_year=last_year,
        discount=discount,
        population=population,
        accounting=accounting,
        disability=_weights(disability) if disability else None,
        per=per,
    )
    if plot is not None:
        from abm.results.style import save_figure

        save_figure(priced.plot(), plot)
    if as_json:
        tables = {"table": priced.table.to_dict("records"), "frontier": priced.frontier.to_dict("records")}
        print_json({"baseline": priced.baseline, "per": priced.per, **tables, "notes": list(priced.notes)})
    else:
        for number, point in enumerate(priced.by_baseline()):
            print(end="\n" * bool(number))
            _print(point)
    notes(priced.notes)


def _pairs(flag: str, given: list[str] | None, form: str) -> dict[str, str]:
    pairs = {}
    for pair in given or ():
        # A swept scenario has = in its name.
        name, _, value = (part.strip() for part in pair.rpartition("="))
        if not name or name in pairs:
            raise InputError(f"{flag} {pair}: give each name once, and write {form}.")
        pairs[name] = value
    return pairs


def _weights(given: list[str]) -> "DisabilityWeights":
    from abm.results.costs import DisabilityWeights

    weights = {}
    for state, text in _pairs("--disability", given, "STATE=WEIGHT, as in --disability treated=0.05").items():
        try:
            if state.lower() not in DisabilityWeights._fields:
                raise ValueError(f"the state must be one of {', '.join(DisabilityWeights._fields)}")
            weights[state.lower()] = parse_number(text, percent=True)
        except ValueError as error:
            raise InputError(f"--disability {state}={text}: {error}.") from None
    return DisabilityWeights(**weights)


def _amount(value: float) -> str:
    """At least three significant digits; blank if missing."""
    if math.isnan(value):
        return ""
    if math.isinf(value):
        return "no limit"
    return f"{value:z,.{min(max(2 - math.floor(math.log10(abs(value) or 100)), 0), 6)}f}"


def _interval(row: Any) -> str:
    if math.isinf(row.low) and math.isinf(row.high):
        return "unbounded"
    return "" if math.isnan(row.low) else f"{_amount(row.low)} to {_amount(row.high)}"


def _print(priced: "CostEffectiveness") -> None:
    from abm.results.frontier import EFFECTS

    seeds = priced.by_seed["seed"].nunique()
    for name, rows in priced.table.groupby("scenario", sort=False):
        print(f"{name} against {priced.baseline}, paired over {seeds:,} seed{'s' * (seeds > 1)}")
        gains = rows.set_index("measure")["value"]
        useless = {f"cost_per_{unit}" for unit, effect in EFFECTS.items() if gains[effect] <= 0}
        lines = [
            (row.measure, "no gain" if row.measure in useless else _amount(row.value), _interval(row))
            for row in rows.itertuples()
        ]
        print_table(("measure", "mean", "95% interval"), [line for line in lines if line[1]])
        print()
    print(f"Frontier, in order of cost, against {priced.baseline}")
    print_table(
        ("scenario", "status", "cost", EFFECTS[priced.per], f"cost per further {priced.per}", "95% interval"),
        [
            (r.scenario, r.status, *map(_amount, (r.cost, r.effect, r.incremental_ratio)), _interval(r))
            for r in priced.frontier.itertuples()
        ],
        text_columns=2,
    )
