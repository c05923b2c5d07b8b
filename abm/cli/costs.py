"""abm costs."""

import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from abm._support.text import parse_number
from abm.cli.arguments import Overwrite, StoredDraws, also_by_position, option
from abm.cli.printing import notes, print_json, print_table
from abm.errors import AbmWarning, InputError

if TYPE_CHECKING:
    from abm.results.costs.effectiveness import DisabilityWeights
    from abm.results.costs.frontier import CostEffectiveness


@also_by_position(
    "folder cost treatment_cost discount first_year last_year population baseline per accounting disability "
    "plot as_json"
)
def costs(
    folder: Annotated[
        Path,
        typer.Argument(metavar="DIR|FILE", help="A run's folder, or the years table of a life-course path."),
    ],
    cost: Annotated[
        list[str] | None, option("SCENARIO=AMOUNT", "A policy's cost per person-year; repeatable.")
    ] = None,
    treatment_cost: Annotated[str, option("AMOUNT", "Cost of a year on treatment, in every scenario.")] = "0",
    unit_cost: Annotated[
        list[str] | None,
        option(
            "NAME=AMOUNT",
            "Life course: of tests, prep_years, circumcisions or protected_matches; repeatable.",
        ),
    ] = None,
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
        list[str] | None,
        option("STATE=WEIGHT", "Weight of infected, late, symptomatic or treated; repeatable."),
    ] = None,
    threshold: Annotated[
        list[str] | None, option("AMOUNT", "With draws: the most paid for a unit of effect; repeatable.")
    ] = None,
    draws: StoredDraws = None,
    plot: Annotated[Path | None, option("FILE", "Draw the frontier as .png, .pdf or .svg.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON; an open end is null.")] = False,
    overwrite: Overwrite = False,
) -> None:
    """Print what each policy of a run costs and averts, and the frontier, with 95% intervals."""
    from abm._support.saving import Writer
    from abm.results.costs.effectiveness import cost_effectiveness
    from abm.results.costs.paths import is_of_paths
    from abm.results.folder import load

    writer = Writer("costs", overwrite)
    writer.check([plot.expanduser()] if plot else [])
    with warnings.catch_warnings(action="ignore", category=AbmWarning):  # the notes below repeat them
        stored = folder if is_of_paths(folder) else load(folder, draws=draws)
    priced = cost_effectiveness(
        stored,
        baseline=baseline,
        cost_per_person_year=_pairs("--cost", cost, "SCENARIO=AMOUNT, as in --cost circumcision=1.5"),
        cost_per_treated_year=treatment_cost,
        cost_per_unit=_pairs("--unit-cost", unit_cost, "NAME=AMOUNT, as in --unit-cost tests=3"),
        thresholds=threshold or None,
        first_year=first_year,
        last_year=last_year,
        discount=discount,
        population=population,
        accounting=accounting,
        disability=_weights(disability) if disability else None,
        per=per,
        draws=draws if is_of_paths(folder) else None,
    )
    if plot is not None:
        from abm.results.plots.style import picture_bytes

        writer.save({plot.expanduser(): picture_bytes(priced.plot(), plot)})
    if as_json:
        tables = {"table": priced.table.to_dict("records"), "frontier": priced.frontier.to_dict("records")}
        tables |= {"acceptability": priced.acceptability.to_dict("records")} if priced.draws else {}
        print_json({"baseline": priced.baseline, "per": priced.per, **tables, "notes": list(priced.notes)})
    else:
        for number, point in enumerate(priced.by_baseline()):
            if number:
                print()
            _print(point)
    notes([priced.intervals, *priced.notes])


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
    from abm.results.costs.effectiveness import DisabilityWeights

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
    """Write an amount with at least three significant digits; blank if missing."""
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
    from abm.results.costs.frontier import EFFECTS
    from abm.results.statistics.bands import chance_in_words

    seeds, draws = priced.by_seed["seed"].nunique(), priced.draws
    counts = [f"{draws:,} posterior draws"] if draws else []
    if priced.has_noise:
        counts.append(f"{seeds:,} seed{'s' if seeds > 1 else ''}")
    over = f", paired over {' and '.join(counts)}" if counts else ""
    interval = "95% band" if draws else "95% interval"
    for name, rows in priced.table.groupby("scenario", sort=False):
        print(f"{name} against {priced.baseline}{over}")
        gains = rows.set_index("measure")["value"]
        useless = {f"cost_per_{unit}" for unit, effect in EFFECTS.items() if gains[effect] <= 0}
        lines = [
            (row.measure, "no gain" if row.measure in useless else _amount(row.value), _interval(row))
            for row in rows.itertuples()
            if row.measure != "chance_of_backfire"
        ]
        print_table(("measure", "mean", interval), [line for line in lines if line[1]])
        if draws:
            print(f"Chance of adding infections: {chance_in_words(gains['chance_of_backfire'], draws)}")
        print()
    print(f"Frontier, in order of cost, against {priced.baseline}")
    print_table(
        ("scenario", "status", "cost", EFFECTS[priced.per], f"cost per further {priced.per}", interval),
        [
            (r.scenario, r.status, *map(_amount, (r.cost, r.effect, r.incremental_ratio)), _interval(r))
            for r in priced.frontier.itertuples()
        ],
        text_columns=2,
    )
    if draws:
        _print_chances(priced)


def _print_chances(priced: "CostEffectiveness") -> None:
    titles = {
        "chance_cost_effective": f"cost-effective against {priced.baseline}",
        "chance_best": "the best of all",
    }
    for column, title in titles.items():
        chances = priced.acceptability.dropna(subset=column)
        lines = [
            (f"{threshold:,.12g}", *(f"{100 * chance:.3g}" for chance in rows[column]))
            for threshold, rows in chances.groupby("threshold")
        ]
        print(f"\nChance (%) of being {title}")
        print_table((f"most paid per {priced.per}", *chances["scenario"].unique()), lines)
