"""What each policy costs and what it buys, from a table with a row for each scenario, seed and year."""

import os
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import pandas as pd

from abm.containers import as_dict
from abm.ensemble.baselines import Baselines, baselines, sources
from abm.ensemble.faults import faults
from abm.errors import InputError
from abm.results import calendar_costs
from abm.results.accounting import (
    ACCOUNTINGS,
    KEYS,
    LOSSES,
    DisabilityWeights,
    choose_accounting,
    horizon_losses,
    lifetime_losses,
)
from abm.results.folder import Run, load
from abm.results.frontier import EFFECTS, CostEffectiveness, check_unit, join_points, price_totals
from abm.results.outbreaks import outbreak_notes
from abm.results.pairing import baselines_in
from abm.results.seed_totals import columns_of
from abm.scenario.text import count_option, number_option, suggest

__all__ = ["ACCOUNTINGS", "MOST_DISCOUNT", "DisabilityWeights", "cost_effectiveness"]

MOST_DISCOUNT = 0.5

_OUTCOMES = ["person_years", "hiv", "symptomatic", "treated", "infections", "aids_deaths"]
_WHICH_RUNS = (
    "Costs need a run of Oster's model, of the life-course model, or of a search model with "
    "--engine population."
)


class _Terms(NamedTuple):
    """What is the same against every baseline."""

    prices: Mapping[str, float]
    treatment: float
    first_year: int | str | None
    last_year: int | str | None
    rate: float
    population: float | str | None
    accounting: str | None
    disability: DisabilityWeights | None
    policies: Collection[str]
    """All but the default baselines, which are free unless they are given a cost."""
    source_of: Mapping[str, str]
    deaths: Mapping[str, float | None]
    """Each scenario's quarterly chance of death from other causes, where it is known."""


def cost_effectiveness(
    years: pd.DataFrame | str | os.PathLike[str],
    *,
    baseline: str | None = None,
    cost_per_person_year: Mapping[str, float | str] | None = None,
    cost_per_treated_year: float | str = 0.0,
    first_year: int | str | None = None,
    last_year: int | str | None = None,
    discount: float | str = 0.0,
    population: float | str | None = None,
    accounting: str | None = None,
    disability: DisabilityWeights | None = None,
    per: str | None = None,
    confidence: float = 0.95,
    losses: pd.DataFrame | None = None,
) -> CostEffectiveness:
    """Every scenario against `baseline`, seed by seed.

    `years` is a years table, or a run or its folder. A run also supplies `baseline` (its first scenario),
    `first_year` (its policy year) and `losses`. In a grid or sample, each point is priced against the
    baseline at that point, unless `baseline` names one point.

    `cost_per_person_year` prices scenarios by name, in place of their `cost` column if there is one; a name
    without its point prices every point.
    `cost_per_treated_year` is added in all of them, the baseline too. The years counted run from
    `first_year` (by default the first with a cost in the table) to `last_year`, and costs and effects alike
    are discounted to the first at the yearly rate `discount`. `population` scales totals to that many people
    in the baseline's first year; a life-course run's are the nation's without it, and it needs `first_year`.
    `per` is the frontier's unit, by default "daly". `losses` says when each year's lifetime losses fall, and
    is needed to discount them.
    """
    rate = _discount_rate(discount)
    treatment = _amount("cost_per_treated_year", cost_per_treated_year)
    remarks: list[str] = []
    deaths: dict[str, float | None] = {}
    if isinstance(years, str | os.PathLike):
        run = load(years)
        years, remarks = _years_of(run), _remarks_on(run)
        source_of, compared = sources(run.manifest.points), baselines_in(run, baseline)
        calendar_costs.check_same_nation(run, compared.of)
        first_year = run.manifest.options.get("policy_year") if first_year is None else first_year
        losses = run.table("losses") if rate and losses is None and "losses" in run.tables else losses
        deaths = {s.name: s.parameters.get("per_quarter", {}).get("death") for s in run.manifest.scenarios}
    else:
        source_of, compared = _baselines_of_table(years, baseline)
    if not compared.of:
        raise InputError(
            f"{compared.notes[0]} Choose another with --baseline."
            if compared.notes
            else f"There is only {compared.name}. Run it together with a policy: abm run BASE POLICY."
        )
    prices = _prices(as_dict("cost_per_person_year", cost_per_person_year), source_of)
    counting = (first_year, last_year, rate, population, accounting, disability)
    terms = _Terms(prices, treatment, *counting, _policies(source_of), source_of, deaths)

    groups = {base: base for base in compared.of.values()} | compared.of
    tables = _by_baseline(years, groups)
    if losses is not None and "scenario" in losses and len(tables) > 1:
        losses_of: Mapping[str, pd.DataFrame | None] = _by_baseline(losses, groups)
    else:
        losses_of = dict.fromkeys(tables, losses)
    counted = {base: _gains(rows, base, losses_of.get(base), terms) for base, rows in tables.items()}
    reasons = [notes[-1] for gains, notes in counted.values() if gains["dalys_averted"].isna().any()]
    unit = check_unit(per or ("infection" if reasons else "daly"))
    if reasons and unit != "infection":
        raise InputError(f"per = {per}: {reasons[0]} Put the cost per infection.")
    points = [
        price_totals(gains, baseline=base, per=unit, confidence=confidence).with_notes(*notes)
        for base, (gains, notes) in counted.items()
    ]
    priced = points[0] if compared.name in counted else join_points(points, compared.name)
    return priced.with_notes(*compared.notes, *remarks)


def _policies(source_of: Mapping[str, str]) -> list[str]:
    """Those that are not the first scenario at some point; of a lone one, all points but the first."""
    first = next(iter(source_of.values()))
    return [name for name, source in source_of.items() if source != first] or list(source_of)[1:]


def _baselines_of_table(years: pd.DataFrame, baseline: str | None) -> tuple[dict[str, str], Baselines]:
    if baseline is None:
        raise InputError('Name the baseline, as in baseline="oster": the rows of a table have no order.')
    _check_columns(years.columns)
    points: dict[str, dict] = {str(name): {} for name in years["scenario"].unique()}
    return sources(points), baselines(points, baseline, where=f"baseline = {baseline}: the years table")


def _check_columns(columns: Iterable[str]) -> None:
    if missing := [column for column in KEYS + _OUTCOMES if column not in columns]:
        raise InputError(f"The years table has no column {', '.join(missing)}. {_WHICH_RUNS}")


def _by_baseline(rows: pd.DataFrame, groups: Mapping[str, str]) -> dict[str, pd.DataFrame]:
    return {
        str(base): own for base, own in rows.groupby(rows["scenario"].astype(str).map(groups), sort=False)
    }


def _gains(
    years: pd.DataFrame, baseline: str, losses: pd.DataFrame | None, terms: _Terms
) -> tuple[pd.DataFrame, list[str]]:
    """Each policy's cost and effects against one baseline, by seed; and notes, the last on life years."""
    rate, treatment, disability = terms.rate, terms.treatment, terms.disability
    rows, names, notes = _paired_rows(years)
    is_national = calendar_costs.is_of_a_nation(years)
    if is_national and terms.first_year is None:
        calendar_costs.ask_for_start(_first_difference(rows))
    first, last = _years_counted(rows, terms.first_year, terms.last_year)
    if is_national:
        calendar_costs.check_start(first, _first_difference(rows))
    notes += [calendar_costs.NOTE] if is_national else _notes_on_history(rows, first)
    history = rows[rows["year"] <= last]
    rows = rows[rows["year"].between(first, last)]
    _check_complete(rows, names, first, last)

    price = rows["scenario"].map(terms.prices).astype(float)
    cost = (price * rows["person_years"]).fillna(rows["cost"])
    if unpriced := list(rows["scenario"][cost.isna() & (rows["scenario"] != baseline)].unique()):
        name = _name_to_price(unpriced[0], terms.source_of)
        raise InputError(
            f"{name} has no cost. Give its cost per person-year, even if that is 0, as in "
            f"--cost {name}=1.5 or cost_per_person_year={{{name!r}: 1.5}}."
        )
    if baseline in terms.policies and cost[rows["scenario"] == baseline].isna().any():
        source = _name_to_price(baseline, terms.source_of)
        notes.append(
            f"The baseline, {source}, has no cost, and is priced at 0. If it is a policy, every cost "
            f"here is too high by its own: give that with --cost {source}=AMOUNT."
        )
    if treatment == 0 and (rows["treated"] > 0).any():
        notes.append(
            "Some people are on treatment, and it is counted as free: no cost per treated year was given."
        )
    cost = cost.fillna(0.0) + treatment * rows["treated"] * rows["person_years"]

    if choose_accounting(terms.accounting, rows) == "lifetime":
        if disability is not None:
            raise InputError(
                "Lifetime accounting takes its disability weights from the scenario. Set them there."
            )
        lost = lifetime_losses(rows, losses, rate)
        notes.append(
            f"Life years and DALYs are all that the infections of years {first} to {last} will cost."
        )
    else:
        deaths = {terms.deaths.get(name) for name in names}
        death = deaths.pop() if len(deaths) == 1 else None
        lost, note = horizon_losses(rows, history, disability or DisabilityWeights(), baseline, death)
        notes.append(note)

    # Each column counts a good: so cost is negated here, and back again below.
    goods = -pd.concat([cost, rows["infections"], lost], axis=1).set_axis(["cost", *EFFECTS.values()], axis=1)
    goods = goods.mul((1 + rate) ** (first - rows["year"]), axis=0)
    totals = goods.groupby([rows["scenario"], rows["seed"]]).sum(min_count=last - first + 1)
    gains = pd.concat(
        {n: totals.loc[n] - totals.loc[baseline] for n in names if n != baseline}, names=KEYS[:2]
    )
    gains["cost"] = 0.0 - gains["cost"]

    people = rows["person_years"][(rows["scenario"] == baseline) & (rows["year"] == first)].mean()
    if terms.population is not None:
        target = count_option("population", terms.population, least=1, most=10**11)
        gains, people = gains * (target / people), target
    elif is_national:
        scale = years[calendar_costs.SCALE].iloc[0]
        gains, people = gains * scale, people * scale
    discounted = f"discounted to year {first} at {100 * rate:g}% a year" if rate else "not discounted"
    notes.insert(0, f"Totals are over years {first} to {last}, for {people:,.0f} people, {discounted}.")
    return gains.reset_index(), notes


def _name_to_price(name: str, source_of: Mapping[str, str]) -> str:
    """A lone scenario's points are its policies, so each has a price of its own."""
    return name if len(set(source_of.values())) == 1 else source_of[name]


def _years_of(run: Run) -> pd.DataFrame:
    if not any(run.seeds_stored.values()):
        raise InputError(f"{run.path} has no results yet. Finish the run: {run.manifest.command}")
    if "years" not in run.tables:
        raise InputError(f"{run.path} has no years table. {_WHICH_RUNS}")
    if waiting := [name for name, seeds in run.seeds_stored.items() if not seeds]:
        raise InputError(
            f"{run.path} has no seeds of {waiting[0]} yet. Finish the run: {run.manifest.command}"
        )
    _check_columns(columns_of(run, "years"))
    return run.table("years")


def _remarks_on(run: Run) -> list[str]:
    return [
        *faults(run.manifest),
        *([] if run.complete else ["The run is incomplete."]),
        *(f"{name} was not solved, and is left out." for name in run.failures),
        *(scenario.caution for scenario in run.manifest.scenarios),
        *run.manifest.notes,
        *outbreak_notes(run),
    ]


def _amount(name: str, value: object, *, percent: bool = False) -> float:
    number = number_option(name, value, percent=percent)
    if not 0 <= number <= 1e12:
        raise InputError(f"{name} = {value}: it must be from 0 to 1e12.")
    return number


def _discount_rate(value: object) -> float:
    rate = _amount("discount", value, percent=True)
    if rate > MOST_DISCOUNT:
        raise InputError(f"discount = {value}: it is a yearly rate of at most 50%, written as 0.03 or 3%.")
    return rate


def _prices(given: Mapping[str, float | str], source_of: Mapping[str, str]) -> dict[str, float]:
    """By scenario. A point's own price comes before that of its source."""
    names = list(dict.fromkeys([*source_of.values(), *source_of]))
    prices = {name: _amount(f"the cost of {name}", price) for name, price in given.items()}
    for name in prices:
        if name not in names:
            raise InputError(
                f"A cost is given for {name}, which is not a scenario here. {suggest(name, names)}"
            )
    return {name: prices[source] for name, source in source_of.items() if source in prices} | prices


def _paired_rows(years: pd.DataFrame) -> tuple[pd.DataFrame, list[str], list[str]]:
    """The rows of the seeds that every scenario has, the scenarios' names, and a note if any are dropped."""
    columns = [*KEYS, *_OUTCOMES, *LOSSES, "cost", "births", "horizon_exits"]
    rows = years.reindex(columns=columns).reset_index(drop=True)
    rows = rows.astype(dict.fromkeys(rows.columns[3:], float) | {"scenario": str, "year": "int64"})
    names = list(rows["scenario"].unique())
    if rows.duplicated(KEYS).any():
        raise InputError("The years table has two rows for one scenario, seed and year. Keep one of each.")
    shared = rows.groupby("seed")["scenario"].transform("nunique") == len(names)
    if not shared.any():
        raise InputError("No seed has been run for every scenario. Finish the run, or use the same seeds.")
    dropped = rows["seed"][~shared].nunique()
    notes = [f"Seeds that only some scenarios have are left out: {dropped:,}."] if dropped else []
    return rows[shared], names, notes


def _first_difference(rows: pd.DataFrame) -> float:
    """The first year in which any seed differs between scenarios; NaN if none does."""
    outcomes = rows.groupby(["year", "seed"])[_OUTCOMES]
    return (
        (outcomes.max() > outcomes.min())
        .any(axis=1)
        .loc[lambda differs: differs]
        .index.to_frame()["year"]
        .min()
    )


def _years_counted(rows: pd.DataFrame, first: int | str | None, last: int | str | None) -> tuple[int, int]:
    start, end = int(rows["year"].min()), int(rows["year"].max())
    if first is None and (rows["cost"] > 0).any():
        first = int(rows["year"][rows["cost"] > 0].min())
    elif first is None and (parting := _first_difference(rows)) > start:
        # A policy can be paid for before it changes anyone's luck, so the table cannot tell.
        raise InputError(
            f"The scenarios are the same until year {parting:.0f}. Give the year from which the policy is "
            "paid for, with --first-year or first_year."
        )
    first = count_option("first_year", start if first is None else first, least=start, most=end)
    return first, count_option("last_year", end if last is None else last, least=first, most=end)


def _notes_on_history(rows: pd.DataFrame, first: int) -> list[str]:
    if _first_difference(rows) < first:
        return [f"The scenarios already differ before year {first}, and what that cost is not counted."]
    if first == rows["year"].min():
        return [
            "The scenarios share no earlier years. If each started in its own equilibrium, this compares "
            "two long-run states, not a switch from one to the other: for that, run with --policy-year."
        ]
    return []


def _check_complete(rows: pd.DataFrame, names: list[str], first: int, last: int) -> None:
    filled = rows.dropna(subset=["person_years", "infections", "treated"])["scenario"].value_counts()
    for name in names:
        if filled.get(name, 0) < max(rows["seed"].nunique(), 1) * (last - first + 1):
            raise InputError(
                f"{name} lacks some of the years from {first} to {last}, or has nobody alive in them. "
                "Count fewer years, with --first-year and --last-year."
            )
