"""What each policy costs and what it buys, from a table with a row for each scenario, seed and year."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from abm._support.containers import as_dict
from abm._support.text import count_option, number_option, suggest
from abm._support.wording import Message, marked, option, option_entry
from abm.ensemble.baselines import Baselines, baselines, sources
from abm.errors import InputError
from abm.models.draws_file import DRAW
from abm.results.costs import calendar, charging
from abm.results.costs.accounting import (
    ACCOUNTINGS,
    KEYS,
    BackgroundMortality,
    DisabilityWeights,
    choose_accounting,
    has_lifetime_losses,
    horizon_losses,
    late_notes,
    lifetime_losses,
)
from abm.results.costs.counted_years import (
    OUTCOMES,
    check_complete,
    first_difference,
    notes_on_history,
    paired_rows,
    years_counted,
)
from abm.results.costs.frontier import EFFECTS, CostEffectiveness, check_unit, join_points, price_totals
from abm.results.costs.paths import is_of_paths, path_starts, read_path_years
from abm.results.costs.rollout import Rollout
from abm.results.folder import Run, baselines_in, load
from abm.results.statistics.outbreaks import outbreak_notes
from abm.results.statistics.periods import has_calendar
from abm.results.statistics.seed_totals import columns_of
from abm.results.statistics.uncertainty import effect_noise_notes, unsolved_draw_notes
from abm.scenario.notes import caution_note

__all__ = ["ACCOUNTINGS", "MAX_DISCOUNT", "DisabilityWeights", "cost_effectiveness"]

MAX_DISCOUNT = 0.5

_WHICH_RUNS = (
    "Costs need a run of Oster's model, of the life-course model, or of a search model with "
    f"{option('engine', 'population')}."
)


class _Terms(NamedTuple):
    """What is the same against every baseline."""

    prices: Mapping[str, float]
    treatment_price: float
    first_year: int | str | None
    last_year: int | str | None
    rate: float
    population: float | str | None
    accounting: str | None
    disability: DisabilityWeights | None
    source_of: Mapping[str, str]
    deaths: Mapping[str, BackgroundMortality]
    """Each scenario's quarterly chance of death from other causes, where it is known."""
    unit_prices: Mapping[str, float]
    starts: Mapping[str, int]
    """When each life-course policy leaves its baseline, unless a first year is given."""
    yearly_prices: pd.Series
    rollout: Rollout | None


def cost_effectiveness(
    years: pd.DataFrame | str | os.PathLike[str],
    *,
    baseline: str | None = None,
    cost_per_person_year: Mapping[str, float | str] | None = None,
    cost_per_treated_year: float | str = 0.0,
    cost_per_unit: Mapping[str, float | str] | None = None,
    first_year: int | str | None = None,
    last_year: int | str | None = None,
    discount: float | str = 0.0,
    population: float | str | None = None,
    accounting: str | None = None,
    disability: DisabilityWeights | None = None,
    per: str | None = None,
    confidence: float = 0.95,
    losses: pd.DataFrame | None = None,
    thresholds: float | str | Sequence[float | str] | None = None,
    draws: int | float | str | None = None,
) -> CostEffectiveness:
    """Price each policy against the baseline, seed by seed: what it costs, what it averts, and their ratio.

    In a grid or sample, each point is priced against the baseline at that point. A life-course run is counted
    from its earliest policy's first year. Each policy is paid for only while it is in force. Money is in
    whatever unit the prices are.

    Args:
        years: A run or its folder, or a years table. It may also be the years table of a life-course
            `abm.path`, or its file: that has no simulation noise, and each scenario's first path is priced.
        baseline: The scenario to compare with. By default, a run's first. Naming one point of a grid compares
            everything with that point.
        cost_per_person_year: Each policy's price, by name, in place of its `cost` column if it has one. A
            name without its point prices every point.
        cost_per_treated_year: The price of a year on treatment, in every scenario, the baseline too.
        cost_per_unit: In a life-course run, prices of `"tests"`, `"prep_years"`, `"circumcisions"` and
            `"protected_matches"` (a couple's quarter with condoms), in every scenario. A policy then needs no
            cost per person-year.
        first_year: The first year counted. By default it is when a run's policy is announced or starts, or
            else the first year with a cost.
        last_year: The last year counted. By default, the last that there is.
        discount: The yearly rate at which costs and effects alike are discounted to the first year.
        population: Scale the totals to this many people in the baseline's first year. Without it, a
            life-course run's are the nation's.
        accounting: `"horizon"` counts the life years lived within the years counted. `"lifetime"` counts all
            that each infection loses; only Oster's cohort model records that, and there it is the default.
        disability: The weights of ill health in horizon accounting.
        per: The frontier's unit of effect: `"infection"`, `"life_year"` or, by default, `"daly"`.
        confidence: The intervals' level.
        losses: With a years table, the losses table, which says when each year's lifetime losses fall.
            Discounting them needs it, and a run supplies its own.
        thresholds: With posterior draws, prices of one unit of `per` at which to give the chance of being
            cost-effective.
        draws: Use only the first so many of the posterior draws.

    Returns:
        The prices. `table` has each policy's cost, effects and cost per effect with intervals, `frontier`
            says which policies are worth buying at some price, and `plot()` draws them.

    Example:
        >>> years = abm.oster_years("oster", "oster-bacterial")
        >>> abm.cost_effectiveness(years, baseline="oster", per="infection").frontier["scenario"].tolist()
        ['oster', 'oster-bacterial']
    """
    rate = _discount_rate(discount)
    treatment_price = _amount(option("cost_per_treated_year"), cost_per_treated_year)
    cautions: list[str] = []
    rollout = None
    deaths: dict[str, BackgroundMortality] = {}
    starts: Mapping[str, int] = {}
    run = None
    unit_prices = {
        str(name).strip().lower().replace("-", "_"): _amount(f"the cost of {name}", price)
        for name, price in as_dict("cost_per_unit", cost_per_unit).items()
    }
    has_noise = not is_of_paths(years)
    if has_noise and isinstance(years, str | os.PathLike):
        run = load(years, draws=draws)
        years, cautions = _years_of(run), _notes_on(run)
        source_of, compared = sources(run.manifest.points), baselines_in(run, baseline)
        calendar.check_same_nation(run, compared.of)
        rollout = Rollout(run.manifest)
        first_year = rollout.first_year if first_year is None else first_year
        cautions += rollout.notes
        losses = run.table("losses") if rate and losses is None and "losses" in run.tables else losses
        deaths = _background_mortality(run)
        if has_calendar(run) and first_year is None:
            starts = calendar.policy_starts(run, compared.of)
    elif has_noise and draws is not None:
        raise InputError(
            "draws chooses among a run's draws. Give the run, or filter the table by its draw column."
        )
    elif has_noise:
        source_of, compared = _baselines_of_table(years, baseline)
    else:
        years, cautions = read_path_years(years, draws)
        source_of, compared = _baselines_of_table(years, baseline or years["scenario"].iloc[0])
        starts = path_starts(years, compared.of) if first_year is None else starts
    calendar.check_units(unit_prices, years)
    if not compared.of:
        raise InputError(
            f"{marked(compared.notes[0])} Choose another with {option('baseline')}."
            if compared.notes
            else f"There is only {compared.name}. Run it together with a policy: abm run BASE POLICY."
        )
    prices = _prices(as_dict("cost_per_person_year", cost_per_person_year), source_of)
    schedule = charging.schedule_of_run(run) if run and prices else charging.schedule_of_table(years)
    terms = _Terms(
        prices=prices,
        yearly_prices=charging.yearly_prices(schedule, prices),
        unit_prices=unit_prices,
        treatment_price=treatment_price,
        first_year=first_year,
        last_year=last_year,
        starts=starts,
        rollout=rollout,
        rate=rate,
        population=population,
        accounting=accounting,
        disability=disability,
        deaths=deaths,
        source_of=source_of,
    )

    groups = {base: base for base in compared.of.values()} | compared.of
    tables = _by_baseline(years, groups)
    if losses is not None and "scenario" in losses and len(tables) > 1:
        losses_of: Mapping[str, pd.DataFrame | None] = _by_baseline(losses, groups)
    else:
        losses_of = dict.fromkeys(tables, losses)
    counted = {base: _increments(rows, base, losses_of.get(base), terms) for base, rows in tables.items()}
    reasons = [notes[-1] for totals, notes in counted.values() if totals["dalys_averted"].isna().any()]
    unit = check_unit(per or ("infection" if reasons else "daly"))
    if reasons and unit != "infection":
        raise InputError(f"per = {per}: {marked(reasons[0])} Put the cost per infection.")
    points = []
    for base, (totals, notes) in counted.items():
        priced = price_totals(totals, baseline=base, per=unit, confidence=confidence, thresholds=thresholds)
        noise = effect_noise_notes(totals, EFFECTS[unit]) if has_noise else []
        points.append(priced.with_notes(*notes, *noise))
    priced = points[0] if compared.name in counted else join_points(points, compared.name)
    return replace(priced, has_noise=has_noise).with_notes(*compared.notes, *cautions)


def _background_mortality(run: Run) -> dict[str, BackgroundMortality]:
    return {
        s.name: tuple(run.drawn_values(s.name, "per_quarter.death").items())
        or s.parameters.get("per_quarter", {}).get("death")
        for s in run.manifest.scenarios
    }


def _policies(source_of: Mapping[str, str]) -> list[str]:
    """The scenarios that count as policies.

    They are those that are not the first scenario at some point; of a lone one, all points but the first.
    The rest are the default baselines, which are free unless they are given a cost.
    """
    first = next(iter(source_of.values()))
    return [name for name, source in source_of.items() if source != first] or list(source_of)[1:]


def _baselines_of_table(years: pd.DataFrame, baseline: str | None) -> tuple[dict[str, str], Baselines]:
    if baseline is None:
        raise InputError('Name the baseline, as in baseline="oster": the rows of a table have no order.')
    _check_columns(years.columns)
    points: dict[str, dict] = {str(name): {} for name in years["scenario"].unique()}
    return sources(points), baselines(points, baseline, where=f"baseline = {baseline}: the years table")


def _check_columns(columns: Iterable[str]) -> None:
    if missing := [column for column in KEYS + OUTCOMES if column not in columns]:
        raise InputError(f"The years table has no column {', '.join(missing)}. {_WHICH_RUNS}")


def _by_baseline(rows: pd.DataFrame, groups: Mapping[str, str]) -> dict[str, pd.DataFrame]:
    return {
        str(base): own for base, own in rows.groupby(rows["scenario"].astype(str).map(groups), sort=False)
    }


def _increments(
    years: pd.DataFrame, baseline: str, losses: pd.DataFrame | None, terms: _Terms
) -> tuple[pd.DataFrame, list[str]]:
    """Each policy's incremental cost and effects, by seed; and notes, the last on life years."""
    rate, disability = terms.rate, terms.disability
    rows, names, notes = paired_rows(years)
    is_national = calendar.is_of_a_nation(years)
    start = min((terms.starts[n] for n in names if n in terms.starts), default=terms.first_year)
    if is_national and start is None:
        calendar.ask_for_start(first_difference(rows))
    first, last = years_counted(rows, start, terms.last_year)
    if is_national:
        calendar.check_start(first, first_difference(rows))
        notes.append(calendar.NOTE)
    else:
        start_alike = terms.rollout is not None and terms.rollout.start_alike(names)
        notes += notes_on_history(rows, first, start_alike=start_alike)
    history = rows[rows["year"] <= last]
    rows = rows[rows["year"].between(first, last)]
    check_complete(rows, names, first, last)

    is_dated = is_national or has_lifetime_losses(rows)
    price, when_paid = charging.charge(
        rows, terms.prices, terms.yearly_prices, terms.starts, is_dated=is_dated
    )
    notes += when_paid
    price = terms.rollout.phase(price, rows, terms.prices) if terms.rollout else price
    cost = (price * rows["person_years"]).fillna(rows["cost"])
    cost = cost.fillna(0.0) if terms.unit_prices else cost
    if unpriced := list(rows["scenario"][cost.isna() & (rows["scenario"] != baseline)].unique()):
        name = _name_to_price(unpriced[0], terms.source_of)
        raise InputError(
            f"{name} has no cost. Give its cost per person-year, even if that is 0, as in "
            f"{option_entry('cost_per_person_year', name, '1.5')}."
        )
    if baseline in _policies(terms.source_of) and cost[rows["scenario"] == baseline].isna().any():
        source = _name_to_price(baseline, terms.source_of)
        notes.append(
            Message(
                f"The baseline, {source}, has no cost, and is priced at 0. If it is a policy, every cost "
                "here is too high by its own: give that with "
                f"{option_entry('cost_per_person_year', source, 'AMOUNT')}."
            )
        )
    if terms.treatment_price == 0 and (rows["treated"] > 0).any():
        notes.append(
            "Some people are on treatment, and it is counted as free: no cost per treated year was given."
        )
    cost = cost.fillna(0.0) + terms.treatment_price * rows["treated"] * rows["person_years"]
    cost += calendar.unit_costs(rows, terms.unit_prices)
    notes += calendar.unit_notes(rows, terms.unit_prices, baseline)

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
        weights = disability or DisabilityWeights()
        lost, note = horizon_losses(rows, history, weights, baseline, death, is_national=is_national)
        notes += [*late_notes(rows, weights, is_national=is_national), note]

    # Each column counts a benefit: so cost is negated here, and back again below.
    benefits = -pd.concat([cost, rows["infections"], lost], axis=1)
    benefits.columns = pd.Index(["cost", *EFFECTS.values()])
    benefits = benefits.mul((1 + rate) ** (first - rows["year"]), axis=0)
    totals = benefits.groupby([rows["scenario"], rows["seed"]]).sum(min_count=last - first + 1)
    increments = pd.concat(
        {n: totals.loc[n] - totals.loc[baseline] for n in names if n != baseline}, names=KEYS[:2]
    )
    increments["cost"] = 0.0 - increments["cost"]

    opening = rows[(rows["scenario"] == baseline) & (rows["year"] == first)].set_index("seed")
    people = opening["person_years"].mean()
    if terms.population is not None:
        target = count_option("population", terms.population, least=1, most=10**11)
        sizes = opening.groupby(DRAW)["person_years"].transform("mean") if DRAW in rows else people
        increments, people = increments.mul(target / sizes, axis=0, level="seed"), target
    elif is_national:
        scale = years[calendar.SCALE].iloc[0]
        increments, people = increments * scale, people * scale
    discounted = f"discounted to year {first} at {100 * rate:g}% a year" if rate else "not discounted"
    notes.insert(0, f"Totals are over years {first} to {last}, for {people:,.0f} people, {discounted}.")
    increments = increments.reset_index()
    if DRAW in rows:
        increments[DRAW] = increments["seed"].map(opening[DRAW])
    return increments, notes


def _name_to_price(name: str, source_of: Mapping[str, str]) -> str:
    """The name under which a scenario's price is asked for.

    A lone scenario's points are its policies, so each has a price of its own.
    """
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


def _notes_on(run: Run) -> list[str]:
    return [
        *run.faults,
        *([] if run.complete else ["The run is incomplete."]),
        *(f"{name} was not solved, and is left out." for name in run.failures),
        *unsolved_draw_notes(run),
        *(caution_note(scenario.caution) for scenario in run.manifest.scenarios),
        *run.manifest.messages(run.manifest.notes),
        *outbreak_notes(run),
    ]


def _amount(name: str, value: object, *, percent: bool = False) -> float:
    number = number_option(name, value, percent=percent)
    if not 0 <= number <= 1e12:
        raise InputError(f"{name} = {value}: it must be from 0 to 1e12.")
    return number


def _discount_rate(value: object) -> float:
    rate = _amount("discount", value, percent=True)
    if rate > MAX_DISCOUNT:
        raise InputError(f"discount = {value}: it is a yearly rate of at most 50%, written as 0.03 or 3%.")
    return rate


def _prices(given: Mapping[str, float | str], source_of: Mapping[str, str]) -> dict[str, float]:
    """Each scenario's price. A point's own price comes before that of its source."""
    names = list(dict.fromkeys([*source_of.values(), *source_of]))
    prices = {name: _amount(f"the cost of {name}", price) for name, price in given.items()}
    for name in prices:
        if name not in names:
            raise InputError(
                f"A cost is given for {name}, which is not a scenario here. {suggest(name, names)}"
            )
    return {name: prices[source] for name, source in source_of.items() if source in prices} | prices
