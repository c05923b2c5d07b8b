"""What each policy costs and what it buys, from a table with a row for each scenario, seed and year.

Life years and DALYs are counted in one of two ways:

- "horizon": the extra person-years lived within the years counted, less the extra disability in them;
- "lifetime": all that the infections of those years will ever cost, as in Oster (2004). It needs the columns
  life_years_lost and dalys_lost, and is used wherever they are filled in.
"""

import os
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.errors import InputError
from abm.results.folder import Run, load
from abm.results.frontier import EFFECTS, CostEffectiveness, check_unit, price_totals
from abm.scenario.text import count_option, number_option, suggest

ACCOUNTINGS = ("horizon", "lifetime")
MOST_DISCOUNT = 0.5

_KEYS = ["scenario", "seed", "year"]
_OUTCOMES = ["person_years", "hiv", "symptomatic", "treated", "infections", "aids_deaths"]
_LOSSES = ["life_years_lost", "dalys_lost"]
_WHICH_RUNS = "Costs need a run of Oster's model, or of a search model with --engine population."


class DisabilityWeights(NamedTuple):
    """The share of a year lost to ill health, for horizon accounting.

    The defaults are the Global Burden of Disease 2021 weights without anaemia, as quoted in the MIGHTI
    package: early HIV, AIDS without treatment, and HIV on treatment.
    """

    infected: float = 0.012
    """Untreated and free of symptoms."""
    symptomatic: float = 0.582
    treated: float = 0.078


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
    `first_year` (its policy year) and `losses`.

    `cost_per_person_year` prices scenarios by name, in place of their `cost` column if there is one.
    `cost_per_treated_year` is added in all of them, the baseline too. The years counted run from
    `first_year` (by default the first with a cost in the table) to `last_year`, and costs and effects alike
    are discounted to the first at the yearly rate `discount`. `population` scales totals to that many people
    in the baseline's first year. `per` is the frontier's unit, by default "daly". `losses` says when each
    year's lifetime losses fall, and is needed to discount them.
    """
    rate = _discount_rate(discount)
    treatment = _amount("cost_per_treated_year", cost_per_treated_year)
    remarks: list[str] = []
    if isinstance(years, str | os.PathLike):
        run = load(years)
        years, remarks = _years_of(run), _remarks_on(run)
        baseline = run.scenarios[0] if baseline is None else baseline
        first_year = run.manifest.options.get("policy_year") if first_year is None else first_year
        losses = run.table("losses") if rate and losses is None and "losses" in run.tables else losses
    if baseline is None:
        raise InputError('Name the baseline, as in baseline="oster": the rows of a table have no order.')
    rows, names, notes = _paired_rows(years, baseline)
    prices = _prices(cost_per_person_year or {}, names)
    first, last = _years_counted(rows, first_year, last_year)
    notes += _notes_on_history(rows, first)
    rows = rows[rows["year"].between(first, last)]
    _check_complete(rows, names, first, last)

    price = rows["scenario"].map(prices).astype(float)
    cost = (price * rows["person_years"]).fillna(rows["cost"])
    if unpriced := list(rows["scenario"][cost.isna() & (rows["scenario"] != baseline)].unique()):
        raise InputError(
            f"{unpriced[0]} has no cost. Give its cost per person-year, even if that is 0, as in "
            f"--cost {unpriced[0]}=1.5 or cost_per_person_year={{{unpriced[0]!r}: 1.5}}."
        )
    if treatment == 0 and (rows["treated"] > 0).any():
        notes.append(
            "Some people are on treatment, and it is counted as free: no cost per treated year was given."
        )
    cost = cost.fillna(0.0) + treatment * rows["treated"] * rows["person_years"]

    if _accounting(accounting, rows) == "lifetime":
        if disability is not None:
            raise InputError(
                "Lifetime accounting takes its disability weights from the scenario. Set them there."
            )
        lost = _lifetime_losses(rows, losses, rate)
        notes.append(
            f"Life years and DALYs are all that the infections of years {first} to {last} will cost."
        )
    else:
        lost, note = _horizon_losses(rows, disability or DisabilityWeights(), baseline)
        notes.append(note)

    # Each column counts a good: so cost is negated here, and back again below.
    goods = -pd.concat([cost, rows["infections"], lost], axis=1).set_axis(["cost", *EFFECTS.values()], axis=1)
    goods = goods.mul((1 + rate) ** (first - rows["year"]), axis=0)
    totals = goods.groupby([rows["scenario"], rows["seed"]]).sum(min_count=last - first + 1)
    gains = pd.concat(
        {n: totals.loc[n] - totals.loc[baseline] for n in names if n != baseline}, names=_KEYS[:2]
    )
    gains["cost"] = 0.0 - gains["cost"]

    people = rows["person_years"][(rows["scenario"] == baseline) & (rows["year"] == first)].mean()
    if population is not None:
        target = count_option("population", population, least=1, most=10**11)
        gains, people = gains * (target / people), target
    discounted = f"discounted to year {first} at {100 * rate:g}% a year" if rate else "not discounted"
    notes.insert(0, f"Totals are over years {first} to {last}, for {people:,.0f} people, {discounted}.")
    countable = gains["dalys_averted"].notna().all()
    unit = check_unit(per or ("daly" if countable else "infection"))
    if not countable and unit != "infection":
        raise InputError(f"per = {per}: {notes[-1]} Put the cost per infection.")
    priced = price_totals(gains.reset_index(), baseline=baseline, per=unit, confidence=confidence)
    return priced.with_notes(*notes, *remarks)


def _years_of(run: Run) -> pd.DataFrame:
    if not any(run.seeds_stored.values()):
        raise InputError(f"{run.path} has no results yet. Finish the run: {run.manifest.command}")
    if "years" not in run.tables:
        raise InputError(f"{run.path} has no years table. {_WHICH_RUNS}")
    if waiting := [name for name, seeds in run.seeds_stored.items() if not seeds]:
        raise InputError(
            f"{run.path} has no seeds of {waiting[0]} yet. Finish the run: {run.manifest.command}"
        )
    if (first := run.manifest.scenarios[0]).failure:
        raise InputError(f"{run.path}: the baseline, {first.name}, was not solved. Run again without it.")
    return run.table("years")


def _remarks_on(run: Run) -> list[str]:
    return [
        *([] if run.complete else ["The run is incomplete."]),
        *(f"{name} was not solved, and is left out." for name in run.failures),
        *(scenario.caution for scenario in run.manifest.scenarios),
        *run.manifest.notes,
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


def _prices(given: Mapping[str, float | str], names: list[str]) -> dict[str, float]:
    for name in given:
        if name not in names:
            raise InputError(
                f"A cost is given for {name}, which is not a scenario here. {suggest(name, names)}"
            )
    return {name: _amount(f"the cost of {name}", price) for name, price in given.items()}


def _paired_rows(years: pd.DataFrame, baseline: str) -> tuple[pd.DataFrame, list[str], list[str]]:
    """The rows of the seeds that every scenario has, the scenarios' names, and a note if any are dropped."""
    if missing := [column for column in _KEYS + _OUTCOMES if column not in years]:
        raise InputError(f"The years table has no column {', '.join(missing)}. {_WHICH_RUNS}")
    rows = years.reindex(columns=[*_KEYS, *_OUTCOMES, *_LOSSES, "cost", "births"]).reset_index(drop=True)
    rows = rows.astype(dict.fromkeys(rows.columns[3:], float) | {"scenario": str, "year": "int64"})
    names = list(rows["scenario"].unique())
    if baseline not in names:
        raise InputError(f"baseline = {baseline}: there is no such scenario here. {suggest(baseline, names)}")
    if len(names) < 2:
        raise InputError(f"There is only {baseline}. Run it together with a policy: abm run BASE POLICY.")
    if rows.duplicated(_KEYS).any():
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


def _accounting(chosen: str | None, rows: pd.DataFrame) -> str:
    has_losses = bool(rows[_LOSSES].notna().all(axis=None))
    accounting = str(chosen).strip().lower() if chosen else ACCOUNTINGS[has_losses]
    if accounting not in ACCOUNTINGS:
        raise InputError(f"accounting = {chosen}: it must be horizon or lifetime.")
    if accounting == "lifetime" and not has_losses:
        raise InputError("Only Oster's cohort model records lifetime losses. Use horizon accounting.")
    return accounting


def _lifetime_losses(rows: pd.DataFrame, losses: pd.DataFrame | None, rate: float) -> pd.DataFrame:
    """Life years and DALYs lost to each row's infections, discounted to the year of infection."""
    if rate == 0:
        return rows[_LOSSES]
    if losses is None or any(column not in losses for column in [*_KEYS, "years_later", *_LOSSES]):
        raise InputError(
            "Lifetime losses fall decades after the infection, so discounting them needs the run's losses "
            "table. Pass it as losses, or pass the run's folder in place of its years table."
        )
    keys = [losses["scenario"].astype(str), losses["seed"], losses["year"]]
    wanted = pd.MultiIndex.from_frame(rows[_KEYS])
    plain, present = (
        losses[_LOSSES].mul((1 + r) ** -losses["years_later"], axis=0).groupby(keys).sum().reindex(wanted)
        for r in (0.0, rate)
    )
    if not np.allclose(plain, rows[_LOSSES], rtol=1e-9, atol=0):
        raise InputError("The losses table does not add up to the years table. Take both from the same run.")
    return present.set_axis(rows.index)


def _horizon_losses(
    rows: pd.DataFrame, weights: DisabilityWeights, baseline: str
) -> tuple[pd.DataFrame, str]:
    """Life years and healthy life years lived, negated, and what a reader should know about them."""
    if not all(0 <= weight <= 1 for weight in weights):
        raise InputError(f"{weights}: each disability weight must be from 0 to 1.")
    untreated = rows["hiv"] - rows["symptomatic"] - rows["treated"]
    if (untreated < -1e-6).any():
        raise InputError("In the years table, symptomatic and treated must be separate parts of hiv.")
    disability = (
        weights.infected * untreated
        + weights.symptomatic * rows["symptomatic"]
        + weights.treated * rows["treated"]
    )
    lost = -pd.concat([rows["person_years"], rows["person_years"] * (1 - disability)], axis=1)

    people = rows["person_years"]
    if rows["aids_deaths"].any() and np.allclose(people, people.iloc[0], rtol=1e-9, atol=0):
        return lost * np.nan, (
            "The population is held at one size whoever dies, so life years and DALYs cannot be counted "
            "from its person-years."
        )
    births = rows.groupby(["seed", "scenario"])["births"].sum().groupby("seed")
    if (births.max() - births.min() > 1).any():  # One may be rounding.
        return lost * np.nan, (
            "The scenarios differ in births, so extra person-years are not life years gained, and neither "
            "those nor DALYs are counted. Run with --policy-year, and a policy that leaves births alone."
        )
    last = rows["year"].max()
    at_end = people[rows["year"] == last].groupby(rows["scenario"]).mean()
    gap = (at_end / at_end[baseline] - 1).abs().max()
    return lost, (
        f"Life years and DALYs are those lived by the end of year {last}. Later ones are left out, which "
        f"undervalues prevention; the populations then differ by up to {gap:.1%}."
    )
